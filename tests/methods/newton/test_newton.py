"""The Newton methods against cvxpy, plain Newton steps and Li and Wang's step counts."""

import functools
import itertools

import cvxpy as cp
import dask.array as da
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import spsolve
from support import noisy, picture, psnr, rms, shapes

from benchmarks import newton_tables as paper
from tvrestore import ConvergenceWarning, NoiseModel, denoise_tv_newton, denoise_tv_relaxed
from tvrestore._methods.newton import direction as newton_direction

METHODS = "predictor-corrector", "primal-dual", "continuation", "fixed-point"


def exact(image, weight, beta, edge_weight=0.0, spacing=None, mask=None):
    f, u = image.ravel(), cp.Variable(image.size)
    first = oracle.differences(image.shape, spacing, mask)

    def smoothed(v):
        rows = [*(d @ v for d in first), np.full(f.size, np.sqrt(beta))]
        return cp.sum(cp.norm(cp.vstack(rows), 2, axis=0))

    energy = weight * smoothed(u) + cp.sum_squares(u - f) / 2
    oracle.minimise(energy + edge_weight * smoothed(u - f) if edge_weight else energy)
    return u.value.reshape(image.shape)


def energy_gradient(u, image, weight, beta, spacing=None, mask=None):
    first = oracle.differences(image.shape, spacing, mask)
    slopes = [d @ u.ravel() for d in first]
    length = np.sqrt(sum(s * s for s in slopes) + beta)
    pull = sum(d.T @ (s / length) for d, s in zip(first, slopes, strict=True))
    return (u - image).ravel() + weight * pull


def plain_newton(image, weight, beta, steps=30):
    """The relative residual after full Newton steps from the image, each solved exactly."""
    first, u = oracle.differences(image.shape), image.ravel().copy()
    for _ in range(steps):
        slopes = [d @ u for d in first]
        length = np.sqrt(sum(s * s for s in slopes) + beta)
        matrix = sparse.eye_array(u.size)
        for a, b in itertools.product(range(image.ndim), repeat=2):
            entry = ((a == b) - slopes[a] * slopes[b] / length**2) * weight / length
            matrix = matrix + first[a].T @ sparse.diags_array(entry) @ first[b]
        u -= spsolve(matrix.tocsc(), energy_gradient(u.reshape(image.shape), image, weight, beta))
    now, before = (energy_gradient(v, image, weight, beta) for v in (u.reshape(image.shape), image))
    return rms(now) / rms(before)


