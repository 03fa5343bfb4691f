"""xarray's objects: their names, their missing values, and what they say of their numbers."""

import inspect
import pickle

import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from commands import counts, expected, succeed
from numpy.testing import assert_allclose, assert_array_equal
from support import data_path, picture

import tvrestore
from tvrestore import (
    deblur_tv,
    denoise_tv_relaxed,
    estimate_noise,
    find_outliers,
    inpaint_tv,
    restore_tiled,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:Consolidated metadata", "ignore:.* differ across bands", "ignore:saving variable"
)

HEIGHTS = counts((24, 32), "i2")
GAP = np.indices(HEIGHTS.shape).sum(0) < 9
FIXED = {"weight": 0.05, "eps": 0, "max_num_iter": 6}
SCENES = "dem_3m_uint16", "landsat7_rgb_uint8", "optical_2band_int16", "sentinel1_vv_float32"


def plane(values, encoding=None, **attributes):
    image = xr.DataArray(values, dims=("y", "x"), name="a", attrs=attributes)
    image.encoding = encoding or {}
    return image


def assert_same_result(found, wanted, source):
    """Floats of another width may round the other way, in a few pixels."""
    found, wanted, source = (np.ma.masked_invalid(e.astype(float)) for e in (found, wanted, source))
    assert_array_equal(found.mask, wanted.mask)
    assert abs(found - wanted).max() <= min(1, abs(wanted - source).max())
    assert (abs(found - wanted) > 1e-6 * abs(wanted)).mean() < 1e-3


@pytest.fixture(scope="module", params=SCENES)
def scene(request, tmp_path_factory):
    """A real raster, and the command line's result."""
    source, target = data_path(f"satellite/{request.param}.tif"), tmp_path_factory.mktemp("scene")
    succeed("denoise", source, target / "wanted.tif")
    return source, target / "wanted.tif"


@pytest.mark.parametrize("chunks", [None, 200])
@pytest.mark.parametrize("masked", [False, True])
def test_rioxarray_gives_the_command_lines_result(scene, masked, chunks, tmp_path):
    image = rioxarray.open_rasterio(scene[0], masked=masked, chunks=chunks)
    result = denoise_tv_relaxed(image, channel_axis="band", axes=("y", "x"))
    assert result.chunks == image.chunks
    result.rio.to_raster(tmp_path / "found.tif")
    with (
        rasterio.open(tmp_path / "found.tif") as found,
        rasterio.open(scene[1]) as wanted,
        rasterio.open(scene[0]) as source,
    ):
        assert_same_result(*(each.read(masked=True) for each in (found, wanted, source)))
        for name in "crs", "nodata", "dtypes", "scales", "offsets", "descriptions":
            assert getattr(found, name) == getattr(wanted, name)
        assert found.transform.almost_equals(wanted.transform)


@pytest.mark.parametrize(
    ("masked", "chunks", "version"),
    [(True, {}, 3), (True, None, 2), (False, {}, 2), (False, None, 3)],
)
def test_zarr_gives_the_command_lines_result(scene, masked, chunks, version, tmp_path):
    source, found, wanted = (tmp_path / f"{name}.zarr" for name in ("in", "found", "wanted"))
    image = rioxarray.open_rasterio(scene[0], masked=True, chunks=256)
    image.to_dataset(name="a").to_zarr(source, zarr_format=version)
    succeed("denoise", source, wanted)
    given = xr.open_zarr(source, mask_and_scale=masked, chunks=chunks, decode_coords="all")
    denoise_tv_relaxed(given, channel_axis="band").to_zarr(found, zarr_format=version)
    found, wanted, source = (xr.open_zarr(e, decode_coords="all") for e in (found, wanted, source))
    assert_same_result(found.a.values, wanted.a.values, source.a.values)
    assert found.rio.crs == image.rio.crs
    for key in "dtype", "chunks", "_FillValue":
        assert found.a.encoding[key] == wanted.a.encoding[key]


