"""``tvrestore inpaint``."""

from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from commands import counts, run, succeed
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from readers import gdal
from support import data_path

import tvrestore
from tvrestore._io.image import Image
from tvrestore._io.pixels import Wrapped, windows
from tvrestore._job.gaps import Holes

TILES = pytest.mark.parametrize("tiles", [[], ["--tile", 50]], ids=["whole", "tiled"])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def inpaint(*arguments):
    return succeed("inpaint", *arguments, "--workers", 1)


def ramp(shape=(100, 120)):
    return (50 + np.indices(shape).sum(0) / 2).astype("float32")


def stripes(shape):
    y, x = np.indices(shape)
    return (y + 0.2 * x) % 32 < 5


def write_geotiff(path, bands, mask=None, **more):
    from rasterio import Affine

    count, height, width = bands.shape
    profile = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    place = {"crs": "EPSG:32618", "transform": Affine(30, 0, 5e5, 0, -30, 4e6)}
    with gdal(path, "w", driver="GTiff", **profile, **place, **more) as target:
        target.write(bands)
        if mask is not None:
            target.write_mask(mask)


@TILES
def test_a_landsat_scene_is_filled_and_keeps_its_place_and_its_surround(tiles):
    from scipy.ndimage import binary_erosion, binary_fill_holes

    with gdal(data_path("satellite/landsat7_rgb_uint8.tif")) as source:
        truth, profile = source.read(), source.profile
    gaps = stripes(truth.shape[1:])
    with gdal("gaps.tif", "w", **profile) as target:
        target.write(np.where(gaps, 0, truth))
    inpaint("gaps.tif", "out.tif", *(tiles and ["--tile", 400]))
    with gdal("out.tif") as output:
        filled = output.read()
        assert (output.crs, output.transform) == (profile["crs"], profile["transform"])
        assert output.nodata == 0
    scene, known = binary_fill_holes(truth.any(0)), (truth > 0) & ~gaps
    assert not filled[:, ~scene].any()
    assert filled[:, binary_erosion(scene, iterations=5)].all()
    assert_array_equal(filled[known], truth[known])
    assert np.median(abs(filled.astype(int) - truth)[:, gaps & scene]) < 6


@TILES
def test_without_a_surround_gaps_are_filled_up_to_the_corners(tiles):
    np.save("in.npy", np.where(gaps := stripes((100, 120)), np.nan, ramp()))
    (image,) = inpaint("in.npy", "out.npy", *tiles).files[0]["images"]
    assert (image["filled"], image["left"]) == (gaps.sum(), 0)
    assert_allclose(np.load("out.npy"), tvrestore.inpaint_tv(np.load("in.npy")), atol=0.5)


@TILES
@pytest.mark.parametrize(("width", "left"), [(11, 12 * 40), (12, 0)])
def test_a_gap_is_filled_up_to_the_width_and_the_rest_is_reported(tiles, width, left):
    values = ramp()
    values[44:56, 30:70] = values[10:13, 5:100] = -1
    np.save("in.npy", values)
    outcome = inpaint("in.npy", "out.npy", "--nodata", -1, "--max-gap", width, *tiles)
    assert (np.load("out.npy") == -1).sum() == outcome.files[0]["images"][0]["left"] == left
    assert ("480 missing pixels are left" in outcome.err) == bool(left)


@given(seed=st.integers(0, 1000), width=st.integers(1, 4), side=st.integers(2, 9))
def test_in_any_window_holes_are_the_missing_pixels_that_no_wider_square_covers(seed, width, side):
    missing = np.pad(np.random.default_rng(seed).random((12, 14)) < 0.85, 1)
    wanted = missing.copy()
    for y, x in np.ndindex(14 - width, 16 - width):
        square = np.s_[y : y + width + 1, x : x + width + 1]
        wanted[square] &= ~missing[square].all()
    pixels = Wrapped(np.where(missing, np.nan, 1))
    holes = Holes(Image(pixels, "YX", smoothed={"Y": 1, "X": 1}), pixels, None, width)
    for window in windows(missing.shape, (side, side), 1):
        assert_array_equal(holes[window], wanted[window])


def test_a_thin_frame_is_a_surround():
    np.save("in.npy", values := np.pad(ramp(), 3, constant_values=np.nan))
    inpaint("in.npy", "out.npy")
    assert_array_equal(np.load("out.npy"), values)


