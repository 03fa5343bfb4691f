"""Each field of the microscopes' formats that decides a pixel, a PSF or a calibration."""

import io
import struct
import tracemalloc
import zlib
from pathlib import Path

import imagecodecs
import makers
import mrcfile
import numpy as np
import ome_types
import PIL.Image
import PIL.PngImagePlugin
import pytest
import readers
import tifffile
from commands import counts, denoise, expected, run
from makers import Tile, lif_axis, lif_channel, tag
from numpy.testing import assert_allclose, assert_array_equal
from support import data_path

from tvrestore._io import formats
from tvrestore._io.pixels import whole

GREY, RGB = counts((12, 18)), counts((12, 18, 3), "u1")
CONFOCAL, TWO_PHOTON = "LaserScanningConfocalMicroscopy", "MultiPhotonMicroscopy"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    formats.release()


def converted(source, target="out.ome.tif"):
    """The pixels of each image, and the checked OME-XML."""
    denoise(source, target, weight=0)
    with tifffile.TiffFile(target) as file:
        ome_types.validate_xml(file.ome_metadata)
        return [each.asarray() for each in file.series], ome_types.from_xml(file.ome_metadata)


def optics_of(name):
    return formats.read(Path(name)).images[0].optics[0]


def czi_channels(*channels):
    return tag("Dimensions", tag("Channels", *channels))


def fields(**entries):
    return "".join(tag(name, value) for name, value in entries.items())


def test_a_czi_tile_shows_what_lies_below_its_invalid_part():
    valid = np.indices(GREY.shape).sum(0) > 13
    makers.czi("in.czi", [Tile(GREY), Tile(GREY * valid, {"X": 9, "M": 1}, valid=valid)])
    canvas = np.ma.masked_all((12, 27), "u2")
    canvas[:, :18] = GREY
    canvas[:, 9:][valid] = GREY[valid]
    denoise("in.czi", "out.npy")
    assert canvas.mask.any()
    assert_array_equal(np.load("out.npy"), expected(canvas.filled(0), mask=~canvas.mask))


@pytest.mark.parametrize("shape", [(48, 72), (6, 18)])
def test_a_resampled_czi_channel_keeps_its_own_pixels(shape):
    own = counts(shape)
    tiles = [Tile(GREY), Tile(own, {"C": 1}, GREY.shape), Tile(GREY + 1, {"C": 2})]
    tiles += [Tile(GREY[::2, ::2].copy(), shown=GREY.shape, pyramid=kind) for kind in (0, 1)]
    makers.czi("in.czi", tiles, czi_channels(*(tag("Channel", Name=name) for name in "ABC")))
    (plain, resampled), ome = converted("in.czi")
    assert_array_equal(plain, [GREY, GREY + 1])
    assert_array_equal(resampled, own)
    names = [[each.name for each in image.pixels.channels] for image in ome.images]
    assert names == [["A", "C"], ["B"]]
    sizes = ome.images[1].pixels.physical_size_y, ome.images[1].pixels.physical_size_x
    assert_allclose(np.multiply(sizes, shape), 0.2 * np.array(GREY.shape))


BGR = RGB[..., ::-1].copy()
CODINGS = {
    "as it is, under the label of JPEG XR": (Tile(BGR, compression=4), RGB),
    "JPEG XR": (Tile(BGR, compression=4, coded=imagecodecs.jpegxr_encode(RGB, 1.0)), RGB),
    "LZW": (Tile(BGR, compression=2, coded=imagecodecs.lzw_encode(BGR.tobytes())), RGB),
    "doubles": (Tile(GREY / 7), GREY / 7),
    "unset alpha": (Tile(np.dstack([BGR, 0 * BGR[..., 0]])), np.insert(RGB, 3, 255, axis=2)),
}


@pytest.mark.parametrize("coding", CODINGS)
def test_each_coding_of_a_czi(coding):
    tile, wanted = CODINGS[coding]
    makers.czi("in.czi", [tile])
    assert_array_equal(converted("in.czi")[0][0], wanted)


