"""CZI, ND2, LIF and MRC. Outputs are read by GDAL, ngff-zarr and ome-types."""

import pickle
import struct
import sys
from pathlib import Path

import liffile
import mrcfile
import nd2
import numpy as np
import ome_types
import pytest
import readers
import tifffile
from commands import counts, denoise, expected, names_in, run
from czi import make
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import data_path

from tvrestore._io import formats
from tvrestore._io.optics import Optics
from tvrestore._io.pixels import whole

CZI = Path(make.__file__).parent


def ome_images(path):
    """Each image's description, checked against the schema, and its pixels as TCZYX."""
    ome_types.validate_xml(text := readers.description(path))
    found, start = [], 0
    with readers.gdal(path) as dataset:
        count = len(dataset.subdatasets) or 1
    for image in ome_types.from_xml(text).images:
        order = image.pixels.dimension_order.value[::-1]
        shape = [getattr(image.pixels, f"size_{axis.lower()}") for axis in order]
        stop = start + int(np.prod(shape[:3]))
        values = tifffile.imread(path, key=range(start, stop)).reshape(shape)
        found.append((image, values.transpose([order.index(axis) for axis in "TCZYX"])))
        start = stop
    assert start == count
    return found


def voxel(image):
    return [getattr(image.pixels, f"physical_size_{axis}") for axis in "zyx"]


def channels(image, name):
    return [getattr(channel, name) for channel in image.pixels.channels]


def test_nd2(tmp_path):
    source = data_path("vendor/cluster.nd2")
    outcome = denoise(source, tmp_path / "out.tif")
    ((image, values),) = ome_images(tmp_path / "out.tif")
    with nd2.ND2File(source) as file:
        options = {"channel_axis": 2, "axes": (1, 3, 4), "spacing": outcome.settings["spacing"]}
        assert_array_equal(values, expected(file.asarray(), **options).swapaxes(1, 2))
        assert_allclose(voxel(image), file.voxel_size()[::-1])
        assert channels(image, "name") == [each.channel.name for each in file.metadata.channels]
        assert {f"Nikon's {name}" for name in file.custom_data} <= {*outcome.files[0]["dropped"]}
    assert channels(image, "emission_wavelength") == [525, 700]
    assert channels(image, "excitation_wavelength") == [488, 561]
    (instrument,) = ome_types.from_tiff(tmp_path / "out.tif").instruments
    (objective,) = instrument.objectives
    assert (objective.id, objective.lens_na) == (image.objective_settings.id, 0.95)


def test_czi(tmp_path):
    denoise(data_path("vendor/tczyx.czi"), tmp_path / "out.ome.tif", weight=0)
    ((image, values),) = ome_images(tmp_path / "out.ome.tif")
    assert values.shape == (3, 2, 5, 170, 240)
    assert values[2, 1, 3].sum() == 74900112  # as Zeiss's own library reads it
    assert_allclose(voxel(image), [0.32, 0.09057667, 0.09057667], rtol=1e-6)
    assert_allclose(image.pixels.time_increment, 60.075)
    assert channels(image, "name") == ["LED555", "LED470"]
    assert channels(image, "emission_wavelength") == [568, 517]
    assert image.objective_settings.refractive_index == 1.33


def test_lif(tmp_path):
    source = data_path("vendor/xz.lif")
    outcome = denoise(source, tmp_path / "out.ome.tif", weight=0)
    smoothed = [each["settings"]["smooth"] for each in outcome.files[0]["images"]]
    assert smoothed == ["ZX", "ZYX", "ZX"]
    with liffile.LifFile(source) as file:
        for series, (image, values) in zip(
            file.images, ome_images(tmp_path / "out.ome.tif"), strict=True
        ):
            array = series.asxarray()
            array = array.expand_dims([axis for axis in "TY" if axis not in array.dims])
            assert_array_equal(values, array.transpose(*"TCZYX"))
            assert image.name == series.name
            for axis, size in zip("ZYX", voxel(image), strict=True):
                places = series.coords.get(axis)
                assert size == (None if places is None else pytest.approx(1e6 * np.ptp(places[:2])))
            assert channels(image, "name") == ["FITC", "TRITC"]
            assert channels(image, "excitation_wavelength") == [488, 552]


@pytest.mark.parametrize("name", ["cluster.nd2", "tczyx.czi", "xz.lif"])
def test_the_optics_survive_a_tour_of_the_ome_formats(name, tmp_path):
    paths = [data_path(f"vendor/{name}"), tmp_path / "1.ome.zarr", tmp_path / "2.ome.tif"]
    denoise(*paths[:2], weight=0)
    denoise(*paths[1:], weight=0)
    before, *after = ([image.optics for image in formats.read(path).images] for path in paths)
    assert after == [before, before]
    assert all(each.na and each.immersion and each.kind for each in before[0])
    level = readers.pyramid(paths[1] / "0" if name == "xz.lif" else paths[1]).images[0]
    assert_array_equal(np.asarray(level.data), ome_images(paths[2])[0][1])