def test_a_missing_slice_is_filled_from_its_neighbours():
    values = ramp((7, 20, 24))
    values[3] = np.nan
    np.save("in.npy", values)
    inpaint("in.npy", "out.npy", "--axes", "ZYX")
    assert_array_equal(np.load("out.npy"), tvrestore.inpaint_tv(values))


@pytest.mark.parametrize(("nodata", "nearest"), [(0, 1), (255, 254)])
def test_a_fill_never_lands_on_the_nodata_value(nodata, nearest):
    valley = np.tile(10 * abs(np.arange(48) - 24) - 40, (40, 1)).clip(0, 254)
    write_geotiff("in.tif", abs(nodata - valley)[None].astype("uint8"), nodata=nodata)
    inpaint("in.tif", "out.tif", "--eps", 1e-3, "--max-iter", 20000)
    filled = tifffile.imread("out.tif")
    assert nodata not in filled
    assert_array_equal(filled[:, 24], nearest)


def test_a_mask_band_is_opened_where_it_was_filled():
    valid = ~stripes((100, 120))
    valid[:, :40] = False
    write_geotiff("in.tif", np.stack([ramp() * valid] * 2).astype("uint16"), mask=valid)
    inpaint("in.tif", "out.tif")
    with gdal("out.tif") as output:
        assert_array_equal(output.read_masks(1) > 0, output.read(1) > 0)
        assert output.read_masks(1)[8:-8, 40:].all()
        assert not output.read_masks(1)[:, :40].any()


def test_transparent_gaps_become_opaque():
    colours = np.dstack([ramp()] * 3 + [np.full((100, 120), 255)]).astype("uint8")
    colours[40:44, 10:90] = 0
    PIL.Image.fromarray(colours).save("in.png")
    inpaint("in.png", "out.png", "--preview", "both.png")
    filled = np.asarray(PIL.Image.open("out.png"))
    assert_array_equal(filled[..., 3], 255)
    assert_allclose(filled[..., 0], ramp(), atol=2)


@pytest.mark.parametrize(
    ("axes", "shape", "keywords"),
    [
        ("YXS", (40, 48, 3), {"channel_axis": 2}),
        ("TYX", (5, 40, 48), {"axes": (1, 2)}),
        ("CYX", (2, 40, 48), {"channel_axis": 0}),
    ],
)
def test_a_mask_of_one_plane_serves_all_channels_and_frames(axes, shape, keywords):
    np.save("in.npy", values := counts(shape))
    marked = stripes((40, 48))
    red = np.dstack([255 * marked, 0 * marked, 0 * marked]).astype("uint8")
    PIL.Image.fromarray(red).save("mask.png")
    inpaint("in.npy", "out.npy", "--mask", "mask.png", "--axes", axes)
    wanted = tvrestore.inpaint_tv(values, marked, preserve_range=True, dtype="uint16", **keywords)
    assert_array_equal(np.load("out.npy"), wanted, strict=True)


@TILES
def test_a_mask_leaves_the_surround_and_unmarked_nodata(tiles):
    values, marked = ramp((2, 100, 120)), np.zeros((2, 100, 120), bool)
    values[:, :, :40] = values[:, 5, 60] = np.nan
    marked[1, 50:53] = True
    np.save("in.npy", np.where(marked & ~np.isnan(values), 999, values))
    np.save("mask.npy", marked)
    inpaint("in.npy", "out.npy", "--mask", "mask.npy", *tiles)
    assert_allclose(np.load("out.npy"), values, atol=1)


@TILES
@pytest.mark.parametrize(
    ("mask", "target", "code", "words"),
    [
        (np.ones((48, 40)), "out.npy", 2, "has shape (48, 40), and the image (40, 48)"),
        (np.ones(48), "out.npy", 2, "has shape (48,)"),
        (np.ones((40, 48)), "out.npy", 1, "no known pixel"),
        (np.eye(40, 48), "mask.npy", 4, "mask.npy"),
        (None, "out.npy", 3, "the mask mask.npy"),
    ],
)
def test_a_bad_mask_is_refused(mask, target, code, words, tiles):
    np.save("in.npy", counts())
    if mask is not None:
        np.save("mask.npy", mask)
    outcome = run("inpaint", "in.npy", target, "--mask", "mask.npy", "--overwrite", *tiles)
    assert outcome.code == code
    assert words in outcome.error
    assert not Path("out.npy").exists()


def test_an_image_without_holes_is_copied_with_a_warning():
    np.save("in.npy", counts())
    assert "Pass --nodata or --mask" in inpaint("in.npy", "out.npy").err
    assert_array_equal(np.load("out.npy"), counts(), strict=True)