def test_a_jpeg_in_a_czi_keeps_its_colours():
    PIL.Image.fromarray(RGB).save(coded := io.BytesIO(), "JPEG", subsampling=0)
    makers.czi("in.czi", [Tile(BGR, compression=1, coded=coded.getvalue())])
    assert_allclose(converted("in.czi")[0][0], np.asarray(PIL.Image.open(coded), int), atol=2)


def test_colour_channels_become_three_each_where_a_format_has_no_colours():
    channels = czi_channels(tag("Channel", Name="Pol"), tag("Channel", Name="Bright"))
    makers.czi("in.czi", [Tile(BGR), Tile(BGR // 2, {"C": 1})], channels)
    assert_array_equal(converted("in.czi")[0][0], [RGB, RGB // 2])
    denoise("in.czi", "out.zarr", "--tile", 8, weight=0)
    found = readers.pyramid("out.zarr")
    assert_array_equal(found.images[0].data, np.dstack([RGB, RGB // 2]).transpose(2, 0, 1))
    fourth = found.metadata.omero.channels[3]
    assert (fourth.label, fourth.color) == ("Bright red", "FF0000")


def lasers(*lines):
    each = (tag("LightSourceSettings", fields(Wavelength=line)) for line in lines)
    return {"LightSourcesSettings": "".join(each)}


@pytest.mark.parametrize(
    ("mode", "entries", "wanted"),
    [
        (CONFOCAL, {"IlluminationWavelength": fields(SinglePeak=488)}, (0.488, 0.52)),
        (CONFOCAL, {"IlluminationWavelength": fields(Ranges="460-480")}, (0.47, 0.52)),
        (CONFOCAL, lasers(405, 488, 561), (0.488, 0.52)),
        (CONFOCAL, {"DetectionWavelength": fields(Ranges="500.5-600")}, (0.495, 0.52)),
        (CONFOCAL, {"DetectionWavelength": fields(Ranges="560-600")}, (0.495, 0.58)),
        (TWO_PHOTON, {"IlluminationWavelength": fields(SinglePeak=920)}, (0.92, 0.52)),
        (TWO_PHOTON, {}, (None, 0.52)),
    ],
)
def test_a_czi_gives_the_light_that_was_used_before_the_dyes_peaks(mode, entries, wanted):
    dye = fields(ExcitationWavelength=495, EmissionWavelength=520, AcquisitionMode=mode)
    makers.czi("in.czi", [Tile(GREY)], czi_channels(tag("Channel", dye, fields(**entries))))
    found = optics_of("in.czi")
    assert (found.excitation, found.emission) == wanted


@pytest.mark.parametrize(
    ("na", "built_for", "used", "index"),
    [
        (0.8, "Multi", {"Medium": "Glycerol"}, 1.47),
        (0.8, "Oil", {"Medium": "Water"}, 1.333),
        (0.8, "Multi", {"Medium": "Oil", "RefractiveIndex": 1.52}, 1.52),
        (1.4, "Oil", {"Medium": "Air"}, 1.515),  # which no lens of that aperture can use
        (0.8, "Multi", {"Medium": "Other"}, None),
    ],
)
def test_the_immersion_that_was_used(na, built_for, used, index):
    lens = tag("Objectives", tag("Objective", fields(LensNA=na, Immersion=built_for)))
    described = tag("ObjectiveSettings", fields(**used)) + czi_channels(tag("Channel"))
    makers.czi("in.czi", [Tile(GREY)], described, lens)
    model = ome_types.model
    lens = model.Objective(id="Objective:7", lens_na=na, immersion=built_for)
    given = {"medium": used["Medium"], "refractive_index": used.get("RefractiveIndex")}
    write_ome({"objectives": [lens]}, objective_settings={"id": lens.id, **given})
    assert optics_of("in.czi").immersion == optics_of("in.ome.tif").immersion == index


def write_ome(instrument, channel=None, **image):
    sizes = {"size_x": 18, "size_y": 12, "size_z": 1, "size_c": 1, "size_t": 1}
    pixels = {"type": "uint16", "dimension_order": "XYZCT", "tiff_data_blocks": [{}], **sizes}
    images = [{"pixels": pixels | {"channels": [channel or {}]}, **image}]
    xml = ome_types.OME(instruments=[instrument], images=images).to_xml()
    tifffile.imwrite("in.ome.tif", GREY, description=xml.encode(), metadata=None)


@pytest.mark.parametrize(
    ("laser", "setting", "line"),
    [({}, {}, 0.405), ({}, {"wavelength": 780}, 0.78), ({"tuneable": True}, {}, 0.353)],
)
def test_ome_gives_the_laser_that_a_channel_names(laser, setting, line):
    key = {"id": "LightSource:3"}
    channel = {"excitation_wavelength": 353, "light_source_settings": key | setting}
    write_ome({"lasers": [key | {"wavelength": 405} | laser]}, channel)
    assert optics_of("in.ome.tif").excitation == line


def test_transmitted_light_is_no_fluorescence():
    write_ome({}, {"acquisition_mode": CONFOCAL, "contrast_method": "DIC", "pinhole_size": 9})
    assert optics_of("in.ome.tif").kind is None


def film(name, seconds):
    frames = counts((len(seconds), 12, 18))
    if name.endswith("czi"):
        channel = czi_channels(tag("Channel", fields(Color="#FFFF8000")))
        tiles = [Tile(frame, {"T": at}) for at, frame in enumerate(frames)]
        makers.czi(name, tiles, channel, stamps=seconds)
    else:
        options = {"planned": (len(seconds), 500.0), "seconds": seconds}
        makers.nd2(name, frames[..., None, None], {"uiColor": 0x0080FF}, **options)


@pytest.mark.parametrize("name", ["in.czi", "in.nd2"])
@pytest.mark.parametrize(("seconds", "step"), [([5, 7.1, 9, 11], 2), ([0, 1, 2, 60], None)])
def test_times_and_colours_survive_a_tour_of_the_ome_formats(name, seconds, step):
    film(name, seconds)
    dropped = denoise(name, "1.ome.zarr", weight=0).files[0]["dropped"]
    assert not [each for each in dropped if "time" in each.lower() or "colour" in each]
    found = readers.pyramid("1.ome.zarr")
    assert found.images[0].scale["t"] == (step or 1)
    assert found.metadata.omero.channels[0].color == "FF8000"
    pixels = converted("1.ome.zarr")[1].images[0].pixels
    assert pixels.time_increment == step
    assert [plane.delta_t for plane in pixels.planes] == seconds
    assert pixels.channels[0].color.as_rgb_tuple() == (255, 128, 0)
    assert not denoise("out.ome.tif", "2.ome.zarr", weight=0).files[0]["warnings"]


def test_the_times_and_colours_of_a_real_nd2():
    pixels = converted(data_path("vendor/cluster.nd2"))[1].images[0].pixels
    assert_allclose([each.delta_t for each in pixels.planes], [0.445, 11.086, 21.740], atol=1e-3)
    assert_allclose(pixels.time_increment, 10.65, atol=0.01)
    assert pixels.channels[0].color.as_rgb_tuple() == (120, 233, 15)


def test_imagejs_colours_go_to_ome_and_back():
    tables = np.outer([0, 1, 1, 1, 0, 1], np.arange(256)).astype("u1").reshape(2, 3, 256)
    tifffile.imwrite("in.tif", np.stack([GREY, GREY]), imagej=True, metadata={"LUTs": list(tables)})
    channels = converted("in.tif")[1].images[0].pixels.channels
    assert [each.color.as_named() for each in channels] == ["cyan", "magenta"]
    denoise("out.ome.tif", "out.ome.zarr", weight=0)
    denoise("out.ome.zarr", "back.tif", weight=0)
    with tifffile.TiffFile("back.tif") as file:
        assert_array_equal(file.imagej_metadata["LUTs"], tables)
    tifffile.imwrite("one.tif", GREY.astype("u1"), imagej=True, colormap=tables[0] * np.uint16(257))
    assert converted("one.tif", "one.ome.tif")[1].images[0].pixels.channels[0] == channels[0]


@pytest.mark.parametrize("padding", [0, 2])
@pytest.mark.parametrize("channels", [1, 2])
def test_a_colour_nd2_starts_with_red(channels, padding):
    wanted = np.stack([RGB, RGB // 2][:channels])
    makers.nd2("in.nd2", np.moveaxis(wanted, 0, 2)[None, ..., ::-1], padding=padding)
    (values,), ome = converted("in.nd2")
    assert_array_equal(values, wanted.squeeze())
    first = ome.images[0].pixels.channels[0]
    assert (first.name, first.samples_per_pixel, first.emission_wavelength) == ("Lamp 0", 3, None)
    denoise("in.nd2", "out.ome.zarr", weight=0)
    planes = np.moveaxis(wanted, -1, 1).reshape(-1, 12, 18)
    assert_array_equal(readers.pyramid("out.ome.zarr").images[0].data, planes)


def test_four_samples_of_an_nd2_are_not_shuffled():
    planes = counts((4, 12, 18))
    makers.nd2("in.nd2", np.moveaxis(planes, 0, -1)[None, :, :, None])
    assert_array_equal(converted("in.nd2")[0][0], planes)


def test_frames_that_an_nd2_never_took_influence_nothing():
    frames = counts((3, 12, 18))
    makers.nd2("in.nd2", frames[..., None, None], planned=(5, 100.0))
    assert "after 3 of its 5" in denoise("in.nd2", "out.npy", "--smooth", "TYX").err
    assert_allclose(np.load("out.npy"), [*expected(frames), 0 * GREY, 0 * GREY], atol=1)


def test_an_nd2_gives_the_laser_before_the_dyes_peak():
    def spectrum(kind, *lengths):
        points = ({"eType": kind, "dWavelength": each, "dTValue": 1.0} for each in lengths)
        return {"uiCount": len(lengths), "pPoint": {f"Point{i}": p for i, p in enumerate(points)}}

    dye = {"m_ExcitationSpectrum": spectrum(1, 358.0), "m_EmissionSpectrum": spectrum(1, 461.0)}
    path = {"m_pFilter": {"i0": {"m_ExcitationSpectrum": spectrum(4, 488.0, 405.0)}}}
    plane = {"pFluorescentProbe": dye, "pFilterPath": path, "uiModalityMask": 0x201}
    makers.nd2("in.nd2", GREY[None, ..., None, None], plane)
    found = optics_of("in.nd2")
    assert (found.excitation, found.emission, found.kind) == (0.405, 0.461, "confocal")


def test_an_nd2_gives_the_laser_that_was_on_before_that_of_its_filter():
    dic, fitc = formats.read(data_path("vendor/dic_and_fitc.nd2")).images[0].optics
    assert (dic.excitation, fitc.excitation) == (None, 0.488)  # both filters say 405 nm


def test_the_binary_layers_of_an_nd2_are_named_without_being_decoded():
    layer = makers.variant({"BinaryMetadata_v1": {"a": {"FileTag": "Cells", "Name": "cells"}}})
    empty = bytes(4) + zlib.compress(struct.pack("<3I16x", 3, 4000, 4000))
    chunks = {"CustomDataVar|BinaryMetadata_v1!": layer, "CustomDataSeq|Cells|0!": empty}
    makers.nd2("in.nd2", GREY[None, ..., None, None], chunks=chunks)
    assert "binary layers" in denoise("in.nd2", "out.tif", weight=0).err
    tracemalloc.start()
    formats.read(Path("in.nd2"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 4000 / 4


PLANE_AXES = [lif_axis(1, 18, 2), lif_axis(2, 12, 36)]


def test_each_lif_series_is_read_by_its_own_strides(folder):
    lifetime, wide = (GREY / 7).astype("f4"), np.pad(GREY, [(0, 0), (0, 18)])
    mixed = [lif_channel(0, LUTName="Cyan"), lif_channel(GREY.nbytes, "f4", Unit="ns")]
    makers.lif(
        folder / "in.lif",
        odd=([lif_channel(0, Resolution=99)], PLANE_AXES, GREY.tobytes()),
        mixed=(mixed, PLANE_AXES, GREY.tobytes() + lifetime.tobytes()),
        padded=(
            [lif_channel(0), lif_channel(wide.nbytes)],
            [lif_axis(1, 18, 2), lif_axis(2, 12, 72)],
            wide.tobytes() + (wide + 1).tobytes(),
        ),
        woven=(
            [lif_channel(0), lif_channel(2)],
            [lif_axis(1, 18, 4), lif_axis(2, 12, 72)],
            np.dstack([GREY, GREY + 2]).tobytes(),
        ),
    )
    found, ome = converted("in.lif")
    assert_array_equal(found, [[GREY, lifetime], [GREY, GREY + 1], [GREY, GREY + 2]])
    assert ome.images[0].pixels.channels[0].color.as_named() == "cyan"
    assert "cannot be read, odd" in denoise("in.lif", "again.tif", weight=0).err
    pixels = formats.read(folder / "in.lif").images[1].pixels
    assert_array_equal(pixels[slice(1, 2), slice(2, 9), slice(3, 5)][0], GREY[2:9, 3:5] + 1)


def leica_settings(line, *more):
    band = tag("MultiBand", Channel=1, LeftWorld=600, RightWorld=640)
    laser = tag("AotfList", tag("Aotf", tag("LaserLineSetting", LaserLine=line, IntensityDev=3)))
    detector = tag("DetectorList", tag("Detector", Channel=1, IsActive=1))
    scan = tag("ATLConfocalSettingDefinition", tag("Spectro", band), laser, detector, *more)
    return tag("Attachment", scan, Name="HardwareSetting")


def test_a_lif_excitation_scan_has_the_band_in_use_and_each_of_its_lines(folder):
    earlier = tag("PreLambdaSpectro", tag("MultiBand", Channel=1, LeftWorld=400, RightWorld=410))
    axes = [*PLANE_AXES, lif_axis(9, 2, GREY.nbytes, 500e-9, 40e-9)]
    scan = [lif_channel(0)], axes, 2 * GREY.tobytes(), leica_settings(500, earlier)
    deep = [lif_channel(0)], PLANE_AXES, GREY.tobytes(), leica_settings(900)
    makers.lif(folder / "in.lif", scan=scan, deep=deep)
    found = [image.optics[0] for image in formats.read(folder / "in.lif").images]
    assert [(each.emission, each.excitation, each.kind) for each in found] == [
        (0.62, 0.5, "confocal"),
        (0.62, 0.54, "confocal"),
        (0.62, 0.9, "two-photon"),
    ]


def write_mrc(shape, content, order="<", **entries):
    with mrcfile.new("in.mrc", np.zeros(shape, "i1")) as file:
        header = file.header.copy()
    for name, value in entries.items():
        header[name] = value
    header = header.astype(header.dtype.newbyteorder(order))
    Path("in.mrc").write_bytes(header.tobytes() + content.tobytes())


BYTES = counts((12, 18), "u1")
SIGNED = (BYTES - 120.0).astype("i1")
OLD = {"nversion": 0, "machst": 0, "map": b""}


@pytest.mark.parametrize(
    ("values", "entries"),
    [
        (BYTES, OLD | {"dmin": 0, "dmax": 255}),
        (BYTES, OLD | {"dmin": 0, "dmax": 0}),
        (BYTES, OLD | {"dmin": 0, "dmax": 255, "order": ">"}),
        (BYTES, {"dmin": 0, "dmax": 255}),
        (SIGNED, {"dmin": 0, "dmax": 255}),
        (SIGNED, OLD | {"dmin": -128, "dmax": 127}),
        (SIGNED, OLD | {"dmin": 0, "dmax": 0}),
        (BYTES.astype("u2") * 256, OLD | {"mode": 1, "dmin": 0, "dmax": 60000}),
    ],
)
def test_the_sign_of_an_mrcs_pixels(values, entries):
    write_mrc(values.shape, values, **entries)
    denoise("in.mrc", "out.npy")
    assert_array_equal(np.load("out.npy"), expected(values), strict=True)
    assert not denoise("in.mrc", "out.mrc").files[0]["warnings"]
    assert Path("out.mrc").read_bytes()[1024:] == expected(values).tobytes()
    denoise("out.mrc", "again.npy", weight=0)
    assert_array_equal(np.load("again.npy"), expected(values), strict=True)


@pytest.mark.parametrize("width", [17, 18])
def test_four_bit_pixels_of_an_mrc(width):
    values = BYTES // 16
    packed = values[:, ::2] + 16 * values[:, 1::2]
    write_mrc((12, width), packed, mode=101)
    pixels = formats.read(Path("in.mrc")).images[0].pixels
    assert_array_equal(pixels[slice(2, 5), slice(3, 8)], values[2:5, 3:8])
    denoise("in.mrc", "out.mrc", weight=0)
    assert_array_equal(mrcfile.read("out.mrc"), values[:, :width])
    Path("in.mrc").unlink()
    write_mrc(packed.shape, packed, extra2=struct.pack("<40x4sI36x", b"IMOD", 16))
    assert_array_equal(formats.read(Path("in.mrc")).images[0].pixels[whole((12, 18))], values)


def test_colours_and_transforms_in_an_mrc():
    write_mrc((12, 18), RGB, mode=16)
    denoise("in.mrc", "out.mrc")
    assert Path("out.mrc").read_bytes()[1024:] == expected(RGB, channel_axis=2).tobytes()
    assert_array_equal(converted("in.mrc")[0][0], RGB)
    assert "only as uint8" in run("denoise", "in.mrc", "2.mrc", "--dtype", "float32").error
    mrcfile.write("fft.mrc", np.zeros((4, 4), "c8"))
    assert "Fourier" in run("noise", "fft.mrc").error


PIXEL = tag("PixelSize", tag("X", 4e-9, unit="m"), tag("Y", 4e-9, unit="m"))
SEM_TAGS = {
    "FEI": (34682, "s", "[Scan]\r\nPixelWidth=4e-009\r\nPixelHeight=4e-009\r\n"),
    "Thermo Fisher": (34683, "s", tag("Metadata", tag("BinaryResult", PIXEL))),
    "Zeiss": (34118, "s", "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 4.000 nm\r\n"),
    "Zeiss, for 1024 pixels": (34118, "s", f"0\r\n0\r\n0\r\n{4e-9 * 18 / 1024:e}\r\n"),
    "Tescan": (50431, "B", b"\1\0HV=5e3\nPixelSizeX=4.0e-9\nPixelSizeY=4.0e-9\n"),
}


@pytest.mark.parametrize("maker", SEM_TAGS)
def test_an_electron_microscopes_pixel_size(maker):
    code, kind, content = SEM_TAGS[maker]
    extra = [(code, kind, len(content), content, True)]
    tifffile.imwrite("in.tif", GREY, resolution=(64, 64), metadata=None, extratags=extra)
    assert "pixel size" not in denoise("in.tif", "same.tif", weight=0).err
    for name in "in.tif", "same.tif":
        pixels = converted(name, f"{name[:-4]}.ome.tif")[1].images[0].pixels
        assert_allclose([pixels.physical_size_x, pixels.physical_size_y], 0.004, rtol=1e-5)


@pytest.mark.parametrize("name", ["cluster.nd2", "tczyx.czi", "xz.lif"])
@pytest.mark.parametrize("target", ["out.ome.tif", "out.ome.zarr"])
def test_what_a_microscopes_file_loses_takes_one_short_line(name, target):
    (warning,) = denoise(data_path(f"vendor/{name}"), target, weight=0).files[0]["warnings"]
    assert len(warning) < 220


def test_the_json_lists_all_that_is_dropped_but_trivia():
    info, names = PIL.PngImagePlugin.PngInfo(), [f"Remark {number}" for number in range(60)]
    info.add(b"tIME", struct.pack(">H5B", 2020, 1, 2, 3, 4, 5))
    info.add_text("Software", "Paint")
    PIL.Image.fromarray(BYTES).save("plain.png", pnginfo=info)
    (entry,) = denoise("plain.png", "plain.tif").files
    assert entry["warnings"] == entry["dropped"] == []
    for name in names:
        info.add_text(name, "text")
    PIL.Image.fromarray(BYTES).save("wordy.png", pnginfo=info)
    (entry,) = denoise("wordy.png", "wordy.tif").files
    assert entry["dropped"] == [f"the text {name}" for name in names]
    (warning,) = entry["warnings"]
    assert len(warning) < 220
    assert f"and {60 - warning.count('Remark')} more. --json" in warning
