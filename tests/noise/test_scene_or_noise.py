"""Scenes that look like noise are kept, and noise that could be a scene is left with a warning."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from skimage.data import camera
from support import data_path, noisy, psnr, read, rms

from benchmarks import harm, scenes
from benchmarks.spoiled import blurred
from tvrestore import (
    NoiseModel,
    NoiseWarning,
    deconvolve,
    denoise_tv_relaxed,
    denoise_tv_wiener,
    estimate_noise,
    psf,
)

DENOISERS = denoise_tv_relaxed, denoise_tv_wiener
quietly = pytest.mark.filterwarnings("ignore::tvrestore.NoiseWarning")


@quietly
@pytest.mark.parametrize("solve", DENOISERS)
@pytest.mark.parametrize("kind", scenes.KINDS)
def test_a_crowded_scene_is_not_made_worse(kind, solve):
    assert harm.gains(solve, [scenes.crowded(kind, 7), scenes.crowded(kind, 8, 128)]).min() > -0.5


@quietly
@settings(max_examples=20)
@given(
    kind=st.sampled_from(["spots", "membranes", "fibres", "small print", "squares"]),
    seed=st.integers(0, 99),
    sigma=st.floats(0.01, 0.1),
    sign=st.sampled_from([1, -1]),
)
def test_nor_is_it_under_uneven_light(kind, seed, sigma, sign):
    clean = sign * scenes.crowded(kind, seed, 192) * np.linspace(0.4, 1, 192) + np.linspace(
        0, 0.3, 192
    )
    assert harm.gains(denoise_tv_relaxed, [clean], [sigma]).min() > -0.5


@quietly
@pytest.mark.parametrize("kind", scenes.KINDS)
def test_nor_when_it_was_enlarged_with_its_noise(kind):
    small = scenes.crowded(kind, 9, 128)
    clean, image = (ndimage.zoom(each, 2) for each in (small, noisy(small, 0.01)))
    assert psnr(clean, denoise_tv_relaxed(image)) > psnr(clean, image) - 0.5


@quietly
@settings(max_examples=20)
@given(
    widths=st.tuples(st.floats(0.6, 2), st.floats(0.6, 4)),
    slope=st.floats(0, 3),
    sigma=st.floats(0.005, 0.05),
    zoom=st.sampled_from([1, 2]),
)
def test_a_gaussian_texture_with_nothing_beside_it_is_the_picture(widths, slope, sigma, zoom):
    texture = blurred(np.zeros((256 // zoom,) * 2), 0.12, np.random.default_rng(1), widths)
    small = texture + slope * np.linspace(0, 1, len(texture))
    clean, image = (ndimage.zoom(each, zoom) for each in (small, noisy(small, sigma)))
    assert psnr(clean, denoise_tv_relaxed(image)) > psnr(clean, image) - 1


@quietly
@pytest.mark.parametrize("power", [0.9, 1.1, 1.3])
def test_a_rough_surface_is_not_taken_for_its_faint_noise(power):
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(256)] * 2)) + 0.02
    surface = np.fft.ifft2(np.fft.fft2(noisy(np.zeros((256, 256)), 1, 5)) / frequency**power).real
    assert harm.gains(denoise_tv_relaxed, [surface / np.ptp(surface)], [0.01, 0.02]).min() > -1


@pytest.mark.parametrize("period", [4.5, 6, 9])
def test_a_lattice_on_a_picture_is_kept(period):
    (y, x), picture = np.indices((256, 256)), ndimage.gaussian_filter(camera()[::2, ::2] / 255, 1)
    warp = blurred(np.zeros((3, 256, 256)), 1, np.random.default_rng(0), (0, 15, 15))
    angles = np.arange(3)[:, None, None] * 2 * np.pi / 3 + 0.4
    waves = np.cos(2 * np.pi * (np.cos(angles) * x + np.sin(angles) * y) / period + warp)
    assert harm.gains(denoise_tv_relaxed, [picture + waves.sum(axis=0) / 8], [0.01]).min() > -0.5


@pytest.mark.filterwarnings("error::UserWarning")
def test_dither_is_no_noise():
    dots = np.asarray(Image.fromarray(camera()).convert("1"), float)
    assert np.array_equal(denoise_tv_relaxed(dots), dots)


@pytest.mark.parametrize("solve", DENOISERS)
def test_crops_of_photographs_are_not_made_worse(solve):
    data_path("colour")
    assert harm.gains(solve, harm.crops(harm.photographs(), 76, 5), [0.02]).min() > -1


@quietly
def test_mixed_noise_costs_little_beside_the_best_weight():
    data_path("colour")
    lost = harm.losses(harm.mixtures(160, 5))
    assert lost.mean() < 0.2 and np.mean(lost > 1) <= 0.1


@pytest.mark.filterwarnings("error::UserWarning")
def test_close_bright_spots_are_sharpened_and_not_erased():
    light = 10 + 900 * scenes.crowded("spots", 3)
    counts = np.random.default_rng(0).poisson(light).astype("f4")
    assert estimate_noise(counts).b == pytest.approx(1, rel=0.15)
    assert deconvolve(counts, psf.gaussian(1.2)).max() > counts.max()


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_dithered_scan_is_left_alone():
    scan = read("formats/bilevel.png") * 1.0
    assert rms(denoise_tv_wiener(scan) - scan) < 0.01 * scan.std()


@pytest.mark.parametrize("solve", DENOISERS)
def test_an_even_grain_is_kept_and_the_warning_says_how_to_remove_it(solve):
    image = noisy(blurred(np.zeros((256, 256)), 0.1, np.random.default_rng(1), 1.2), 0.01)
    with pytest.warns(NoiseWarning, match="left in.*pass noise") as caught:
        assert rms(solve(image) - image) < 0.015
    advised = float(re.search(r"about ([\d.]+)\.$", str(caught[0].message))[1])
    assert rms(solve(image, noise=advised)) < 0.05


def film(drift=0, count=6):
    scene = scenes.crowded("crystals", 0, 128)
    return np.array([np.roll(scene, drift * k, 1) for k in range(count)])


@pytest.mark.parametrize("axes", [(1, 2), None], ids=["frames", "planes"])
def test_frames_show_the_noise_under_a_texture_that_hides_it(axes):
    clean = np.random.default_rng(1).random((128, 128)) * 0.2 + film()
    image = noisy(clean, 0.02)
    assert estimate_noise(image[0]).sigma > 0.04
    assert estimate_noise(image, axes=axes).sigma == pytest.approx(0.02, rel=0.1)


@quietly
def test_frames_show_correlated_noise_on_a_crowded_scene():
    image = blurred(film(), 0.08, np.random.default_rng(0), (0, 0.7, 0.7))
    model = estimate_noise(image, axes=(1, 2))
    assert model.sigma == pytest.approx(0.08, rel=0.1)
    assert model.correlation == pytest.approx(0.7, abs=0.06)


@quietly
@pytest.mark.parametrize("drift", [1, 2, 40])
def test_the_motion_of_a_scene_is_not_taken_for_noise(drift):
    clean = film(drift)
    image = noisy(clean, 0.02)
    assert psnr(clean, denoise_tv_relaxed(image, axes=(1, 2))) > psnr(clean, image)


def test_a_frame_that_is_repeated_keeps_its_noise():
    frame = noisy(scenes.crowded("spots", 0), 0.05)
    alone = estimate_noise(frame).sigma
    assert estimate_noise([frame] * 4, axes=(1, 2)).sigma == pytest.approx(alone, rel=0.1)


def speckle(shape, looks, width):
    waves = np.random.default_rng(0).normal(size=(2 * looks, *shape))
    power = np.square(ndimage.gaussian_filter(waves, (0, width, width))).sum(axis=0)
    return power / power.mean()


@pytest.mark.parametrize(("looks", "width"), [(1, 0.7), (4, 1.0)])
def test_shared_speckle_goes_from_fields_with_bright_targets(looks, width):
    rng = np.random.default_rng(1)
    clean = np.kron(10 ** rng.uniform(-2, -0.5, (12, 12)), np.ones((28, 28)))
    clean[14::56, 14::56] *= 300
    image = clean * speckle(clean.shape, looks, width)
    result, info = denoise_tv_wiener(image, return_info=True)
    assert info.noise.c == pytest.approx(1 / looks, rel=0.35)
    assert rms(np.log(result / clean)) < 0.6 * rms(np.log(image / clean))
    assert np.median((result / image)[14::56, 14::56]) > 0.5


def test_the_sea_does_not_turn_black_beside_a_ship():
    clean = np.full((200, 200), 0.02)
    clean[25::50, 25::50] = 30
    image = ndimage.gaussian_filter(clean, 0.8) * speckle(clean.shape, 4, 0.7)
    assert denoise_tv_wiener(image, noise=NoiseModel.speckle(4)).min() > 0.02 / 20


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
@pytest.mark.parametrize("decibels", [False, True])
def test_real_radar_has_its_looks_tripled_and_its_mean_kept(decibels):
    data_path("radar")
    for _, power in list(harm.radar_scenes())[:2]:
        image = 10 * np.log10(power) if decibels else power
        result = denoise_tv_wiener(image)
        after = 10 ** (result / 10) if decibels else result
        before_looks, looks = (np.nanmedian(harm.looks(harm.tiles(x))) for x in (power, after))
        assert looks > 3 * before_looks
        shift = np.nanmean(result - image) if decibels else np.nanmean(result) / np.nanmean(image)
        assert abs(shift if decibels else 10 * np.log10(shift)) < 0.1
