"""Joint channels."""

import numpy as np
import oracle
import pytest
import skimage
from numpy.testing import assert_allclose, assert_array_equal
from support import colour_photographs, noisy, picture, psnr, rms

from tvrestore import denoise_tv_high_order, denoise_tv_relaxed

FACE = skimage.data.astronaut()[30:230, 130:330] / 255


def joint(image, *args, solve=denoise_tv_relaxed, **options):
    return solve(image, *args, channel_axis=-1, channels="joint", **options)


def gain(clean, image):
    return psnr(clean, joint(image)) - psnr(clean, denoise_tv_relaxed(image, channel_axis=-1))


def test_colour_photographs_gain_a_decibel():
    assert np.mean([gain(clean, noisy(clean, 25 / 255)) for clean in colour_photographs()]) >= 1


def test_many_bands_with_unequal_noise():
    bands = FACE @ np.random.default_rng(0).random((3, 9))
    assert gain(bands, noisy(bands, np.geomspace(0.02, 0.3, 9))) > 3


def test_photon_noise():
    assert gain(FACE, np.random.default_rng(0).poisson(FACE * 30) / 30) > 1


def test_grey_stored_as_colour_has_shared_noise():
    clean = FACE[..., 1]
    image = noisy(clean, 0.1)
    result = joint(np.stack([image] * 3, -1))
    assert psnr(clean, result[..., 0]) > psnr(clean, denoise_tv_relaxed(image)) - 0.05


def test_components_match_cvxpy_strongest_first():
    image, sigmas, weights = (
        noisy(FACE[::17, ::17], 0.05),
        np.array([1, 2, 3]) / 50,
        (0.03, 0.05, 0.08),
    )
    scale = rms(sigmas) / sigmas
    centred = (image - image.mean(axis=(0, 1))) * scale
    rotation = np.linalg.svd(centred.reshape(-1, 3))[2]
    parts = [oracle.denoised(centred @ row, w) for row, w in zip(rotation, weights, strict=True)]
    exact = np.stack(parts, -1) @ rotation / scale + image.mean(axis=(0, 1))
    assert_allclose(joint(image, weights, 1e-9, 10**6, noise=sigmas), exact, atol=2e-5)
    result, info = joint(image, weights, noise=sigmas, return_info=True)
    assert rms(result - exact) <= info.error_bound


def test_each_channel_is_unit_free_and_stays_in_range():
    image = noisy(FACE, 0.1).clip(0, 1)
    a, b = np.array([1e-3, 1, 4000]), np.array([0, -7, 100])
    result = joint(image)
    assert_allclose((joint(a * image + b) - b) / a, result, atol=1e-4)
    assert result.min() >= 0 and result.max() <= 1


@pytest.mark.parametrize("solve", [denoise_tv_relaxed, denoise_tv_high_order])
@pytest.mark.parametrize("fill", [1.0, np.nan])
def test_a_blank_channel_takes_no_part(solve, fill):
    image = noisy(FACE, 0.1)
    result = joint(np.insert(image, 1, fill, axis=-1), solve=solve)
    assert_array_equal(result[..., 1], fill)
    assert_allclose(np.delete(result, 1, axis=-1), joint(image, solve=solve), atol=1e-6)


def test_a_pixel_invalid_in_one_channel_is_restored_in_the_others():
    image = noisy(FACE, 0.1)
    expected, dead = joint(image), np.random.default_rng(1).random(FACE.shape) < 0.02
    result = joint(np.where(dead, np.nan, image))
    assert_array_equal(np.isnan(result), dead)
    beside = dead.any(axis=-1, keepdims=True) & ~dead
    assert rms((result - FACE)[beside]) < 1.2 * rms((expected - FACE)[beside])


def test_one_channel_is_the_plain_call():
    assert_allclose(joint(picture()[..., None])[..., 0], denoise_tv_relaxed(picture()), atol=1e-5)
