"""Faults of the camera and of the file, which must stay where they are."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter, shift
from scipy.signal import fftconvolve

from benchmarks.specimens import DARK, GAIN, OFFSET, SPACING, counted, record, snr, specimen
from tvrestore import NoiseWarning, deconvolve, psf, restore_tiled
from tvrestore._linalg.blur.psf import Psf
from tvrestore._methods.deconvolution.defects import find_defects

LEVEL, PLANAR, VOLUME = OFFSET + GAIN * DARK, psf.gaussian(1.7), psf.gaussian((1.2, 1.1, 1.1), 3)


def solved(image, kernel=PLANAR, *more, **options):
    return deconvolve(image, kernel, *more, preserve_range=True, return_info=True, **options)


def spots(side=150, haze=0.0):
    points = np.zeros((side, side))
    points[10::22, 10::22] = 2500
    return counted(gaussian_filter(points, 1.7) + haze), points > 0


def test_hot_pixels_keep_their_values_and_change_no_spot():
    image, peaks = spots()
    usual, before = solved(image)
    hot = np.zeros(image.shape, bool)
    hot[20, 5:140:9] = hot[43, 60:62] = hot[:, 131] = True
    with pytest.warns(NoiseWarning, match="hot pixels"):
        result, after = solved(np.where(hot, 60_000, image))
    assert_array_equal(result[hot], 60_000)
    assert_allclose(result[peaks], usual[peaks], rtol=0.05)
    assert after.background == pytest.approx(before.background, abs=0.5)


@pytest.mark.parametrize(("columns", "value"), [([65], 0), ([0], 0), ([65, 66], 0), ([65], OFFSET)])
def test_dead_columns_are_filled_and_change_no_spot(columns, value):
    image, peaks = spots(haze=60 * np.hanning(150))
    usual, before = solved(image)
    image[:, columns] = value
    result, after = solved(image)
    assert after.background == pytest.approx(before.background, abs=1.5)
    assert_allclose(result[peaks], usual[peaks], rtol=0.07)
    assert result[:, columns].mean() == pytest.approx(usual[:, columns].mean(), rel=0.1)


@settings(max_examples=25)
@given(
    st.floats(0.5, 3),
    st.floats(1, 6),
    st.floats(0.001, 0.3),
    st.floats(0.01, 300),
    st.integers(0, 99),
)
def test_no_real_scene_has_defects(sigma, decades, density, dark, seed):
    rng, kernel = np.random.default_rng(seed), psf.gaussian(sigma)
    light = fftconvolve(10**decades * (rng.random((80, 80)) < density), kernel, "valid").clip(0)
    found = find_defects(rng.poisson(light + dark) - dark, dark, Psf.of(kernel))
    assert not found.hot.any() and not found.dead.any()


def test_the_masked_corners_of_a_deskewed_stack_change_nothing_inside():
    image, truth = record(specimen("mixed", (26, 64, 84)), VOLUME, 150)
    z, _, x = np.indices(image.shape)
    seen, inner = (x >= z) & (x < z + 58), (x >= z + 6) & (x < z + 52)
    whole, _ = solved(image, VOLUME, spacing=SPACING)
    result, info = solved(image * seen, VOLUME, spacing=SPACING, mask=seen)
    assert info.background == pytest.approx(LEVEL, abs=2)
    assert snr(result[inner], truth[inner]) > snr(whole[inner], truth[inner]) - 0.5
    assert not result[~seen].any()


def test_another_images_background_is_pointed_out_if_it_would_erase_this_one():
    cells = gaussian_filter(np.random.default_rng(0).random((96, 96)), 5)
    cells = 0.3 + (cells - cells.min()) / np.ptp(cells)
    level = solved(counted(300 * cells), PLANAR, 0.1)[1].background
    with pytest.warns(UserWarning, match="background=.* above .* erased"):
        solved(counted(80 * cells), PLANAR, 0.1, background=level)
    with warnings.catch_warnings(action="error", category=UserWarning):
        solved(counted(300 * cells), PLANAR, 0.1, background=level)


@pytest.mark.parametrize(
    "process",
    [
        lambda x: gaussian_filter(x, 0.8),
        lambda x: gaussian_filter(x, 1.4).round(),
        lambda x: shift(x, (0, 0.5, 0.5), order=1, mode="nearest"),
    ],
    ids=["filtered", "filtered and rounded", "resampled"],
)
def test_a_processed_stack_gets_no_grainier(process):
    scene = specimen("spots", (24, 72, 72))
    scene[..., 36:] = 0
    image, truth = record(scene, VOLUME, 200)
    image = process(image)
    with pytest.warns(NoiseWarning, match="no photon noise"):
        result, info = solved(image, VOLUME, spacing=SPACING)
    assert result[..., 44:].std() <= image[..., 44:].std()
    assert snr(result, truth) >= snr(image, truth)
    assert_array_equal(solved(image, VOLUME, info.weight, spacing=SPACING)[0], result)


def test_grain_that_cannot_be_spared_leaves_the_image_as_it_is():
    image = 500 + 200 * gaussian_filter(np.random.default_rng(0).normal(size=(128, 128)), 1.5)
    with pytest.warns(NoiseWarning, match="unchanged"):
        result, info = solved(image)
    assert_allclose(result, image)
    assert_allclose(solved(image, PLANAR, info.weight)[0], image)
    assert solved(image, noise=0)[0].std() > 1.2 * image.std()


@pytest.mark.parametrize("regularizer", ["roughness", "tv"])
def test_a_spot_is_as_high_in_a_dim_tile_as_beside_a_bright_object(regularizer):
    image, peaks = spots(220, np.pad(np.full((50, 50), 2000.0), (15, 155)))
    options = {"regularizer": regularizer, "preserve_range": True}
    tiles, info = restore_tiled(deconvolve, image, PLANAR, chunks=74, return_info=True, **options)
    whole = deconvolve(image, PLANAR, info.weight, 0, info.num_iter, **options)
    assert_allclose(tiles.compute()[peaks], whole[peaks], rtol=0.005)