def test_every_solver_takes_names_and_markers(solve):
    values = np.where(GAP, -9999, picture((2, *GAP.shape)))
    places = {"y": 3.0 * np.arange(24)[::-1], "x": 1.5 * np.arange(32)}
    image = xr.DataArray(values, places, ("band", "y", "x"), attrs={"_FillValue": -9999})
    found = solve(image, channel_axis="band", axes=("x", "y"), spacing="coords", **FIXED)
    assert_array_equal(found, solve(values, channel_axis=0, spacing=(2, 1), mask=~GAP, **FIXED))
    assert pickle.loads(pickle.dumps(solve.function)) is solve.function


def test_no_function_of_an_image_is_left_out():
    data = xr.Dataset({"a": plane(picture(GAP.shape))})
    for function in (getattr(tvrestore, name) for name in tvrestore.__all__):
        names = inspect.signature(function).parameters if inspect.isfunction(function) else ()
        if "image" in names and "axes" in names:
            given = [np.ones((1, 1))] if "psf" in names else []
            with pytest.raises(ValueError, match="'row'"):
                function(data, *given, axes="row")


@pytest.mark.parametrize("lazy", ["no", "dask", "tiled"])
@pytest.mark.parametrize(
    "attributes",
    [
        {"_FillValue": np.int16(-32768)},
        {"missing_value": [-1, -32768]},
        {"nodata": "-32768"},
        {"nodatavals": (-32768.0,)},
        {"valid_min": 0},
        {"valid_range": "0, 1000", "nodata": "None"},
    ],
)
def test_marked_pixels_are_missing(attributes, lazy):
    image = plane(np.where(GAP, np.int16(-32768), HEIGHTS), units="m", **attributes)
    image, options = image.chunk(16) if lazy == "dask" else image, FIXED | {"weight": 8 / 32767}

    def call(function, **options):
        return (
            restore_tiled(function, image, **options)
            if lazy == "tiled"
            else function(image, **options)
        )

    result = call(denoise_tv_relaxed, **options)
    wanted = expected(HEIGHTS, mask=~GAP, dtype=float, eps=0, max_num_iter=6)
    assert_allclose(result, np.where(GAP, -32768, wanted), atol=1e-3)
    filled = call(inpaint_tv).values
    assert_array_equal(filled[~GAP], HEIGHTS[~GAP])
    assert 0 <= filled[GAP].min() <= filled[GAP].max() < 300
    assert estimate_noise(image).sigma == pytest.approx(estimate_noise(HEIGHTS, mask=~GAP).sigma)
    assert_array_equal(
        find_outliers(image, kind="dark"), find_outliers(HEIGHTS, kind="dark", mask=~GAP)
    )


def test_integers_with_a_meaning_are_scaled_back_and_others_are_not():
    bare = denoise_tv_relaxed(HEIGHTS, 1e-4)
    assert_array_equal(denoise_tv_relaxed(plane(HEIGHTS), 1e-4), bare)
    result = denoise_tv_relaxed(plane(HEIGHTS, scale_factor=0.1, actual_range=[1, 9]), 1e-4)
    assert_allclose(result, bare * 32767)
    assert result.attrs == {"scale_factor": 0.1}


ENCODINGS = [
    {"dtype": "uint8", "_FillValue": 0},
    {"dtype": "uint8", "_FillValue": 255, "scale_factor": 0.5, "add_offset": -20.0},
    {"dtype": "int8", "_FillValue": np.int8(-1), "_Unsigned": "true"},
]