def test_optics_are_read_from_ome_xml_in_any_unit(tmp_path):
    channel = {"EmissionWavelength": 0.52, "EmissionWavelengthUnit": "µm", "PinholeSize": 40}
    channel |= {"ExcitationWavelength": 488, "AcquisitionMode": "SpinningDiskConfocal"}
    tifffile.imwrite(path := tmp_path / "in.ome.tif", counts(), metadata={"Channel": channel})
    lens = (
        '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.4" Immersion="Oil"/>'
    )
    xml = tifffile.tiffcomment(path).replace("<Image ", f"{lens}</Instrument><Image ")
    tifffile.tiffcomment(path, xml.encode())
    light = {"emission": 0.52, "excitation": 0.488, "pinhole_diameter": 40}
    wanted = Optics(na=1.4, immersion=1.515, kind="spinning-disk", **light)
    assert formats.read(path).images[0].optics == (wanted,)


@settings(max_examples=8, deadline=None)
@given(data=st.data())
@pytest.mark.parametrize("name", ["cluster.nd2", "tczyx.czi", "xz.lif", "EMD-3197.map"])
def test_any_window_is_that_of_the_whole_also_in_another_process(name, data):
    pixels = formats.read(data_path(f"vendor/{name}")).images[0].pixels
    edges = (st.lists(st.integers(0, n), min_size=2, max_size=2, unique=True) for n in pixels.shape)
    window = tuple(slice(*sorted(data.draw(each))) for each in edges)
    wanted = pixels[whole(pixels.shape)][window]
    assert_array_equal(pickle.loads(pickle.dumps(pixels))[window], wanted)
    assert_array_equal(pixels.as_dask()[window][0].compute(), wanted[0])


def test_each_scene_of_a_compressed_mosaic_is_an_image(tmp_path):
    outcome = denoise(CZI / "mosaic.czi", tmp_path / "out.tif")
    assert "Zork" in outcome.err
    for scene, (image, values) in zip(make.GREY, ome_images(tmp_path / "out.tif"), strict=True):
        canvas = np.ma.masked_all((2, 2, 16, 26), "u2")
        for tile, (x, y) in enumerate(make.TILES):
            canvas[..., y : y + 12, x : x + 16] = scene + tile
        options = {"channel_axis": 0, "spacing": (5, 1, 1), "mask": ~canvas.mask}
        assert_array_equal(values[0], expected(canvas.filled(0), **options))
        assert channels(image, "name") == ["DAPI", "GFP"]


@pytest.mark.parametrize("name", ["colour.czi", "colour_zstd.czi"])
def test_a_colour_czi_starts_with_red(name, tmp_path):
    denoise(CZI / name, tmp_path / "out.png", weight=0)
    assert_array_equal(np.moveaxis(readers.pages(tmp_path / "out.png")[0], 0, -1), make.COLOUR)


