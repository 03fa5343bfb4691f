"""The split Bregman denoiser against cvxpy, and its certificate."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from oracle import denoised
from support import picture, rms

from tvrestore import NoiseModel, denoise_tv_relaxed, denoise_tv_split_bregman, restore_tiled

METHODS = "gauss-seidel", "amg"
CASES = {
    "isotropic": ((14, 37), {}),
    "anisotropic": ((14, 37), {"isotropic": False}),
    "masked": ((14, 37), {"mask": np.random.default_rng(0).random((14, 37)) > 0.2}),
    "stack": ((4, 8, 9), {"spacing": (4, 1, 1)}),
    "signal": ((60,), {}),
}


@functools.cache
def exact(case):
    shape, options = CASES[case]
    return denoised(picture(shape), 0.06, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("krylov", [0, 3])
@pytest.mark.parametrize("case", CASES)
def test_the_minimiser_is_that_of_cvxpy(method, krylov, case):
    shape, options = CASES[case]
    result = denoise_tv_split_bregman(
        picture(shape), 0.06, 1e-8, 10**4, method=method, krylov=krylov, **options
    )
    assert rms(result - exact(case)) < 1e-5


@settings(max_examples=30)
@given(
    case=st.sampled_from(list(CASES)), method=st.sampled_from(METHODS), count=st.integers(1, 200)
)
def test_the_bound_holds_wherever_the_iteration_is_stopped(case, method, count):
    shape, options = CASES[case]
    result, info = denoise_tv_split_bregman(
        picture(shape), 0.06, 0, count, method=method, return_info=True, **options
    )
    assert rms(result - exact(case)) <= info.error_bound + 1e-7  # the oracle's own error


@pytest.mark.parametrize("method", METHODS)
def test_a_weight_map_gives_the_minimiser_that_relaxation_finds(method):
    image, noise = picture((24, 24)), NoiseModel(b=0.01)
    expected = denoise_tv_relaxed(image, 0.06, 1e-7, 10**5, noise=noise)
    result = denoise_tv_split_bregman(image, 0.06, 1e-7, 10**4, method=method, noise=noise)
    assert rms(result - expected) < 2e-5 < 1e-3 < rms(result - denoise_tv_relaxed(image, 0.06))


@pytest.mark.parametrize("krylov", [0, 3])
@pytest.mark.parametrize("method", METHODS)
def test_a_huge_weight_leaves_the_mean(method, krylov):
    image = picture((24, 24))
    result = denoise_tv_split_bregman(image, 100, max_num_iter=5000, method=method, krylov=krylov)
    assert rms(result - image.mean()) < 0.01


def test_multigrid_takes_fewer_steps_at_a_strong_weight():
    seidel, amg = (
        denoise_tv_split_bregman(picture(), 1.0, method=method, return_info=True)[1].num_iter
        for method in METHODS
    )
    assert amg < 0.75 * seidel


def test_multigrid_keeps_constants_nan_and_its_bits():
    image = picture()
    image[5, 7] = np.nan
    one, other = (denoise_tv_split_bregman(image, method="amg", workers=n) for n in (1, 3))
    assert_array_equal(one, other)
    assert_array_equal(np.isnan(one), np.isnan(image))
    assert_array_equal(denoise_tv_split_bregman(np.full((9, 9), 0.7), 0.1, method="amg"), 0.7)


@pytest.mark.parametrize("method", METHODS)
def test_tiles_at_odd_places_leave_no_seam_at_a_strong_weight(method):
    image, options = picture((40, 202)), {"weight": 0.3, "method": method}
    tiled, info = restore_tiled(
        denoise_tv_split_bregman, image, chunks=101, return_info=True, **options
    )
    whole = denoise_tv_split_bregman(image, eps=0, max_num_iter=info.num_iter, **options)
    assert rms((tiled.compute() - whole)[:, 99:103]) < 0.02 * 0.05


def test_too_large_an_image_for_multigrid_is_refused_at_once():
    reports, image = [], np.broadcast_to(np.float32(0), (30_000, 30_000))
    with pytest.raises(ValueError, match=r"too large for method='amg'.*gauss-seidel"):
        denoise_tv_split_bregman(image, method="amg", callback=reports.append)
    assert not reports


@pytest.mark.parametrize(
    ("name", "value"), [("krylov", -1), ("krylov", 1.5), ("krylov", 1000), ("isotropic", "yes")]
)
def test_bad_options_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        denoise_tv_split_bregman(picture(), **{name: value})
