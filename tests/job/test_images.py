"""`open_image` and `save_image`."""

import shutil
from pathlib import Path

import dask.array
import numpy as np
import pytest
import rasterio
import tifffile
import xarray as xr
from commands import counts, denoise, succeed
from numpy.testing import assert_allclose, assert_array_equal
from support import data_path, rms

import tvrestore
from tvrestore import open_image, save_image
from tvrestore._io import formats

pytestmark = pytest.mark.filterwarnings("ignore:the .* output drops")
KEPT = "axes", "scale", "origin", "nodata", "times", "optics", "colour", "alpha"
KEPT += "channel_names", "channel_colours"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def described(path):
    image = formats.read(Path(path)).images[0]
    return {name: getattr(image, name) for name in KEPT}


def test_a_microscopes_file_opens_lazily_with_its_coordinates():
    import nd2

    image = open_image(path := data_path("vendor/cluster.nd2"))
    with nd2.ND2File(path) as file:
        assert image.sizes == {name.lower(): size for name, size in file.sizes.items()}
        assert list(image.c) == [each.channel.name for each in file.metadata.channels]
        for dim, size in zip("xyz", file.voxel_size(), strict=True):
            assert_allclose(np.diff(image[dim]), size)
    assert isinstance(image.data, dask.array.Array)
    assert (image.x.units, image.t.units) == ("micrometer", "second")
    assert_array_equal(image, nd2.imread(path))


def test_a_raster_opens_as_in_rioxarray():
    import rioxarray

    path = data_path("satellite/optical_2band_int16.tif")
    ours, theirs = open_image(path), rioxarray.open_rasterio(path)
    assert (ours.dims, ours.rio.crs, ours.rio.nodata) == (theirs.dims, theirs.rio.crs, 0)
    for name in "band", "y", "x":
        assert_allclose(ours[name], theirs[name])


@pytest.mark.parametrize(
    ("name", "ending"),
    [
        ("formats/imagej_hyperstack_tzcyx.tif", ".tif"),
        ("formats/mitotic_plate_v04.ome.zarr", ".ome.zarr"),
        ("formats/rgba.png", ".png"),
        ("satellite/dem_3m_uint16.tif", ".tif"),
        ("vendor/cluster.nd2", ".ome.tif"),
        ("vendor/EMD-3197.map", ".mrc"),
    ],
)
def test_saving_keeps_what_the_command_line_keeps(name, ending):
    image = open_image(data_path(name))
    save_image(f"ours{ending}", image.squeeze().T)
    denoise(data_path(name), f"theirs{ending}", weight=0)
    assert described(f"ours{ending}") == described(f"theirs{ending}")
    assert_array_equal(open_image(f"ours{ending}"), open_image(f"theirs{ending}"))


def test_a_result_keeps_its_place_and_its_nodata():
    scene = open_image(source := data_path("satellite/dem_3m_uint16.tif"))
    save_image("out.tif", tvrestore.denoise_tv_relaxed(scene, 2, preserve_range=True))
    with rasterio.open("out.tif") as after, rasterio.open(source) as before:
        assert (after.crs, after.transform) == (before.crs, before.transform)
        assert_array_equal(after.read_masks(), before.read_masks())
        assert after.read().dtype.kind == "f"


@pytest.mark.filterwarnings("ignore:ImageJ TIFF has no float64")
def test_a_result_with_default_arguments_keeps_the_files_scale_and_format():
    image = open_image(source := data_path("formats/imagej_hyperstack_tzcyx.tif")).load()
    clean = tvrestore.denoise_tv_relaxed(
        image, channel_axis="c", axes=("z", "y", "x"), spacing="coords"
    )
    save_image("ours.tif", clean)
    succeed("denoise", source, "theirs.tif", "--dtype", "float32")
    assert described("ours.tif") == described("theirs.tif")
    ours, theirs, before = map(tifffile.imread, ("ours.tif", "theirs.tif", source))
    assert rms(ours - theirs) < 0.01 * rms(theirs - before)


@pytest.mark.parametrize("name", ["rgba.png", "grey_alpha.png", "cmyk.jpg"])
def test_a_part_of_a_picture_keeps_the_meaning_of_its_colours(name):
    source = data_path(f"formats/{name}")
    save_image("out.tif", open_image(source).isel(x=slice(20)))
    for field in "colour", "alpha":
        assert described("out.tif")[field] == described(source)[field]


def test_a_part_keeps_its_scale_and_its_own_channels_optics():
    image = open_image(source := data_path("vendor/cluster.nd2"))
    part = image.isel(t=0, c=1, x=slice(4, None, 2))
    save_image("out.ome.tif", part)
    before, after = described(source), described("out.ome.tif")
    assert_array_equal(tifffile.imread("out.ome.tif"), part)
    assert after["scale"]["X"].size == pytest.approx(2 * before["scale"]["X"].size)
    for name in "channel_names", "channel_colours", "optics":
        assert after[name] == before[name][1:]


def test_a_part_of_a_scene_keeps_its_place():
    scene = open_image(source := data_path("satellite/landsat7_rgb_uint8.tif"))
    save_image("out.tif", scene.isel(band=[2, 0], y=slice(100, 150), x=slice(200, 260)))
    with rasterio.open("out.tif") as after, rasterio.open(source) as before:
        window = rasterio.windows.Window(200, 100, 60, 50)
        assert (after.crs, after.nodata) == (before.crs, before.nodata)
        assert after.transform.almost_equals(before.window_transform(window))
        assert_array_equal(after.read(), before.read([3, 1], window=window))


def test_an_array_of_ones_own_is_described_by_its_labels():
    places = {dim: (dim, 0.2 * np.arange(n), {"units": "um"}) for dim, n in (("y", 40), ("x", 48))}
    image = xr.DataArray(counts((2, 40, 48)), {"c": ["a", "<b>"], **places}, ("c", "y", "x"))
    save_image("out.ome.tif", image)
    xr.testing.assert_allclose(open_image("out.ome.tif").compute(), image)


def test_a_series_goes_by_its_number_or_its_name():
    with tifffile.TiffWriter("wells.ome.tif") as file:
        for seed, name in enumerate(["A1", "B2"]):
            file.write(counts(seed=seed), metadata={"Name": name})
    for series in 1, "B2":
        save_image("one.ome.tif", open_image("wells.ome.tif", series=series), overwrite=True)
        with tifffile.TiffFile("one.ome.tif") as file:
            assert_array_equal([each.asarray() for each in file.series], [counts(seed=1)])
    with pytest.raises(ValueError, match="Pass 0 to 1: 'A1', 'B2'"):
        open_image("wells.ome.tif", series=2)


def test_nothing_is_replaced_unasked_and_a_source_never():
    save_image("in.tif", counts())
    shutil.copy("in.tif", "other.tif")
    image = open_image("in.tif")
    with pytest.raises(FileExistsError):
        save_image("other.tif", image + 1)
    for each in image, image[:5]:
        with pytest.raises(OSError, match="would change the input"):
            save_image("in.tif", each, overwrite=True)
    with pytest.raises(FileNotFoundError):
        open_image("absent.tif")
    assert Path("in.tif").read_bytes() == Path("other.tif").read_bytes()