def write_lif(path, *series):
    """Each series is its channels' tags and offsets, its dimensions' ids, and its stored values."""
    elements, blocks = "", b""
    for number, (tags, dimensions, values) in enumerate(series):
        described = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="8" Min="0" Max="255" '
            f'NameOfMeasuredQuantity="" Unit="" LUTName="" IsLUTInverted="0" BytesInc="{at}" '
            'BitInc="0"/>'
            for at, tag in enumerate(tags)
        )
        sizes = "".join(
            f'<DimensionDescription DimID="{key}" NumberOfElements="{length}" Origin="0" '
            f'Length="{-(length - 1) * 1e-6}" Unit="m" BitInc="0" BytesInc="{stride}"/>'
            for key, length, stride in dimensions
        )
        elements += (
            f'<Element Name="Series"><Data><Image><ImageDescription><Channels>{described}'
            f"</Channels><Dimensions>{sizes}</Dimensions></ImageDescription>"
            f'<Attachment Name="Zork"/></Image></Data><Memory MemoryBlockID="M{number}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 18, 0x2A, values.size, 0x2A, 2)
        blocks += f"M{number}".encode("utf-16-le") + values.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="Project"><Children>'
        f"{elements}</Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    path.write_bytes(header + xml.encode("utf-16-le") + blocks)


def test_lif_series_of_one_name_positions_colours_and_unfinished_ones(tmp_path):
    tiles, bgr = counts((2, 10, 12), "u1"), counts((10, 12, 3), "u1")
    mosaic = [(1, 12, 1), (2, 10, 12), (10, 2, 120)]
    padded = [(1, 11, 3), (2, 10, 36)]
    series = ([0], mosaic, tiles), ([3, 2, 1], padded, bgr), ([0], mosaic, tiles[:0])
    write_lif(tmp_path / "in.lif", *series)
    outcome = denoise(tmp_path / "in.lif", tmp_path / "out.tif", weight=0)
    assert "Zork" in outcome.err
    assert "unfinished series" in outcome.err
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        for found, wanted in zip(file.series, [*tiles, bgr[:, :11, ::-1]], strict=True):
            assert_array_equal(found.asarray(), wanted)
    assert float(readers.ome_pixels(tmp_path / "out.tif")[0]["PhysicalSizeX"]) == pytest.approx(1)


def test_an_mrc_map_keeps_its_header(tmp_path):
    source = data_path("vendor/EMD-3197.map")
    assert not denoise(source, tmp_path / "out.map", weight=0.5).files[0]["warnings"]
    with mrcfile.open(source) as before, mrcfile.open(tmp_path / "out.map") as after:
        assert_array_equal(after.data, expected(before.data, 0.5))
        names = before.header.dtype.names
        changed = {n for n in names if not np.array_equal(before.header[n], after.header[n])}
        assert changed <= {"dmin", "dmax", "dmean", "rms", "nlabl", "label"}
        assert after.get_labels()[:-1] == before.get_labels()
    denoise(source, tmp_path / "out.ome.tif", weight=0)
    assert_allclose(voxel(ome_images(tmp_path / "out.ome.tif")[0][0]), 11.4e-4, rtol=1e-6)


@pytest.mark.parametrize("options", [[], ["--dtype", "float32"]])
@pytest.mark.parametrize("dtype", ["<i2", ">i2"])
def test_mrc_keeps_its_extended_header_and_its_order_of_axes(dtype, options, tmp_path):
    values = counts((6, 10, 12), dtype)
    with mrcfile.new(tmp_path / "in.mrc", values) as file:
        file.set_extended_header(np.frombuffer(b"Zork" * 8, "V1"))
        file.header.exttyp, file.voxel_size = b"SERI", (1, 1, 3)
        file.header.mapc, file.header.maps = 3, 1
    denoise(tmp_path / "in.mrc", tmp_path / "out.mrc", *options)
    assert mrcfile.validate(tmp_path / "out.mrc")
    with mrcfile.open(tmp_path / "out.mrc") as file:
        assert file.extended_header.tobytes() == b"Zork" * 8
        assert_allclose(file.data, expected(values, spacing=(1, 1, 3)), atol=0.5)
    assert "extended header" in denoise(tmp_path / "in.mrc", tmp_path / "out.tif").err


def test_imods_bytes_are_unsigned_and_its_stacks_are_not_taken_for_volumes(tmp_path):
    values = counts((3, 10, 12), "u1")
    with mrcfile.new(tmp_path / "in.mrc", values.view("i1")) as file:
        file.set_image_stack()
        file.header.extra2 = bytes(40) + b"IMOD" + bytes(40)
    assert "--axes ZYX" in denoise(tmp_path / "in.mrc", tmp_path / "out.mrc").err
    assert_array_equal(mrcfile.read(tmp_path / "out.mrc").view("u1"), expected(values, axes=(1, 2)))


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_a_stack_can_become_mrc(dtype, tmp_path):
    values, metadata = counts((6, 10, 12), dtype), {"axes": "ZYX", "unit": "nm", "spacing": 4}
    options = {"imagej": True, "resolution": (0.5, 0.5), "metadata": metadata}
    tifffile.imwrite(tmp_path / "in.tif", values, **options)
    assert not denoise(tmp_path / "in.tif", tmp_path / "out.mrc").files[0]["warnings"]
    assert mrcfile.validate(tmp_path / "out.mrc")
    with mrcfile.open(tmp_path / "out.mrc") as file:
        assert_array_equal(file.data, expected(values, spacing=(2, 1, 1)))
        assert file.voxel_size.item() == (20, 20, 40)


@pytest.mark.parametrize("name", ["cluster.nd2", "tczyx.czi", "xz.lif", "EMD-3197.map"])
def test_a_truncated_file_and_a_missing_library_are_told_apart(name, tmp_path, monkeypatch):
    content = data_path(f"vendor/{name}").read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) // 2])
    outcome = run("denoise", tmp_path / name, tmp_path / "out.ome.tif", "--weight", 0)
    assert (outcome.code, names_in(tmp_path)) == (3, [name])
    assert "damaged" in outcome.error
    for library in "czi", "nd2", "lif", "mrc":
        monkeypatch.delitem(sys.modules, f"tvrestore._io.vendor.{library}", raising=False)
        monkeypatch.setitem(sys.modules, library if library == "nd2" else f"{library}file", None)
    outcome = run("noise", data_path(f"vendor/{name}"))
    assert outcome.error.endswith('pip install "tvrestore[vendor]"')
