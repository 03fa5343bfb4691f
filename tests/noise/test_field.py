"""Noise whose level changes across the image."""

import dask.array as da
import numpy as np
import oracle
import pytest
import skimage
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import best_psnr, noisy, picture, psnr, rms

from tvrestore import (
    NoiseModel,
    denoise_tv_relaxed,
    denoise_tv_wiener,
    estimate_noise,
    restore_tiled,
)

CAMERA = skimage.data.camera() / 255


def places(length):
    return (2 * np.arange(length) + 1) / length - 1


def factor(field, shape):
    """As `NoiseModel` documents it."""
    axes = np.ix_(*map(places, shape))
    return np.exp(sum(p + q * t + r * t**2 for (p, q, r), t in zip(field, axes, strict=True)))


def vignetted():
    y, x = np.ix_(places(512), places(512))
    return noisy(CAMERA, 0.04 * (0.6 + 0.6 * (x**2 + y**2)))


@settings(max_examples=10)
@given(slopes=st.tuples(*[st.sampled_from([-1, -0.5, 0.5, 1])] * 2), photons=st.booleans())
def test_a_ramp_is_recovered_beside_a_law(slopes, photons):
    variance = 0.04**2 * factor([(0, q, 0) for q in slopes], CAMERA.shape)
    variance *= 0.2 + 2 * CAMERA if photons else 1
    model = estimate_noise(noisy(CAMERA, np.sqrt(variance)))
    found = model.variance(CAMERA) * factor(model.field, CAMERA.shape)
    assert rms(np.sqrt(found) - np.sqrt(variance)) < 0.1 * np.sqrt(variance.mean())


def test_even_noise_gets_no_field():
    assert estimate_noise(noisy(CAMERA, 0.06)).field == ()


def test_noise_that_grows_with_depth():
    image = noisy(np.zeros((30, 64, 64)), np.exp(0.5 * places(30))[:, None, None])
    (_, slope, _), *others = estimate_noise(image).field
    assert slope == pytest.approx(1, abs=0.1) and not np.any(others)


def test_a_field_beats_every_constant_weight():
    image = vignetted()
    best = best_psnr(lambda weight: denoise_tv_relaxed(image, weight), CAMERA, 0.003, 0.2)
    assert psnr(CAMERA, denoise_tv_relaxed(image)) > best


def test_a_stated_field_matches_cvxpy():
    image, field = picture((14, 15)), ((0.1, 0.8, -0.4), (0, -0.5, 0.6))
    exact = oracle.denoised(image, 0.1, local=np.sqrt(factor(field, image.shape)).ravel())
    result = denoise_tv_relaxed(image, 0.1, 1e-9, 10**6, noise=NoiseModel(a=1, field=field))
    assert_allclose(result, exact, atol=2e-5)


@pytest.mark.parametrize("solve", [denoise_tv_relaxed, denoise_tv_wiener])
def test_tiles_and_a_second_call_see_the_same_field(solve):
    image = vignetted()
    whole, info = solve(image, eps=0, max_num_iter=12, return_info=True)
    assert info.noise.field
    assert_array_equal(solve(image, info.weight, 0, 12, noise=info.noise), whole)
    lazy = restore_tiled(solve, da.from_array(image, 128), eps=0, max_num_iter=12, chunks=200)
    assert_allclose(lazy, whole, atol=1e-5)


@pytest.mark.parametrize("field", [(0, 1, 0), ((0, 1),), ((0, np.inf, 0),)])
def test_a_malformed_field_is_refused(field):
    with pytest.raises((TypeError, ValueError), match="field"):
        NoiseModel(a=1, field=field)
