"""Padding and saturation are missing data, zeros among counts are not, and counts stay counts."""

import dask.array as da
import numpy as np
import oracle
import pytest
import skimage
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support import noisy, picture, rms, shapes

import tvrestore as tv

CAMERA = skimage.data.camera()[80:240, 150:310] / 255
BLUR = tv.psf.gaussian(1.2)
INSIDE = np.tri(160, 160, 70, bool)
METHODS = {
    "relaxed": tv.denoise_tv_relaxed,
    "Wiener": tv.denoise_tv_wiener,
    "high order": tv.denoise_tv_high_order,
    "deblur": lambda image, **options: tv.deblur_tv(image, BLUR, **options),
    "deconvolve": lambda image, **options: tv.deconvolve(image, BLUR, **options),
    "inpaint": lambda image, **options: tv.inpaint_tv(image, np.eye(160) > 0, "auto", **options),
}


def counts(photons=200, offset=100):
    light = photons * ndimage.convolve(CAMERA, BLUR)
    return (offset + np.random.default_rng(0).poisson(light)).astype("f4")


@pytest.mark.parametrize("name", METHODS)
def test_zeros_beside_an_offset_are_as_good_as_masked(name):
    image = counts() * INSIDE
    result, info = METHODS[name](image, return_info=True)
    assert info.noise.unmeasured == (0,)
    assert_array_equal(result[~INSIDE], 0)
    assert rms(result - METHODS[name](image, mask=INSIDE)) < 0.1 * info.noise.sigma


@pytest.mark.parametrize("options", [{}, {"noise": 0.05}, {"channel_axis": 0, "channels": "joint"}])
def test_padding_of_any_value_in_tiles_too(options):
    clean = np.array([CAMERA, CAMERA**2]) if "channels" in options else CAMERA
    image = np.where(INSIDE, noisy(clean, 0.05), -3.0)
    lazy = tv.restore_tiled(tv.denoise_tv_relaxed, da.from_array(image), chunks=80, **options)
    assert rms((np.asarray(lazy) - clean)[..., INSIDE]) < 0.035
    assert_array_equal(np.asarray(lazy)[..., ~INSIDE], -3)


def test_a_saturated_disc_is_missing_data():
    image = counts()
    image[skimage.draw.disk((50, 60), 9)] = 4095
    assert tv.estimate_noise(image).unmeasured == (4095,)
    assert tv.deblur_tv(image, BLUR)[image < 4095].max() < 1.5 * image[image < 4095].max()


@pytest.mark.parametrize("photons", [0.02, 0.5, 4])
def test_zeros_among_photon_counts_are_data(photons):
    assert tv.estimate_noise(counts(photons, 0) * INSIDE).unmeasured == ()


def test_padding_is_found_beside_an_offset_with_hardly_any_photons():
    image, clean = counts(0.5) * INSIDE, (100 + 0.5 * ndimage.convolve(CAMERA, BLUR)) * INSIDE
    assert rms(tv.denoise_tv_relaxed(image) - clean) < 0.4 * rms(image - clean)


@pytest.mark.parametrize("gain", [1, 37.5])
def test_so_is_the_black_between_bright_spots(gain):
    light = np.zeros((128, 128))
    light[10::20, 14::20] = 8000
    image = gain * np.random.default_rng(0).poisson(ndimage.gaussian_filter(light, 1.3))
    assert tv.estimate_noise(image * 1.0).unmeasured == ()


def test_noise_that_is_clipped_is_still_removed():
    image = noisy(1.2 * CAMERA - 0.1, 0.1).clip(0, 1)
    assert tv.estimate_noise(image).unmeasured == ()
    assert np.mean(tv.denoise_tv_relaxed(image)[image == 0] > 0) > 0.9


def test_a_given_weight_alone_still_solves_the_plain_model():
    image = (5 + picture((24, 24))) * np.tri(24, 24, 10)
    exact = oracle.denoised(image, 0.1)
    assert_allclose(tv.denoise_tv_relaxed(image, 0.1, 1e-10, 10**6), exact, atol=1e-4)


def rings():
    radius = np.hypot(*np.ogrid[-60:68, -70:58])
    light = 0.3 + 400 * np.exp(-((radius % 25 - 12) ** 2) / 3)
    return np.random.default_rng(0).poisson(light).astype("f4")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("solve", [tv.denoise_tv_wiener, tv.denoise_tv_high_order, tv.inpaint_tv])
def test_counts_do_not_turn_negative(solve, lazy):
    image = rings()
    image[40:50], image[:, 90:96] = np.nan, np.nan
    assert np.nanmin(np.asarray(solve(da.from_array(image, 64) if lazy else image))) >= 0


def test_a_signed_image_keeps_its_negative_values():
    clean = shapes((64, 64)) - 0.5
    assert rms(tv.denoise_tv_wiener(noisy(clean, 0.05)) - clean) < 0.02


@pytest.mark.parametrize("dark", [0.005, 0.05])
def test_single_photons_of_varying_height_are_no_outliers(dark):
    rng = np.random.default_rng(0)
    photons = rng.poisson(dark + 2 * (np.hypot(*np.ogrid[-90:90, -90:90]) < 20))
    image = noisy(100 + rng.gamma(5 * photons + 1e-9, 16), 2)
    found = tv.find_outliers(image, kind="both")
    assert photons[found].sum() < 0.02 * photons.sum()
    image[30, 40] = 4000
    assert tv.find_outliers(image)[30, 40]


def test_many_hot_pixels_on_a_dim_specimen_are_no_photons():
    rng = np.random.default_rng(1)
    hot = rng.random(CAMERA.shape) < 0.004
    image = counts(60) + hot * rng.uniform(200, 3000, hot.shape)
    assert tv.find_outliers(image)[hot].mean() > 0.95