@pytest.mark.parametrize("dtype", [None, "float32"])
@pytest.mark.parametrize("decoded", [False, True])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_an_overshoot_neither_wraps_nor_goes_missing(encoding, decoded, dtype, tmp_path):
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    steps = np.where(GAP, np.nan, np.where(np.arange(32) < 16, 1, 254)) * scale + offset
    plane(steps, encoding).to_zarr(tmp_path / "in.zarr")
    image = xr.open_zarr(tmp_path / "in.zarr", mask_and_scale=decoded, chunks=None).a
    weight, blur = 0.1 * (scale if decoded else 1), [[0.02, 0.96, 0.02]]
    result = deblur_tv(image, blur, weight, 0, 30, preserve_range=True, dtype=dtype)
    result.to_zarr(tmp_path / "out.zarr")
    found = xr.open_zarr(tmp_path / "out.zarr").a
    free = deblur_tv(steps, blur, 0.1 * scale, 0, 30)
    assert np.nanmax(free) > 256 * scale + offset
    limits = np.array([1, 255] if encoding["_FillValue"] == 0 else [0, 254]) * scale + offset
    if dtype or "_Unsigned" in image.attrs:  # xarray cannot pack floats by that attribute
        assert_allclose(found, free, atol=0.01)
    else:
        assert_allclose(found, free.clip(*limits), atol=0.51 * scale)
        assert found.encoding["dtype"].itemsize == 1


def test_a_result_can_be_written_as_netcdf(tmp_path):
    packing = {"dtype": "int16", "_FillValue": -1, "scale_factor": 0.01}
    values = np.where(GAP, np.nan, HEIGHTS)
    plane(values, packing).to_netcdf(tmp_path / "in.nc", engine="scipy")
    for decoded, weight in (True, 8), (False, 800):
        with xr.open_dataset(tmp_path / "in.nc", engine="scipy", mask_and_scale=decoded) as data:
            result = denoise_tv_relaxed(data, weight, preserve_range=True)
        result.to_netcdf(tmp_path / "out.nc", engine="scipy")
        assert_allclose(xr.load_dataset(tmp_path / "out.nc").a, expected(values), atol=0.01)


def test_an_encoding_that_no_longer_fits_moves_no_pixel():
    values = picture(GAP.shape)
    image = plane(values, {"dtype": "uint16", "_FillValue": 0}, valid_range=[0, 10000])
    assert_array_equal(denoise_tv_relaxed(image, 0.05), denoise_tv_relaxed(values, 0.05))
    kelvin = plane(values + 300, valid_range=[7500, 65535])  # as arithmetic leaves it
    assert_array_equal(denoise_tv_relaxed(kelvin, 0.05), denoise_tv_relaxed(values + 300, 0.05))


def test_a_notable_clipping_is_pointed_out():
    spots = np.full(GAP.shape, 1.0)
    spots[::4, ::4] = 250
    with pytest.warns(UserWarning, match="dtype='float32'"):
        deblur_tv(plane(spots, {"dtype": "uint8"}), [[0.2, 0.6, 0.2]], 0.1, 0, 20)


def test_scales_by_band_stay_true(tmp_path):
    image = rioxarray.open_rasterio(data_path(f"satellite/{SCENES[2]}.tif"), mask_and_scale=True)
    denoise_tv_relaxed(image, 0, channel_axis="band").rio.to_raster(tmp_path / "out.tif")
    assert_allclose(rioxarray.open_rasterio(tmp_path / "out.tif", mask_and_scale=True), image)


def test_tiles_by_name_leave_no_false_chunks(tmp_path):
    plane(picture((40, 48))).chunk(16).to_zarr(tmp_path / "in.zarr")
    image = xr.open_zarr(tmp_path / "in.zarr")
    result = restore_tiled(denoise_tv_relaxed, image, chunks={"x": 20, "y": -1}, **FIXED)
    assert result.a.chunks == ((40,), (20, 20, 8))
    result.to_zarr(tmp_path / "out.zarr")
    wanted = denoise_tv_relaxed(picture((40, 48)), **FIXED)
    assert_allclose(xr.open_zarr(tmp_path / "out.zarr").a, wanted, atol=1e-6)


def test_masks_and_psfs_are_matched_by_their_labels():
    values, blur = picture(GAP.shape), np.array([[1.0, 5, 2]])
    image = plane(values).assign_coords(y=np.arange(24))
    mask = image.copy(data=~GAP).T.isel(y=slice(None, None, -1))
    found = deblur_tv(image, plane(blur).T, mask=mask, spacing={"x": 1, "y": 2}, **FIXED)
    assert_array_equal(found, deblur_tv(values, blur, mask=~GAP, spacing=(2, 1), **FIXED))


