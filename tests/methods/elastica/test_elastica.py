"""The elastica against a plain NumPy iteration, the paper's table and total variation."""

import itertools

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import data_path, noisy, photographs, picture, psnr, rms, shapes

from benchmarks import elastica_tables as paper
from benchmarks.elastica import curved_shapes, gain
from benchmarks.elastica_baselines import divergence, gradient, iterates, length
from tvrestore import NoiseModel, denoise_elastica, denoise_tv_relaxed

METHODS = "linearized", "gauss-seidel"
LAM, B, *PARAMETERS = 0.1, 0.6, 0.05, 2.0, 500.0, 0.02, 0.04, 1.8e-4


def as_printed(image, count, method="linearized", **options):
    options = {"curvature": B, "parameters": PARAMETERS, "method": method, **options}
    return denoise_elastica(image, 1 / LAM, 0, count, **options)


@settings(max_examples=25)
@given(
    shape=st.sampled_from([(17, 23), (2, 600), (41, 40), (5, 7, 9), (4, 25, 26)]),
    count=st.integers(1, 20),
    method=st.sampled_from(METHODS),
)
def test_the_kernels_follow_the_papers_equations(shape, count, method):
    image, sweeps = 255 * picture(shape), method == "gauss-seidel"
    parameters = [*PARAMETERS[:3], 0 if sweeps else 50, *PARAMETERS[4:]]  # sweeps differ in gamma
    sequence = iterates(image, LAM, B, *parameters, sweep_u=sweeps, sweep_n=sweeps)
    expected = next(itertools.islice(sequence, count - 1, None))
    result = as_printed(image, count, method, parameters=parameters)
    assert_allclose(result, expected, atol=1e-7, rtol=0)


@pytest.mark.parametrize("name", paper.LINEARIZED)
def test_table_4(name):
    data_path(f"classic/{name}.png")
    count, quality, _ = paper.reproduce(name)
    assert count == pytest.approx(paper.LINEARIZED[name][0], rel=0.1)
    assert quality == pytest.approx(paper.LINEARIZED[name][1], abs=0.2)


@pytest.mark.parametrize(("first", "sigma"), [(0, 10), (1, 25), (0, 50)])
def test_photographs_are_no_worse_than_by_total_variation(first, sigma):
    crops = [clean[64:192, 64:192] for clean in photographs()[first::2]]
    assert np.mean([gain(clean, sigma) for clean in crops]) > -0.05


@pytest.mark.parametrize("name", curved_shapes())
def test_curved_shapes_gain_a_decibel(name):
    assert gain(curved_shapes()[name], 25) > 1


def test_a_ball_gains_a_decibel():
    ball = np.sqrt(sum(x * x for x in np.ogrid[-16:16, -16:16, -16:16])) < 11
    assert gain(0.2 + 0.6 * ball, 25) > 1


def test_gauss_seidel_needs_no_parameters_either():
    def solve(image):
        return denoise_elastica(image, method="gauss-seidel")

    assert gain(curved_shapes(96)["rings"], 25, solve) > 1


def test_the_energy_falls_below_that_of_total_variation():
    def energy(u):
        slope = gradient(u)
        kappa = divergence(slope / np.maximum(length(slope), 1e-3))
        return 0.05 * ((1 + 3 * kappa**2) * length(slope)).sum() + ((u - image) ** 2).sum() / 2

    image = noisy(curved_shapes(64)["ripples"], 0.1)
    rivals = [energy(denoise_tv_relaxed(image, weight)) for weight in (0.05, 0.1, 0.2)]
    assert energy(denoise_elastica(image, 0.05, curvature=3)) < min(rivals)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("shape", "spacing"), [((18, 20), None), ((6, 9, 10), (3, 1, 1.5))])
def test_without_curvature_the_iteration_finds_the_minimiser_of_cvxpy(shape, spacing, method):
    image, mask = picture(shape), np.random.default_rng(1).random(shape) > 0.1
    options = {"curvature": 0, "method": method, "spacing": spacing, "mask": mask}
    expected = oracle.denoised(image, 0.05, spacing=spacing, mask=mask)
    loose = {"r1": 1e-9, "r2": 60, "r3": 1}
    assert (
        rms(denoise_elastica(image, 0.05, 0, 1500, parameters=loose, **options) - expected) < 1e-4
    )
    result, info = denoise_elastica(image, 0.05, 1e-7, return_info=True, **options)
    assert rms(result - expected) <= info.error_bound < 1e-4


