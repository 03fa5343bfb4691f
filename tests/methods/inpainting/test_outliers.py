"""`find_outliers` finds what was planted, and spares what is real."""

import dask.array as da
import numpy as np
import pytest
import skimage
import tifffile
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from support import data_path, noisy, picture, psnr, shapes

from benchmarks.inpainting import scattered, with_impulses
from tvrestore import NoiseModel, denoise_tv_relaxed, find_outliers, inpaint_tv, restore_tiled

CAMERA = skimage.data.camera()[60:316, 120:376] / 255


def test_repair_beats_a_median_filter():
    image = with_impulses(noisy(CAMERA, 10 / 255))
    repaired = denoise_tv_relaxed(inpaint_tv(image, find_outliers(image, kind="both")))
    assert psnr(CAMERA, repaired) > psnr(CAMERA, ndimage.median_filter(image, 3)) + 2


@pytest.mark.parametrize("shape", [(20_000,), (200, 200), (6, 70, 70), (3, 4, 50, 50)])
def test_planted_pixels_are_found_and_noise_is_not(shape):
    image, hot = picture(shape), scattered(shape, 0.01)
    assert find_outliers(image, kind="both").mean() < 0.002
    found = find_outliers(image + 3 * hot)
    assert found[hot].mean() > 0.98 and found[~hot].mean() < 0.002
    assert_array_equal(find_outliers(-image - 3 * hot, kind="dark"), found)


@pytest.mark.parametrize("photons", [0.02, 0.3, 5, 300])
@pytest.mark.parametrize("noise", [None, NoiseModel.poisson()])
def test_photon_noise_is_followed(photons, noise):
    clean, hot = (
        photons * np.geomspace(0.1, 2, 256) * np.ones((256, 1)),
        scattered((256, 256), 0.002),
    )
    counts = np.random.default_rng(1).poisson(clean) + hot * np.round(30 + 12 * np.sqrt(clean))
    found = find_outliers(counts, noise=noise)
    assert found[hot].mean() > 0.95 and found[~hot].mean() < 0.002


def test_speckle_is_no_outlier():
    image = np.random.default_rng(0).exponential(shapes((200, 200)))
    assert find_outliers(image, kind="both", noise=NoiseModel.speckle(1)).mean() < 0.002


def test_many_outliers_do_not_spoil_the_noise_estimate():
    image = noisy(np.zeros((200, 200)), 1)
    image += 100 * scattered(image.shape, 0.08, seed=1)
    image[10::20, 10::20] = 8
    estimated, given = (find_outliers(image, noise=noise)[10::20, 10::20] for noise in (None, 1))
    assert estimated.sum() >= given.sum() - 2 > 60


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_touching_pixels_the_border_and_saturation(sigma):
    image = noisy(np.full((40, 40), 0.2), sigma)
    image[25:35, 25:35] = 1
    hot = np.zeros(image.shape, bool)
    hot[0, 0] = hot[-1, 7] = hot[9, -1] = hot[5, 5:7] = hot[12, 5:8] = hot[20, 5:7] = hot[21, 5] = 1
    assert_array_equal(find_outliers(np.where(hot, 1, image), 5), hot)


def test_a_pixel_that_is_hot_in_every_plane_is_found():
    stack = picture((8, 40, 40))
    stack[:, 7, 9] += 1
    assert find_outliers(stack)[:, 7, 9].all()


@given(
    width=st.floats(0.75, 3),
    centre=st.tuples(st.floats(0, 1), st.floats(0, 1)),
    height=st.sampled_from([30, 1e3, 1e6]),
)
def test_real_spots_are_spared(width, centre, height):
    y, x = np.mgrid[-10:11, -10:11]
    spot = height * np.exp(-((y - centre[0]) ** 2 + (x - centre[1]) ** 2) / (2 * width**2))
    assert not find_outliers(noisy(spot, 1), noise=1)[9:13, 9:13].any()


def test_beads_are_spared():
    beads = tifffile.imread(data_path("microscopy/stacks/confocal_beads.tif"))
    assert find_outliers(beads).mean() < 0.002


def test_drawings_have_no_outliers():
    lines = np.zeros((60, 60))
    lines[5, 5:40] = lines[20:22, 20:22] = lines[30:50, 50] = 1
    lines[skimage.draw.line(10, 3, 50, 30)] = 0.5
    slope = np.add.outer(np.arange(30.0), 0.1 * np.arange(30))
    for image in lines, slope, shapes((64, 64)), skimage.data.checkerboard(), np.zeros((9, 9)):
        assert not find_outliers(image, kind="both").any()


def test_invalid_pixels_are_no_outliers_and_influence_nothing():
    image, valid = with_impulses(picture()), ~scattered((48, 56), 0.1, seed=3)
    found = find_outliers(np.where(valid, image, 1e9), mask=valid)
    assert found.any() and not found[~valid].any()
    assert_array_equal(find_outliers(np.where(valid, image, np.nan)), found)
    assert_array_equal(find_outliers(np.ma.MaskedArray(image, ~valid)), found)


def test_channels_labels_and_tiles(monkeypatch):
    monkeypatch.setattr("tvrestore._tiling.grid.MEMORY", 2**18)
    image = with_impulses(noisy(np.dstack([CAMERA, CAMERA.T]), 0.02))
    found = find_outliers(image, channel_axis=-1)
    assert_array_equal(found[..., 1], find_outliers(image[..., 1]))
    labelled = xr.DataArray(da.from_array(image, 64), {"c": [4, 5]}, ("y", "x", "c"))
    lazy = find_outliers(labelled, channel_axis=-1)
    assert lazy.data.npartitions > 4 and list(lazy.c) == [4, 5]
    assert_array_equal(lazy, found)
    filled = restore_tiled(inpaint_tv, labelled, lazy, chunks=128, channel_axis=-1)
    assert psnr(inpaint_tv(image, found, channel_axis=-1), filled.values) > 50


@pytest.mark.parametrize("shape", [(0, 0), (1,), (1, 1), (2, 2), (1, 30), (0, 3, 3)])
def test_tiny_images(shape):
    found = find_outliers(np.ones(shape))
    assert found.shape == shape and found.dtype == bool and not found.any()


@pytest.mark.parametrize(
    ("name", "value"),
    [("threshold", 0), ("kind", "hot"), ("noise", -1), ("mask", np.ones(3, bool))],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        find_outliers(picture(), **{name: value})