@pytest.mark.parametrize("channels", ["separate", "joint"])
def test_a_band_of_classes_is_copied(channels):
    values = counts((3, 40, 48))
    image = xr.DataArray(values, {"band": ["red", "SCL", "nir"]}, ("band", "y", "x"))
    options = {"channels": channels, "dtype": "u2", "channel_axis": 0}
    found = denoise_tv_relaxed(image, **options).values
    assert_array_equal(found[1], values[1])
    assert_allclose(found[::2], denoise_tv_relaxed(values[::2], **options).astype(int), atol=1)


def test_a_dataset_is_restored_variable_by_variable():
    film, classes = picture((3, *GAP.shape)), HEIGHTS // 50
    data = xr.Dataset(
        {
            "vv": (("time", "y", "x"), film),
            "height": (("x", "y"), HEIGHTS.T, {"units": "m"}),
            "kind": (("y", "x"), classes, {"flag_values": [0, 1, 2, 3, 4]}),
            "cloud_mask": (("y", "x"), classes),
            "wet": (("y", "x"), GAP),
            "edges": (("time", "side"), np.eye(3, 2)),
            "angle": ("time", [1.0, 9, 2]),
        },
        {"time": ("time", [0, 1, 2], {"bounds": "edges"})},
        {"title": "scene"},
    )
    seen, own = [], {"vv": (1, 2), "height": (0, 1)}
    found, info = denoise_tv_relaxed(data, axes=("y", "x"), return_info=True, callback=seen.append)
    wanted = {name: denoise_tv_relaxed(data[name], axes=axes) for name, axes in own.items()}
    xr.testing.assert_identical(found, data.assign(wanted))
    assert info.keys() == estimate_noise(data).keys() == find_outliers(data).keys() == own.keys()
    fractions = [each.fraction for each in seen]
    assert fractions == sorted(fractions) and fractions[-1] == 1
    filled = inpaint_tv(data, xr.Dataset(dict.fromkeys(own, data.wet)), axes=("y", "x"))
    assert_array_equal(filled.vv, inpaint_tv(film, GAP, axes=(1, 2)))
    with pytest.warns(UserWarning, match="'table'"):
        found = denoise_tv_relaxed(data.assign(table=data.edges), 0.1, channel_axis=None)
    assert_array_equal(found.table, data.edges)


def with_places(y, **attributes):
    return plane(HEIGHTS).assign_coords(y=("y", y, attributes), x=np.arange(32.0))


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (plane(HEIGHTS), {"axes": "z"}, "dimensions \\('y', 'x'\\)"),
        (plane(HEIGHTS), {"spacing": "coords"}, "coordinates of 'y'"),
        (with_places(np.arange(24) ** 1.1), {"spacing": "coords"}, "even steps"),
        (with_places(np.arange(24), units="km"), {"spacing": "coords"}, "one unit"),
        (with_places(np.arange(24).astype("M8[D]")), {"spacing": "coords"}, "one unit"),
        (plane(HEIGHTS), {"spacing": {"y": 1}}, "each of"),
        (plane(HEIGHTS, _FillValue=-9999), {"dtype": "u1"}, "cannot hold"),
        (plane(HEIGHTS, nodata="sea"), {}, "no number"),
        (plane(HEIGHTS).to_dataset(), {"axes": (0, 1)}, "Pass names"),
        (plane(GAP).to_dataset(), {}, "no intensities"),
        (HEIGHTS, {"axes": "x"}, "DataArray"),
        (HEIGHTS, {"spacing": "coords"}, "DataArray"),
    ],
)
def test_what_cannot_be_meant_is_refused(image, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        denoise_tv_relaxed(image, 0.1, **options)


def test_smoothing_across_bands_is_pointed_out():
    with pytest.warns(UserWarning, match="channel_axis='band'"):
        denoise_tv_relaxed(xr.DataArray(picture((2, 8, 8)), dims=("band", "y", "x")), 0.1)