def test_a_vanishing_curvature_tends_to_total_variation():
    result = denoise_elastica(picture(), 0.05, curvature=1e-9)
    assert rms(result - denoise_tv_relaxed(picture(), 0.05, 1e-4)) < 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_a_line_of_invalid_pixels_acts_as_the_frame(method):
    image = 255 * picture((30, 41))
    image[:, 19] = np.nan
    result = as_printed(image, 30, method)
    for part in np.s_[:, :19], np.s_[:, 20:]:
        assert_allclose(result[part], as_printed(image[part], 30, method), atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_region_behaves_as_an_image_of_its_own_weight(method):
    image = np.hstack([picture((30, 31)), np.full((30, 41), np.nan), picture((30, 30))])
    image[:, :31] = 1 + 1e-4 * image[:, :31]
    image[:, 72:] = 3 + 3e-4 * image[:, 72:]
    options = {"eps": 0, "max_num_iter": 40, "curvature": 0.5, "method": method}
    result = denoise_elastica(image, 3e-6, noise=NoiseModel(c=0.01, reference=1), **options)
    alone = denoise_elastica(image[:, 72:], 9e-6, **options)
    assert rms(result[:, 72:] - alone) < 0.02 * rms(image[:, 72:] - alone)


@pytest.mark.parametrize("method", METHODS)
def test_threads_do_not_change_a_bit_of_a_masked_stack(method):
    stack = picture((3, 260, 300)).astype("f4")
    options = {"curvature": 0.5, "method": method, "axes": (1, 2), "mask": stack < 0.8}
    one, *more = (denoise_elastica(stack, 0.03, 0, 20, workers=n, **options) for n in (1, 2, 7))
    for result in more:
        assert_array_equal(result, one)


@pytest.mark.parametrize("curvature", [1e-3, 0.03, 0.25, 1, 6, 1e3, 1e300])
def test_any_curvature_comes_to_rest_and_removes_noise(curvature):
    clean = shapes((48, 56))
    result, info = denoise_elastica(picture(), curvature=curvature, return_info=True)
    assert info.num_iter < 200 and info.curvature == curvature
    assert psnr(clean, result) > psnr(clean, picture()) + 3
    assert result.mean() == pytest.approx(picture().mean(), abs=1e-6)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("curvature", [0.01, 10])
@pytest.mark.parametrize("weight", [1e-300, 1e-30, 1e-9, 2e-5, 2e-4, 1e4, 1e300])
def test_extreme_weights_come_to_rest(weight, curvature, dtype):
    image = picture((20, 24)).astype(dtype)
    result, info = denoise_elastica(image, weight, curvature=curvature, return_info=True)
    assert info.num_iter < 250
    assert rms(result - image) <= min(300 * weight, 1.01 * float(image.std()))


def test_a_high_relief_does_not_stop_early():
    clean = shapes((64, 64)) + 1e4 * (np.arange(64) > 60)
    result = denoise_elastica(noisy(clean, 0.05), 0.03, curvature=0.5)
    assert rms(result - clean) < 0.025


def test_curvature_for_each_channel():
    image = picture((20, 22, 2))
    result, info = denoise_elastica(image, 0.03, curvature=(0, 3), channel_axis=2, return_info=True)
    assert info.curvature == (0, 3)
    assert_array_equal(result[..., 1], denoise_elastica(image[..., 1], 0.03, curvature=3))


def test_parameters_by_name_or_in_order():
    named = dict(zip(["r1", "r2", "r3", "gamma", "delta1", "delta2"], PARAMETERS, strict=True))
    image = 255 * picture()
    assert_array_equal(as_printed(image, 9, parameters=named), as_printed(image, 9))


def test_divergence_raises():
    with pytest.raises(FloatingPointError, match=r"diverged.*delta1"):
        as_printed(255 * picture(), 500, parameters={"r1": 0.05, "r2": 2, "r3": 500, "delta1": 5})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("curvature", value) for value in (-1, np.nan, "high", None, (1, 2))),
        *(("parameters", value) for value in (3, "auto", (1, 2, 3), {"r1": 1}, [1] * 5 + [0])),
        ("parameters", {"r1": 1, "r2": 1, "r3": 1, "lambda": 1}),
    ],
)
def test_bad_options_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        denoise_elastica(picture(), **{name: value})


def test_without_curvature_the_gap_is_reported_as_one():
    _, plain = denoise_tv_relaxed(picture(), 0.05, 1e-4, return_info=True)
    _, info = denoise_elastica(picture(), 0.05, curvature=0, return_info=True)
    assert info.gap == info.residual == plain.gap
