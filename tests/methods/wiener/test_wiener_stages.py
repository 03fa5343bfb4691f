"""Each stage against a plain version of its definition."""

import functools
import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, ndimage

from tvrestore._jit.threads import Threads
from tvrestore._methods.wiener import patches, similar
from tvrestore._methods.wiener.blocks import BlockGrid, line_spectrum, wiener_filter
from tvrestore._methods.wiener.extension import extended
from tvrestore._methods.wiener.gaussian import blurred
from tvrestore._methods.wiener.mixture import best_shares, least_on_simplex, mixture
from tvrestore._methods.wiener.noisy import NoisyStack

SIGMA = 0.7


def stack_of(shape, varying=False, lags=(1.0,), origin=None, spacing=None):
    """Two random images, and a guide for each."""
    rng, ndim = np.random.default_rng(0), len(shape)
    data, guide = rng.normal(size=(2, 2, *shape)).astype("f4")
    variance = rng.uniform(0.2, 3, data.shape).astype("f4") if varying else None
    origin, spacing = origin or (0,) * ndim, spacing or (1.0,) * ndim
    return NoisyStack(data, SIGMA, variance, (lags,) * ndim, spacing, origin, Threads()), guide


def padded(stack, guide, margin):
    """The second image, its guide and its variance."""
    variance = np.ones_like(guide) if stack.variance is None else stack.variance
    return [np.pad(a[1].astype(float), margin, "symmetric") for a in (stack.data, guide, variance)]


def block_by_block(stack, pilot, grid):
    data, pilot, variance = padded(stack, pilot, 16)
    outer = functools.partial(functools.reduce, np.multiply.outer)
    spectrum = outer(list(map(line_spectrum, grid.sizes, stack.autocorrelation))) * SIGMA**2
    taper = outer([np.kaiser(size, 4) for size in grid.sizes])
    starts = [
        [at + 16 for at in range(1 - size, length) if (at + origin) % step == 0]
        for size, step, length, origin in zip(
            grid.sizes, grid.steps, stack.shape, stack.origin, strict=True
        )
    ]
    sums, weights = np.zeros((2, *data.shape))
    for start in itertools.product(*starts):
        at = tuple(slice(a, a + size) for a, size in zip(start, grid.sizes, strict=True))
        signal, noise = fft.dctn(pilot[at], norm="ortho") ** 2, spectrum * variance[at].mean()
        gain = signal / (signal + noise)
        gain.flat[0] = 1
        weight = taper / (gain**2 * noise).sum()
        sums[at] += weight * fft.idctn(gain * fft.dctn(data[at], norm="ortho"), norm="ortho")
        weights[at] += weight
    inside = (slice(16, -16),) * data.ndim
    return sums[inside] / weights[inside]


