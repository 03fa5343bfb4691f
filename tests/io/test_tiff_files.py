"""Plain, ImageJ and OME TIFF."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
import readers
import tifffile
from commands import block_means, counts, denoise, expected, names_in, run
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tvrestore._io.tiff import writer

NAMES = ["<b>DAPI & co</b>", "Ядро \"核\" 'µ'"]
STACK = counts((2, 3, 2, 24, 32))  # TZCYX


def write_ome(path, values=STACK, names=NAMES, **options):
    sizes = {"PhysicalSizeX": 250, "PhysicalSizeY": 250, "PhysicalSizeZ": 1, "TimeIncrement": 5}
    units = {"PhysicalSizeXUnit": "nm", "PhysicalSizeYUnit": "nm"}
    metadata = {"axes": "TZCYX", "Channel": {"Name": names}, **sizes, **units}
    tifffile.imwrite(path, values, ome=True, photometric="minisblack", metadata=metadata, **options)


def write_imagej(path):
    metadata = {"axes": "TZCYX", "unit": "um", "spacing": 1, "finterval": 5, "Labels": NAMES * 6}
    metadata["Info"] = "Objective = 63×"
    tifffile.imwrite(path, STACK, imagej=True, resolution=(4, 4), metadata=metadata, byteorder=">")


def restored_stack():
    return expected(STACK, channel_axis=2, axes=(1, 3, 4), spacing=(4, 1, 1))


LAYOUTS = {
    "strips": {"rowsperstrip": 7},
    "big-endian": {"byteorder": ">"},
    "bigtiff": {"bigtiff": True},
    "tiles": {"tile": (16, 32)},
    "deflate": {"compression": "zlib", "predictor": True, "rowsperstrip": 7},
    "lzw tiles": {"compression": "lzw", "tile": (32, 16)},
    "packbits": {"compression": "packbits"},
    "zstd": {"compression": "zstd"},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_any_layout_gives_the_same_pixels(layout, planar, tmp_path):
    source, target, values = tmp_path / "in.tif", tmp_path / "out.tif", counts((3, 40, 50))
    stored = values if planar == "separate" else np.moveaxis(values, 0, -1)
    tifffile.imwrite(source, stored, photometric="rgb", planarconfig=planar, **LAYOUTS[layout])
    denoise(source, target)
    assert_array_equal(readers.pages(target)[0], expected(values, channel_axis=0))
    with readers.gdal(source) as before, readers.gdal(target) as after:
        for key in "compress", "tiled", "interleave":
            assert after.profile.get(key) == before.profile.get(key)


@pytest.mark.parametrize(
    "dtype", ["int8", "uint8", "int16", "uint32", "int64", "float16", "float32", "float64"]
)
def test_the_type_is_kept(dtype, tmp_path):
    values = (counts() // 2).astype(dtype)
    tifffile.imwrite(tmp_path / "in.tif", values)
    denoise(tmp_path / "in.tif", tmp_path / "out.tif")
    assert_array_equal(tifffile.imread(tmp_path / "out.tif"), expected(values), strict=True)


def test_lossy_compression_is_not_repeated(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", counts((48, 48, 3), "uint8"), compression="jpeg")
    denoise(tmp_path / "in.tif", tmp_path / "out.tif")
    values = expected(tifffile.imread(tmp_path / "in.tif"), channel_axis=-1)
    assert_array_equal(np.moveaxis(readers.pages(tmp_path / "out.tif")[0], 0, -1), values)


@pytest.mark.parametrize("write", [write_ome, write_imagej])
def test_a_hyperstack_keeps_its_axes_calibration_and_names(write, tmp_path):
    source, target = tmp_path / "in.tif", tmp_path / "out.tif"
    write(source)
    assert not denoise(source, target).err
    after, kept = readers.read(target)
    assert_array_equal(after.reshape(STACK.shape), restored_stack())
    assert kept == readers.read(source)[1]


@pytest.mark.parametrize("write", [write_ome, write_imagej])
def test_calibration_and_names_survive_a_tour_of_the_formats(write, tmp_path):
    write(tmp_path / "0.tif")
    denoise(tmp_path / "0.tif", tmp_path / "1.ome.zarr")
    found = readers.pyramid(tmp_path / "1.ome.zarr")
    assert [channel.label for channel in found.metadata.omero.channels] == NAMES
    assert_array_equal(np.asarray(found.images[0].data), restored_stack().swapaxes(1, 2))

    denoise(tmp_path / "1.ome.zarr", tmp_path / "2.tif", weight=0)
    assert readers.description(tmp_path / "2.tif").startswith("ImageJ=")
    denoise(tmp_path / "2.tif", tmp_path / "3.ome.tif", weight=0)
    (pixels,) = readers.ome_pixels(tmp_path / "3.ome.tif")
    assert pixels["names"] == NAMES
    assert pixels["DimensionOrder"] == "XYCZT"
    assert_allclose([float(pixels[f"PhysicalSize{axis}"]) for axis in "ZYX"], [1, 0.25, 0.25])
    assert (pixels["PhysicalSizeXUnit"], float(pixels["TimeIncrement"])) == ("µm", 5)
    assert_array_equal(readers.pages(tmp_path / "3.ome.tif").ravel(), restored_stack().ravel())


@settings(max_examples=15)
@given(st.text(st.sampled_from("<>&;#\"'\\=]é核😀 amplt"), min_size=1, max_size=12))
@pytest.mark.parametrize("name", ["&amp;", "a &lt; b & c"])
def test_any_channel_name_stays_text(tmp_path_factory, name, other):
    folder = tmp_path_factory.mktemp("names")
    metadata = {"axes": "CYX", "Labels": [name, other]}
    tifffile.imwrite(folder / "in.tif", STACK[0, 0], imagej=True, metadata=metadata)
    denoise(folder / "in.tif", folder / "out.ome.tif", weight=0)
    assert readers.ome_pixels(folder / "out.ome.tif")[0]["names"] == [name, other]


def test_the_name_of_a_single_channel_survives(tmp_path):
    write_ome(tmp_path / "0.ome.tif", STACK[:, :, :1], NAMES[:1])
    for source, target in ("0.ome.tif", "1.ome.zarr"), ("1.ome.zarr", "2.tif"):
        denoise(tmp_path / source, tmp_path / target, weight=0)
    denoise(tmp_path / "2.tif", tmp_path / "3.ome.tif", weight=0)
    assert readers.ome_pixels(tmp_path / "3.ome.tif")[0]["names"] == NAMES[:1]


@pytest.mark.parametrize("name", ["series.tif", "series.ome.tif"])
def test_each_series_is_restored_by_itself(name, tmp_path):
    images = counts((30, 40)), counts((2, 20, 24), "uint8")
    with tifffile.TiffWriter(tmp_path / name) as file:
        for values in images:
            file.write(values, metadata={"axes": "TYX"[-values.ndim :]})
    denoise(tmp_path / name, tmp_path / "out.tif")
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert [series.axes for series in file.series] == ["YX", "TYX"]
        for series, values in zip(file.series, images, strict=True):
            assert_array_equal(series.asarray(), expected(values, axes=(-2, -1)), strict=True)
    assert "holds one image" in run("denoise", tmp_path / name, tmp_path / "out.npy").error


def test_a_pyramid_is_rebuilt_and_a_thumbnail_is_copied(tmp_path):
    values, thumbnail = counts((64, 96)), counts((8, 12), "uint8")
    with tifffile.TiffWriter(tmp_path / "in.ome.tif") as file:
        file.write(values, subifds=1, tile=(32, 32))
        file.write(values[::2, ::2], subfiletype=1, tile=(32, 32))
        file.write(thumbnail, metadata={"Name": "thumbnail"})
    denoise(tmp_path / "in.ome.tif", tmp_path / "out.ome.tif")
    with tifffile.TiffFile(tmp_path / "out.ome.tif") as file:
        assert_array_equal(file.series[0].levels[1].asarray(), block_means(expected(values)))
        assert_array_equal(file.series[1].asarray(), thumbnail)


def write_set(folder):
    """One OME-TIFF whose two channels lie in two files."""
    ids = [f"urn:uuid:00000000-0000-4000-8000-00000000000{index}" for index in range(2)]
    data = "".join(
        f'<TiffData FirstC="{c}" PlaneCount="1"><UUID FileName="{c}.ome.tif">{ids[c]}</UUID>'
        "</TiffData>"
        for c in range(2)
    )
    folder.mkdir()
    for c in range(2):
        xml = (
            f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{ids[c]}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" '
            f'SizeX="32" SizeY="24" SizeC="2" SizeZ="1" SizeT="1">{data}</Pixels></Image></OME>'
        )
        tifffile.imwrite(folder / f"{c}.ome.tif", STACK[0, 0, c], description=xml, metadata=None)


def test_a_set_of_files_is_restored_once_and_becomes_one(tmp_path):
    write_set(tmp_path / "in")
    outcome = denoise(tmp_path / "in", tmp_path / "out")
    assert names_in(tmp_path / "out") == ["0.ome.tif"]
    assert [each["output"] for each in outcome.files] == [str(tmp_path / "out/0.ome.tif")] * 2
    after = readers.pages(tmp_path / "out/0.ome.tif")[:, 0]
    assert_array_equal(after, expected(STACK[0, 0], channel_axis=0))


def test_no_file_of_a_set_is_replaced_or_may_be_missing(tmp_path):
    write_set(tmp_path / "in")
    first, second = (tmp_path / f"in/{c}.ome.tif" for c in range(2))
    assert "would change the input" in run("denoise", first, second, "--overwrite").error
    second.unlink()
    assert "incomplete" in run("denoise", first, tmp_path / "out.tif").error


def test_a_palette_of_unrelated_colours_is_colour(tmp_path):
    table = np.random.default_rng(0).integers(0, 256, (3, 256)).astype(np.uint16)
    indices = counts(dtype="uint8")
    tifffile.imwrite(tmp_path / "in.tif", indices, colormap=257 * table)
    assert "became RGB" in denoise(tmp_path / "in.tif", tmp_path / "out.tif").err
    colours = table[:, indices].astype(np.uint8)
    assert_array_equal(readers.pages(tmp_path / "out.tif")[0], expected(colours, channel_axis=0))


def test_descriptive_tags_are_kept(tmp_path):
    options = {"description": "Slide 4", "datetime": "2020:01:02 03:04:05", "metadata": None}
    artist = 315, "s", 0, "The imaging core", True
    tifffile.imwrite(tmp_path / "in.tif", counts(), extratags=[artist], **options)
    denoise(tmp_path / "in.tif", tmp_path / "out.tif")
    with readers.gdal(tmp_path / "in.tif") as before, readers.gdal(tmp_path / "out.tif") as after:
        assert after.tags() == before.tags() | {"TIFFTAG_SOFTWARE": "tvrestore"}


@pytest.mark.parametrize("write", [write_ome, write_imagej])
def test_floats_on_request(write, tmp_path):
    write(tmp_path / "in.tif")
    denoise(tmp_path / "in.tif", tmp_path / "out.tif", "--dtype", "float32")
    after = tifffile.imread(tmp_path / "out.tif")
    assert after.dtype == np.float32
    assert 0 < abs(after - restored_stack()).max() <= 0.5
    if write is write_ome:
        assert readers.ome_pixels(tmp_path / "out.tif")[0]["Type"] == "float"


@pytest.mark.parametrize("write", [write_ome, write_imagej])
def test_past_4_gb_ome_is_bigtiff_and_imagej_has_one_page(write, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "CLASSIC_BYTES", STACK.nbytes // 2)
    write(tmp_path / "in.tif")
    denoise(tmp_path / "in.tif", tmp_path / "out.tif")
    denoise(tmp_path / "out.tif", tmp_path / "again.tif", weight=0)
    with tifffile.TiffFile(tmp_path / "again.tif") as file:
        assert (file.is_bigtiff, len(file.pages)) == ((True, 12) if file.is_ome else (False, 1))
        assert_array_equal(file.asarray(), restored_stack())


def test_the_record_is_an_annotation_of_the_ome_image(tmp_path):
    write_ome(tmp_path / "in.ome.tif")
    settings = denoise(tmp_path / "in.ome.tif", tmp_path / "out.ome.tif").settings
    root = ElementTree.fromstring(readers.description(tmp_path / "out.ome.tif"))
    annotation = root.find(".//{*}CommentAnnotation[@Namespace='tvrestore']")
    assert root.find("{*}Image/{*}AnnotationRef").get("ID") == annotation.get("ID")
    assert json.loads(annotation.findtext("{*}Value")) == settings


def test_the_record_ends_imagejs_info(tmp_path):
    write_imagej(tmp_path / "in.tif")
    settings = denoise(tmp_path / "in.tif", tmp_path / "out.tif").settings
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        lines = file.imagej_metadata["Info"].splitlines()
    assert lines == ["Objective = 63×", f"tvrestore = {json.dumps(settings)}"]
