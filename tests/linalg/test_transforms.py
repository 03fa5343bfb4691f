"""Resampling, cosine transforms and local means."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.fft import dctn

from tvrestore._jit.threads import Threads
from tvrestore._linalg import resample
from tvrestore._linalg.diffusion import REACH, local_mean
from tvrestore._linalg.sparse_differences import gradient
from tvrestore._noise.crops import Crops


@st.composite
def fine_grids(draw):
    shape = draw(st.lists(st.sampled_from([1, 2, 3, 8, 9, 37]), min_size=1, max_size=3))
    axes = [axis for axis, length in enumerate(shape) if length > 1 and draw(st.booleans())]
    return np.random.default_rng(0).random(shape), axes


@given(fine_grids())
def test_halving_takes_the_mean_of_each_pair(case):
    fine, axes = case
    expected = fine
    for axis in axes:
        starts = np.arange(0, fine.shape[axis], 2)
        sums, counts = (np.add.reduceat(a, starts, axis) for a in (expected, expected * 0 + 1))
        expected = sums / counts
    assert_allclose(resample.halved(fine, axes), expected)


@given(fine_grids())
def test_spreading_repeats_pixels_and_interpolates_a_flux(case):
    fine, axes = case
    coarse = expected = resample.halved(fine, axes)
    for axis in axes:
        expected = expected.take(np.arange(fine.shape[axis]) // 2, axis)
    resample.spread(coarse, fine)
    assert_array_equal(fine, expected)
    for axis in np.flatnonzero(np.array(fine.shape) > 1).tolist():
        resample.spread(coarse, fine, axis)
        flux = np.moveaxis(expected, axis, 0)
        if axis in axes:
            flux = (flux + np.concatenate([flux[:1] * 0, flux[:-1]])) / 2
        assert_allclose(np.moveaxis(fine, axis, 0), flux)


@pytest.mark.parametrize("shape", [(3, 20, 17), (2, 90), (1, 2, 4), (2, 9, 12, 10)])
def test_block_spectra_are_cosine_transforms(shape):
    values = np.random.default_rng(0).random(shape, np.float32)
    blocks = Crops(values, None, (1.0,) * (len(shape) - 1)).survey()
    pixels = blocks.gather(values)
    expected = dctn(pixels - pixels.mean(axis=(0, 1)), axes=(0, 1), norm="ortho")
    assert_allclose(blocks.mean, pixels.mean(axis=(0, 1)), atol=2e-6)
    assert_allclose(blocks.spectra().reshape(pixels.shape), expected, atol=2e-6)


@pytest.mark.parametrize("shape", [(2, 40_000), (3, 150, 260), (1, 7, 1, 9), (1, 60, 30, 31)])
@pytest.mark.parametrize("masked", [False, True])
def test_a_local_mean_takes_steps_of_the_heat_equation(shape, masked):
    rng = np.random.default_rng(0)
    data, spacing = rng.random(shape), tuple(rng.uniform(1, 3, len(shape) - 1))
    valid = rng.random(shape) > 0.2 * masked
    found = local_mean(
        np.where(valid, data, np.nan), valid if masked else None, spacing, Threads(2)
    )
    step = 0.4 / sum(h**-2 for h, n in zip(spacing, shape[1:], strict=True) if n > 1)
    for image, known, result in zip(data, valid, found, strict=True):
        d, expected = gradient(image.shape, spacing, known), image.ravel()
        for _ in range(REACH):
            expected = (sparse.eye_array(image.size) - step * d.T @ d) @ expected
        assert_allclose(result[known], expected[known.ravel()], atol=1e-12)