@settings(max_examples=20)
@given(data=st.data(), varying=st.booleans(), lags=st.sampled_from([(1.0,), (1.0, 0.5, 0.1)]))
def test_the_wiener_filter_equals_scipy_block_by_block(data, varying, lags):
    ndim = data.draw(st.integers(2, 3))
    choices = [1, 2, 4, 8, 16] if ndim == 2 else [2, 4]
    sizes = [data.draw(st.sampled_from(choices)) for _ in range(ndim - 1)]
    sizes.append(data.draw(st.sampled_from([8, 16])))
    steps = tuple(max(size // data.draw(st.sampled_from([2, 4])), 1) for size in sizes)
    shape = tuple(size + data.draw(st.integers(0, 30 if ndim == 2 else 2)) for size in sizes)
    origin = tuple(data.draw(st.integers(0, 9)) for _ in sizes)
    stack, pilot = stack_of(shape, varying, lags, origin)
    grid = BlockGrid(tuple(sizes), steps)
    result = wiener_filter(stack, pilot, grid)
    assert_allclose(result[1], block_by_block(stack, pilot, grid), atol=1e-5)


def test_the_spectrum_is_the_variance_of_simulated_coefficients():
    white = np.random.default_rng(0).normal(size=(40_000, 10))
    noise = (white[:, :-2] + 2 * white[:, 1:-1] + white[:, 2:]) / 6**0.5
    measured = fft.dct(noise, norm="ortho").var(axis=0)
    assert_allclose(line_spectrum(8, (1, 4 / 6, 1 / 6)), measured, rtol=0.03, atol=0.005)


def test_an_impossible_autocorrelation_still_gives_positive_variances():
    assert line_spectrum(16, (1.0, 0.99, 0.2)).min() > 0


@pytest.mark.parametrize("varying", [False, True])
def test_the_mean_of_similar_pixels_equals_its_definition(varying):
    stack, guide = stack_of((21, 37), varying)
    guide = ndimage.gaussian_filter(guide, (0, 1, 1))
    data, mirrored, variance = padded(stack, guide, 8)
    cross = ndimage.generate_binary_structure(2, 1) / 5
    sums, weights = np.zeros((2, *data.shape))
    for shift in itertools.product(range(-5, 6), repeat=2):
        if np.dot(shift, shift) <= 29:  # the nearest 96, and the pixel itself
            distance = ndimage.convolve((np.roll(mirrored, shift, (0, 1)) - mirrored) ** 2, cross)
            weight = np.maximum(1 - distance / variance / (2 * similar.BANDWIDTH * SIGMA) ** 2, 0)
            sums += weight**4 * np.roll(data, shift, (0, 1))
            weights += weight**4
    expected = (sums / weights)[8:-8, 8:-8]
    assert_allclose(similar.mean_of_similar(stack, guide)[1], expected, atol=1e-5)


@pytest.mark.parametrize("spacing", [(1.0, 1.0), (2.5, 1.0, 1.2)])
def test_the_gaussian_filter_equals_scipy(spacing):
    stack, _ = stack_of((5, 23, 40)[-len(spacing) :], spacing=spacing)
    expected = ndimage.gaussian_filter(stack.data, (0, *(2.4 / np.array(spacing))), truncate=3)
    assert_allclose(blurred(stack, 2.4), expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(45, 150), (12, 20, 70)])
def test_cutting_into_patches_changes_only_the_rounding(shape, monkeypatch):
    stack, guide = stack_of(shape, varying=True)

    def results():
        filtered = wiener_filter(stack, guide, BlockGrid.of(8, (4, 4), stack))
        return filtered, similar.mean_of_similar(stack, guide / 4), blurred(stack, 1.0)

    whole = results()
    monkeypatch.setattr(patches, "_PIXELS", {})
    monkeypatch.setattr(patches, "_PIXELS_IN_VOLUME", 700)
    assert_allclose(results(), whole, atol=1e-5)


def test_invalid_pixels_continue_the_nearest_valid_ones():
    image = np.array([[[2, np.nan, 4, 9, np.nan, np.inf, np.nan, np.nan]]], "f4")
    result = extended(image, np.isfinite(image), 2, Threads())
    assert_array_equal(result.ravel(), [2, 3, 4, 9, 9, 9, 2, 2])


def test_a_mixture_asks_only_for_the_parts_that_it_needs():
    parts = iter([np.full(3, 1.0), np.full(3, 5.0), "unused"])
    assert_allclose(mixture(parts, (0.3, 0.1, 0.0)), 2.0)
    assert next(parts) == "unused"


@given(seed=st.integers(0, 999), count=st.integers(2, 4))
@settings(max_examples=15)
def test_the_least_point_of_a_simplex_equals_cvxpy(seed, count):
    factor, shares = np.random.default_rng(seed).normal(size=(6, count)), cp.Variable(count)
    constraints = [shares >= 0, cp.sum(shares) == 1]
    cp.Problem(cp.Minimize(cp.sum_squares(factor @ shares)), constraints).solve()
    assert_allclose(least_on_simplex(factor.T @ factor), shares.value, atol=1e-4)


def test_shares_follow_the_risk_as_far_as_the_sample_is_large():
    def risk(shares):
        return 0.01 * np.sum((np.divide(shares, sum(shares)) - (0.1, 0.9, 0.0)) ** 2)

    usual = 0.5, 0.2, 0.3
    assert_allclose(best_shares(risk, usual, 1e12), (0.1, 0.9, 0.0), atol=1e-3)
    assert_allclose(best_shares(risk, usual, 1e-4), usual, atol=1e-3)
