"""The noise model, and its estimate on noise of known kind."""

import dataclasses

import numpy as np
import oracle
import pytest
import skimage
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter
from support import noisy, picture, psnr, rms, shapes

from tvrestore import NoiseModel, denoise_tv_high_order, denoise_tv_relaxed, estimate_noise

CAMERA = skimage.data.camera() / 255
PHOTOGRAPHS = {
    "camera": CAMERA,
    "astronaut": skimage.color.rgb2gray(skimage.data.astronaut()),
    "coins": skimage.data.coins() / 255,
}
photographs = pytest.mark.parametrize("clean", PHOTOGRAPHS.values(), ids=PHOTOGRAPHS)


@photographs
@pytest.mark.parametrize("sigma", [10, 25, 50])
def test_white_noise_is_recognised(clean, sigma):
    model = estimate_noise(noisy(clean * 255, sigma))
    assert (model.b, model.c, model.correlation) == (0, 0, 0)
    assert model.sigma == pytest.approx(sigma, rel=0.05)


@pytest.mark.parametrize("shape", [(20000,), (2, 9000), (5, 90, 90), (90, 90, 5), (9, 9, 12, 12)])
def test_any_number_of_dimensions(shape):
    assert estimate_noise(picture(shape)).sigma == pytest.approx(0.05, rel=0.1)


