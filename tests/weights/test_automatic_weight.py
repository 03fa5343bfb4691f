"""The bare call against the best constant weight, which is found with the clean image."""

import numpy as np
import pytest
import skimage
from scipy.ndimage import gaussian_filter
from support import best_psnr, noisy, psnr, read, set12

from benchmarks.tuning import PAIRS
from tvrestore import denoise_tv_high_order, denoise_tv_relaxed

CAMERA = skimage.data.camera()[50:350, 100:400] / 255


def loss(clean, image):
    level = np.std(image - clean)
    best = best_psnr(lambda weight: denoise_tv_relaxed(image, weight), clean, level / 10, 6 * level)
    return best - psnr(clean, denoise_tv_relaxed(image))


@pytest.mark.parametrize(("sigma", "allowed"), [(5, 0.15), (15, 0.05), (25, 0.05), (50, 0.05)])
def test_white_noise_on_set12(sigma, allowed):
    losses = [loss(clean, noisy(clean, sigma / 255, seed)) for seed, clean in enumerate(set12())]
    assert np.mean(losses) <= allowed


def test_real_fluorescence():
    losses = []
    for name in PAIRS:
        clean, image = (
            read(f"microscopy/pairs/{name}_{kind}.tif") / 255 for kind in ("clean", "noisy")
        )
        losses.append(loss(np.polyval(np.polyfit(clean.ravel(), image.ravel(), 1), clean), image))
    assert np.mean(losses) <= 0.25 and max(losses) <= 0.6


@pytest.mark.parametrize("width", [0.5, 0.7])
def test_correlated_noise(width):
    noise = gaussian_filter(np.random.default_rng(0).normal(size=CAMERA.shape), width)
    assert loss(CAMERA, CAMERA + 0.1 * noise / noise.std()) <= 0.5


@pytest.mark.parametrize("looks", [1, 4])
def test_speckle_beats_any_constant_weight_and_keeps_flat_means(looks):
    rng = np.random.default_rng(0)
    assert loss(CAMERA, CAMERA * rng.gamma(looks, 1 / looks, CAMERA.shape)) < 0
    fields = np.kron([[1.0, 4.0], [8.0, 2.0]], np.ones((256, 256)))
    result = denoise_tv_relaxed(fields * rng.gamma(looks, 1 / looks, fields.shape))
    means = result.reshape(2, 256, 2, 256)[:, 16:-16, :, 16:-16].mean(axis=(1, 3))
    np.testing.assert_allclose(means, fields[::256, ::256], rtol=0.02)


def test_a_volume():
    clean = gaussian_filter(skimage.data.binary_blobs(72, 0.3, 3, rng=0).astype(float), 1)
    assert loss(clean, noisy(clean, 0.2)) <= 0.05


def test_high_order_gains_on_set12():
    gains = [
        psnr(clean, denoise_tv_high_order(image)) - psnr(clean, denoise_tv_relaxed(image))
        for seed, clean in enumerate(set12())
        for image in [noisy(clean, 25 / 255, seed)]
    ]
    assert np.mean(gains) >= 0.3


def test_pure_noise_is_flattened_without_a_warning():
    assert denoise_tv_relaxed(noisy(np.zeros((200, 200)), 1)).std() < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_a_few_faint_spots_are_not_taken_for_a_flat_image(seed):
    rng, spots = np.random.default_rng(seed), np.zeros((512, 512))
    spots[tuple(rng.integers(8, 504, (2, 8)))] = 1
    spots = gaussian_filter(spots, 2)
    spots *= 5 / spots.max()
    result = denoise_tv_relaxed(spots + rng.normal(size=spots.shape))
    assert result[spots > 4].mean() > 1.5


@pytest.mark.parametrize("side", [300, 768])
@pytest.mark.parametrize("seed", range(4))
def test_nor_are_sharp_ones_of_which_the_crops_hold_one(side, seed):
    rng, spots = np.random.default_rng(seed), np.zeros((side, side))
    spots[tuple(rng.integers(8, side - 8, (2, side // 100)))] = 100
    spots = gaussian_filter(spots, 1.3)
    result = denoise_tv_relaxed(spots + rng.normal(size=spots.shape))
    assert result[spots > 0.1].sum() > 0.5 * spots.sum()


def test_the_order_of_textures_in_an_image_does_not_decide_the_weight():
    rng = np.random.default_rng(0)
    tiles = rng.normal(size=(64, 16, 16)) * np.geomspace(0.1, 6, 64)[:, None, None]
    weights = []
    for _ in range(4):
        mosaic = rng.permutation(tiles).reshape(8, 8, 16, 16).swapaxes(1, 2).reshape(128, 128)
        image = np.kron(mosaic, np.ones((4, 4))) + rng.normal(size=(512, 512))
        weights.append(denoise_tv_relaxed(image, noise=1.0, return_info=True)[1].weight)
    assert max(weights) < 1.12 * min(weights)