@functools.cache
def case(name, edge_weight):
    shape, spacing = {"image": ((20, 23), None), "volume": ((6, 9, 10), (3, 1, 1.5))}[name]
    mask = np.random.default_rng(1).random(shape) > 0.1 if spacing else None
    options = {"beta": 1e-5, "edge_weight": edge_weight, "spacing": spacing, "mask": mask}
    return picture(shape), options, exact(picture(shape), 0.06, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("edge_weight", [0.0, 0.02])
@pytest.mark.parametrize("name", ["image", "volume"])
def test_each_method_matches_cvxpy(name, edge_weight, method):
    image, options, expected = case(name, edge_weight)
    result = denoise_tv_newton(image, 0.06, 1e-8, 2000, method=method, **options)
    assert_allclose(result, expected, atol=2e-6, rtol=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("edge_weight", [0.0, 0.02])
def test_the_bound_holds_at_every_stage(edge_weight, method):
    image, options, expected = case("image", edge_weight)
    for steps in 1, 3, 6:
        result, info = denoise_tv_newton(
            image, 0.06, 0, steps, method=method, return_info=True, **options
        )
        assert info.num_iter == steps
        assert rms(result - expected) <= info.error_bound


@settings(max_examples=25)
@given(
    shape=st.lists(st.integers(2, 14), min_size=1, max_size=3).map(tuple),
    weight=st.floats(1e-3, 10),
    root=st.floats(1e-4, 10),
    method=st.sampled_from(METHODS[:3]),
    seed=st.integers(0, 99),
)
def test_the_residual_is_relative_to_that_of_the_input(shape, weight, root, method, seed):
    rng = np.random.default_rng(seed)
    image, mask = rng.normal(size=shape), rng.random(shape) > 0.1
    model = {"beta": (root * weight) ** 2, "spacing": rng.uniform(1, 3, len(shape)), "mask": mask}
    result, info = denoise_tv_newton(image, weight, method=method, return_info=True, **model)
    now, before = (rms(energy_gradient(u, image, weight, **model)) for u in (result, image))
    assert info.residual <= 1e-4
    assert now == pytest.approx(info.residual * before, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("method", METHODS[:3])
def test_the_last_steps_converge_quadratically(method):
    options = {"beta": 1e-5, "method": method, "return_info": True}
    steps = denoise_tv_newton(picture(), 0.06, 1e-11, **options)[1].num_iter
    residuals = [
        denoise_tv_newton(picture(), 0.06, 0, count, **options)[1].residual
        for count in range(steps - 3, steps + 1)
    ]
    pairs = [(a, b) for a, b in itertools.pairwise(residuals) if 1e-9 < a < 1e-3]
    assert len(pairs) >= 2
    assert all(after <= max(300 * before**2, 1e-13) for before, after in pairs), residuals


def test_continuation_succeeds_where_plain_newton_fails():
    image = picture((20, 23))
    assert plain_newton(image, 0.06, 1e-1) < 1e-10
    assert plain_newton(image, 0.06, 1e-8) > 0.1
    result = denoise_tv_newton(image, 0.06, 1e-8, beta=1e-8, method="continuation")
    assert_allclose(result, exact(image, 0.06, 1e-8), atol=2e-6, rtol=0)


@pytest.mark.parametrize(
    ("method", "beta", "most"),
    [
        ("predictor-corrector", 1e-3, 15),
        ("predictor-corrector", 1e-8, 35),
        ("primal-dual", 1e-3, 18),
    ],
)
def test_steps_in_li_and_wangs_setting(method, beta, most):
    info, _ = paper.solve(paper.problem(256), beta, method)
    assert info.converged and info.num_iter <= most


def test_a_tiny_beta_gives_total_variation():
    image = picture((24, 24))
    result = denoise_tv_newton(255 * image, 30, beta=1e-20) / 255
    assert_allclose(result, oracle.denoised(image, 30 / 255), atol=1e-5, rtol=0)


@pytest.mark.parametrize("name", ["image", "volume"])
def test_multigrid_finds_the_same_minimiser(name, monkeypatch):
    monkeypatch.setattr(newton_direction, "_JACOBI_ITERATIONS", {2: 1, 3: 1})
    image, options, expected = case(name, 0.02)
    assert_allclose(denoise_tv_newton(image, 0.06, 1e-8, **options), expected, atol=2e-6, rtol=0)


@pytest.mark.parametrize("method", METHODS[:3])
def test_an_eps_below_rounding_stops_early_with_a_warning(method):
    with pytest.warns(ConvergenceWarning):
        _, info = denoise_tv_newton(picture((16, 16)), 0.06, 1e-30, method=method, return_info=True)
    assert info.num_iter < 120 and info.residual < 1e-11


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weight", [1e-300, 1e-20, 1e20, 1e300])
def test_extreme_weights(weight, method):
    image = picture((12, 12))
    result = denoise_tv_newton(image, weight, method=method)
    assert_allclose(result, image if weight < 1 else image.mean(), atol=1e-2 * min(weight * 1e3, 1))


@pytest.mark.parametrize("method", METHODS)
def test_an_overwhelming_weight_gives_the_mean(method):
    image = np.exp(5 * picture((16, 16)))
    assert_allclose(denoise_tv_newton(image, 1e9, beta=1e-3, method=method), image.mean(), 1e-4)


def test_the_weight_follows_the_noise_as_for_relaxation():
    image = np.random.default_rng(0).poisson(60 * shapes((40, 44))) / 60
    image[5:8, 9] = np.nan
    options = {"weight": 0.1, "eps": 1e-7, "noise": NoiseModel(b=1 / 60)}
    expected = denoise_tv_relaxed(image, max_num_iter=10**5, **options)
    assert_allclose(denoise_tv_newton(image, beta=1e-12, **options), expected, atol=2e-4)


@pytest.mark.parametrize("options", [{}, {"beta": 1e-3}, {"edge_weight": 0.1}])
def test_the_automatic_weight_is_near_the_best(options):
    clean = shapes((64, 64))
    image = noisy(clean, 0.08)
    result, info = denoise_tv_newton(image, return_info=True, **options)
    others = (denoise_tv_newton(image, info.weight * k, **options) for k in (0.7, 0.85, 1.2, 1.4))
    assert psnr(clean, result) > max(psnr(clean, other) for other in others) - 0.3


def test_beta_for_each_channel():
    image = picture((20, 22, 2))
    result, info = denoise_tv_newton(
        image, 0.05, beta=(1e-6, 1e-2), channel_axis=-1, return_info=True
    )
    assert info.beta == (1e-6, 1e-2)
    assert_array_equal(result[..., 1], denoise_tv_newton(image[..., 1], 0.05, beta=1e-2))


def test_the_automatic_beta_can_be_passed_back_for_a_blank_channel():
    image = np.stack([picture(), np.zeros((48, 56))])
    result, info = denoise_tv_newton(image, channel_axis=0, return_info=True)
    assert info.beta[0] == pytest.approx((0.003 * info.weight[0]) ** 2)
    assert_array_equal(
        denoise_tv_newton(image, info.weight, beta=info.beta, channel_axis=0), result
    )


@pytest.mark.parametrize("shape", [(3000, 3000), (200, 200, 200)])
def test_a_large_image_is_refused_at_once_but_can_be_tiled(shape):
    reports = []
    with pytest.raises(ValueError, match=r"too large.*denoise_tv_relaxed.*restore_tiled"):
        denoise_tv_newton(np.broadcast_to(np.float32(0), shape), callback=reports.append)
    assert not reports
    assert denoise_tv_newton(da.zeros(shape), 0.1, noise=0.1).npartitions > 1


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("beta", value) for value in (0, -1, np.nan, "small", None, (1e-3, 1e-3), True)),
        *(("edge_weight", value) for value in (-1, np.inf, "auto")),
        ("weight", "empirical"),
    ],
)
def test_bad_options_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        denoise_tv_newton(picture(), **{name: value})