def patterns():
    y, x = np.mgrid[:256, :256]
    return {
        "grating": 0.5 + 0.3 * np.sin(0.7 * x + 0.3 * y),
        "chessboard": 0.2 + 0.6 * ((x // 6 + y // 6) % 2),
        "clouds": 0.5 + gaussian_filter(np.random.default_rng(1).normal(size=x.shape), 2),
        "tissue": skimage.data.immunohistochemistry()[..., 1] / 255,
    }


@pytest.mark.parametrize("sigma", [0.02, 0.04])
@pytest.mark.parametrize("name", patterns())
def test_a_texture_without_flat_parts_is_not_taken_for_noise(name, sigma):
    clean = patterns()[name]
    image = noisy(clean, sigma)
    restored, info = denoise_tv_relaxed(image, return_info=True)
    assert info.noise.correlation == 0
    assert info.noise.sigma == pytest.approx(sigma, rel=0.3)
    assert psnr(clean, restored) > psnr(clean, image)


@photographs
@pytest.mark.parametrize(("photons", "gain", "read_noise"), [(3, 8, 0), (30, 2, 3), (300, 0.5, 1)])
def test_a_camera_s_gain_is_recovered(clean, photons, gain, read_noise):
    counts = noisy(gain * np.random.default_rng(1).poisson(clean * photons) + 100.0, read_noise)
    model = estimate_noise(counts)
    assert model.b == pytest.approx(gain, rel=0.1)
    assert (model.c, model.correlation) == (0, 0)
    assert estimate_noise(-counts).b == pytest.approx(-model.b, rel=1e-3)


@pytest.mark.parametrize("looks", [1, 4])
def test_speckle_is_recovered(looks):
    model = estimate_noise(CAMERA * np.random.default_rng(0).gamma(looks, 1 / looks, CAMERA.shape))
    assert model.c == pytest.approx(1 / looks, rel=0.15)


@pytest.mark.parametrize("width", [0.5, 0.7])
def test_correlation_is_recovered(width):
    noise = gaussian_filter(np.random.default_rng(0).normal(size=CAMERA.shape), width)
    model = estimate_noise(CAMERA + 0.1 * noise / noise.std())
    assert model.correlation == pytest.approx(width, abs=0.03)
    assert model.sigma == pytest.approx(0.1, rel=0.06)


@pytest.mark.parametrize("fill", [0.0, 0.5, 1.0, np.nan])
@pytest.mark.parametrize("width", [171, 480])
def test_padding_and_saturation_are_ignored(fill, width):
    image = noisy(0.25 + CAMERA / 2, 0.05)
    image[:, :width] = fill
    assert estimate_noise(image).sigma == pytest.approx(0.05, rel=0.06)


def test_highlights_clipped_with_their_noise_are_ignored():
    model = estimate_noise(noisy(CAMERA, 0.04).clip(None, np.quantile(CAMERA, 2 / 3)))
    assert model.is_constant and model.sigma == pytest.approx(0.04, rel=0.06)


@pytest.mark.parametrize("missing", [0.01, 0.1, 0.5])
def test_scattered_invalid_pixels(missing):
    mask = np.random.default_rng(1).random((256, 256)) > missing
    assert estimate_noise(picture(mask.shape), mask=mask).sigma == pytest.approx(0.05, rel=0.1)


def test_a_small_scene_in_a_large_blank_image_is_found():
    image = np.zeros((4000, 4000), "f4")
    image[2900:3000, 700:800] = picture((100, 100))
    assert estimate_noise(image).sigma == pytest.approx(0.05, rel=0.1)


def test_each_channel_gets_a_model_in_the_documented_units():
    image = np.stack([noisy(255 * shapes((99, 99)), s) for s in (3, 9)], -1).round().astype("u1")
    for scale, keep in (255, False), (1, True):
        models = estimate_noise(image, channel_axis=-1, preserve_range=keep)
        assert_allclose([model.sigma * scale for model in models], [3, 9], rtol=0.1)


@given(scale=st.floats(1e-12, 1e12), offset=st.floats(-1e4, 1e4))
def test_the_estimate_is_unit_free(scale, offset):
    model = estimate_noise((picture() + offset) * scale)
    assert model.sigma / scale == pytest.approx(estimate_noise(picture()).sigma, rel=1e-4)


def test_a_model_is_frozen_keyword_only_and_checked():
    with pytest.raises(dataclasses.FrozenInstanceError):
        NoiseModel.gaussian(1).a = 2
    with pytest.raises(TypeError):
        NoiseModel(1.0)
    for name, build in [
        ("sigma", NoiseModel.gaussian),
        ("looks", NoiseModel.speckle),
        ("gain", NoiseModel.poisson),
    ]:
        with pytest.raises(ValueError, match=f"{name}=-1"):
            build(-1)
    with pytest.raises(ValueError, match="reference"):
        _ = NoiseModel.speckle(4).sigma
    assert dataclasses.replace(NoiseModel.speckle(4), reference=10).sigma == 5


def test_a_camera_model_is_in_stored_counts():
    counts = (2 * np.random.default_rng(0).poisson(200 * shapes((64, 64))) + 100).astype("u2")
    camera = NoiseModel.poisson(2, 100, 1.5)
    scaled, info = denoise_tv_relaxed(counts, noise=camera, return_info=True)
    assert_allclose(
        scaled * 65535, denoise_tv_relaxed(counts, noise=camera, preserve_range=True), atol=0.01
    )
    assert info.noise.sigma * 65535 == pytest.approx(np.sqrt(2 * (counts.mean() - 100) + 2.25))


def test_a_model_without_variance_at_the_mean_is_refused():
    with pytest.raises(ValueError, match=r"noise=.*offset"):
        denoise_tv_relaxed(picture(), noise=NoiseModel.poisson(1, offset=100))


@pytest.mark.parametrize(
    ("solve", "balance"), [(denoise_tv_relaxed, 0), (denoise_tv_high_order, 0.35)]
)
def test_the_weight_map_matches_cvxpy_and_is_certified(solve, balance):
    rng = np.random.default_rng(0)
    image = shapes((14, 15)) * rng.gamma(8, 1 / 8, (14, 15))
    mask = rng.random(image.shape) > 0.1
    smooth = image.ravel()
    for _ in range(6):  # the documented smoothing
        smooth = smooth - 0.2 * sum(
            d.T @ (d @ smooth) for d in oracle.differences(image.shape, None, mask)
        )
    exact = oracle.denoised(
        image, 0.1, balance=balance, mask=mask, local=smooth / image[mask].mean()
    )
    options = {"mask": mask, "noise": NoiseModel.speckle(8), "return_info": True}
    assert_allclose(solve(image, 0.1, 1e-9, 10**6, **options)[0], exact, atol=2e-5)
    result, info = solve(image, 0.1, **options)
    assert rms((result - exact)[mask]) <= info.error_bound


def test_a_speckle_law_that_vanishes_above_black_does_not_upset_the_weight():
    clean = CAMERA[50:350, 100:400] ** 2
    image = clean * np.random.default_rng(0).gamma(4, 1 / 4, clean.shape)
    fitted = NoiseModel(a=-1.2e-4, b=2.2e-3, c=0.24)
    scores = [
        psnr(clean, denoise_tv_relaxed(image, noise=n)) for n in (fitted, NoiseModel.speckle(4))
    ]
    assert scores[0] > scores[1] - 0.2
