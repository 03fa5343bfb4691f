"""Whatever an input holds is in the output, or is named in a warning."""

import json
import os
import shutil
import struct
import zipfile
from dataclasses import replace

import mrcfile
import numpy as np
import PIL.Image
import PIL.PngImagePlugin
import pytest
import rasterio
import readers
import tifffile
import xarray
import zarr
from commands import block_means, contents, counts, denoise, expected, names_in, run, succeed
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.rpc import RPC

from tvrestore._io import formats, npy, saving
from tvrestore._io.problems import BadOutput

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at")

PLANE, STACK = counts(dtype="uint8"), counts((5, 24, 32))
PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 3e5, 0, -10, 5e6)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def warnings_of(outcome):
    return " ".join(line for entry in outcome.files for line in entry["warnings"])


def create(path, values, driver="GTiff", **profile):
    shape = dict(zip(["count", "height", "width"], values.shape, strict=True))
    dataset = rasterio.open(path, "w", driver, dtype=values.dtype, **shape, **PLACE | profile)
    dataset.write(values)
    return dataset


def tiff_with(**options):
    return lambda path: tifffile.imwrite(path, PLANE, **options)


def geotiff_with_tag(domain):
    def write(path):
        with create(path, PLANE[None]) as dataset:
            dataset.update_tags(1, domain, Zork="1")

    return write


def geotiff_with_table(path):
    create(path, PLANE[None]).close()
    xml = '<PAMDataset><PAMRasterBand band="1"><Zork/></PAMRasterBand></PAMDataset>'
    path.with_name(f"{path.name}.aux.xml").write_text(xml)


def png_with(name):
    def write(path):
        info = PIL.PngImagePlugin.PngInfo()
        info.add(name, b"Zork\0Zork")
        PIL.Image.fromarray(PLANE).save(path, pnginfo=info)

    return write


def jpeg(path):
    PIL.Image.fromarray(PLANE).save(path, extra=struct.pack(">BBH4s", 0xFF, 0xE7, 6, b"Zork"))


def mrc(path):
    with mrcfile.new(path, PLANE) as file:
        file.add_label("Zork")


def ome_zarr(path):
    np.save("plane.npy", PLANE)
    denoise("plane.npy", path, weight=0)
    zarr.open_group(path).attrs["Zork"] = 1


def zarr_with_file(path):
    xarray.Dataset({"a": (("y", "x"), PLANE)}).to_zarr(path)
    (path / "Zork.txt").write_text("Zork")


def npy_with_sidecar(path):
    np.save(path, PLANE)
    path.with_suffix(".Zork").touch()


# A writer, and the name under which a warning may give what it adds.
UNHEARD_OF = {
    "text.tif": (tiff_with(extratags=[(65001, "s", 0, "Zork")]), "65001"),
    "numbers.tif": (tiff_with(extratags=[(65002, "H", 2, (1, 2))]), "65002"),
    "public.tif": (tiff_with(extratags=[(999, "s", 0, "Zork")]), "999"),
    "software.tif": (tiff_with(software="Zork\n" * 50), "Software"),
    "history.tif": (tiff_with(extratags=[(37395, "s", 0, "Zork")]), "ImageHistory"),
    "shaped.tif": (tiff_with(metadata={"Zork": 1}), "Zork"),
    "imagej.tif": (tiff_with(imagej=True, metadata={"zork": "Zork"}), "zork"),
    "map.ome.tif": (tiff_with(metadata={"MapAnnotation": {"Zork": "1"}}), "Zork"),
    "geo.tif": (geotiff_with_tag(None), "Zork"),
    "domain.tif": (geotiff_with_tag("other"), "Zork"),
    "table.tif": (geotiff_with_table, "Zork"),
    "text.png": (png_with(b"tEXt"), "Zork"),
    "safe.png": (png_with(b"zoRk"), "zoRk"),
    "unsafe.png": (png_with(b"zoRK"), "zoRK"),
    "segment.jpg": (jpeg, "Zork"),
    "label.mrc": (mrc, "Zork"),
    "array.zarr": (lambda p: zarr.create_array(p, data=PLANE, attributes={"Zork": 1}), "Zork"),
    "file.zarr": (zarr_with_file, "Zork"),
    "image.ome.zarr": (ome_zarr, "Zork"),
    "sidecar.npy": (npy_with_sidecar, "Zork"),
}


@pytest.mark.parametrize("same", [True, False])
@pytest.mark.parametrize("name", UNHEARD_OF)
def test_what_nobody_has_heard_of_is_kept_or_named(name, same, folder):
    write, label = UNHEARD_OF[name]
    write(folder / name)
    target = folder / (f"out-{name}" if same else "out.png" if "png" not in name else "out.tif")
    if name == "label.mrc" and not same:
        target = folder / "out.npy"
    warned = label in warnings_of(denoise(name, target, weight=0))
    assert warned != any(b"Zork" in content for content in contents(target).values())


def test_the_program_that_wrote_a_tiff_is_in_the_record():
    tifffile.imwrite("in.tif", PLANE, software="Zork 1.0")
    assert denoise("in.tif", "out.tif").settings["input_software"] == "Zork 1.0"


def test_each_pages_own_tags_and_all_of_scanimages_frames():
    with tifffile.TiffWriter("in.tif") as file:
        for number, frame in enumerate(np.tile(STACK, (2, 1, 1))):
            file.write(frame, description=f"state.configPath=''\rframe={number}", metadata=None)
    assert "each page's own ImageDescription" in warnings_of(denoise("in.tif", "out.tif"))
    assert_array_equal(readers.pages("out.tif")[5:, 0], expected(STACK, axes=(1, 2)))


def test_pages_and_bytes_that_no_metadata_counts():
    tifffile.imwrite("in.ome.tif", PLANE)
    tifffile.imwrite("in.ome.tif", STACK[0], append="force", metadata=None, ome=False)
    assert "1 of its 2 pages" in warnings_of(denoise("in.ome.tif", "out.tif"))
    with open("two.npy", "wb") as file:
        np.save(file, PLANE), np.save(file, PLANE)
    assert "follow the first array" in warnings_of(denoise("two.npy", "out.npy"))
    for name in "more.jpg", "more.png":
        PIL.Image.fromarray(PLANE).save(name)
        with open(name, "ab") as file:
            file.write(b"a video")
        assert "after the picture" in warnings_of(denoise(name, f"out-{name}"))


def test_a_bit_depth_is_not_dropped_in_silence():
    create("in.tif", STACK, nbits=12).close()
    assert "NBITS=12" in warnings_of(denoise("in.tif", "out.tif"))


@pytest.mark.parametrize("options", [{}, {"imagej": True, "metadata": {"unit": "um"}}])
def test_a_stack_saved_plane_by_plane_is_one_volume(options):
    for plane in STACK:
        tifffile.imwrite("in.tif", plane, append="force", resolution=(4, 4), **options)
    outcome = denoise("in.tif", "out.tif", "--axes", "ZYX")
    assert not warnings_of(outcome)
    assert_array_equal(readers.pages("out.tif")[:, 0], expected(STACK))
    assert ("unit=" in readers.description("out.tif")) == bool(options)


def write_slices(ending="tif", numbers=(1, 2, 3, 4, 5), values=STACK):
    os.makedirs("slices", exist_ok=True)
    for number, plane in zip(numbers, values, strict=True):
        PIL.Image.fromarray(plane).save(f"slices/cell7_z{number}.{ending}")


@pytest.mark.parametrize(("ending", "options"), [("tif", []), ("png", ["--tile", 20])])
def test_numbered_slices_are_one_volume_on_request(ending, options, folder):
    write_slices(ending, range(8, 13))
    few = "--eps", 0, "--max-iter", 3
    assert not warnings_of(denoise("slices", "out.tif", "--stack", *few, *options))
    assert_array_equal(readers.pages("out.tif")[:, 0], expected(STACK, eps=0, max_num_iter=3))
    assert denoise("slices", "each").err.count("pass --stack") == 1
    denoise("slices", "all/", "--stack")
    assert names_in(folder / "all") == ["slices.tif"]


def test_slices_that_are_no_single_volume(folder):
    write_slices(numbers=(1, 2, 3, 7, 8))
    (folder / "slices/notes.txt").touch()
    warned = warnings_of(denoise("slices", "out.tif", "--stack"))
    assert "jump from 3 to 7" in warned
    assert "notes.txt" in warned
    assert "notes.txt" in warnings_of(denoise("slices", "each"))
    tifffile.imwrite("slices/cell7_z9.tif", PLANE)
    assert "slices that differ" in run("noise", "slices", "--stack").error
    tifffile.imwrite("slices/cell8_z1.tif", STACK[0])
    assert "more than one series" in run("noise", "slices", "--stack").error


def test_a_psf_saved_plane_by_plane_is_read_whole():
    kernel = (1000 * np.exp(-np.square(np.indices((5, 5, 5)) - 2).sum(0))).astype("u2")
    np.save("in.npy", STACK), np.save("psf.npy", kernel), write_slices(values=kernel)
    for plane in kernel:
        tifffile.imwrite("appended.tif", plane, append=True)
    results = []
    for psf in "psf.npy", "slices", "appended.tif":
        quick = "--weight", 2, "--eps", 0, "--max-iter", 3, "--overwrite"
        succeed("deblur", "in.npy", "out.npy", "--psf", psf, *quick)
        results.append(np.load("out.npy"))
    assert_array_equal(results[1:], [results[0]] * 2)


@pytest.mark.parametrize("layout", ["GTiff", "COG"])
def test_a_crs_that_needs_a_sidecar_gets_one(layout, folder):
    create("in.tif", PLANE[None], layout, crs="+proj=eqearth +datum=WGS84").close()
    assert not warnings_of(denoise("in.tif", "out.tif"))
    with rasterio.open("in.tif") as before, rasterio.open("out.tif") as after:
        assert after.crs == before.crs is not None
    assert len(names_in(folder)) == 4


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_georeferencing_beside_an_image_survives(folder):
    one = [1] + [0] * 19
    rpc = RPC(9, 5, 4, 1, one, one, 48, 48, 10, 0.1, one, one, 48, 48, 1, 1)
    bare = {"crs": None, "transform": None, "PROFILE": "BASELINE", "RPB": "YES"}
    create("rpb.tif", PLANE[None], rpcs=rpc, **bare).close()
    grid = "<PAMDataset><GeoTransform>5,10,0,4,0,-10</GeoTransform></PAMDataset>"
    beside = {"a.tif": "a.tif.aux.xml", "b.png": "b.pgw", "c.jpg": "c.wld", "d.tiff": "d.tiffw"}
    for name, sidecar in beside.items():
        PIL.Image.fromarray(PLANE).save(name)
        (folder / sidecar).write_text(grid if "aux" in sidecar else "10\n0\n0\n-10\n10\n-1\n")
    assert not warnings_of(denoise(".", "out"))
    for name in "rpb.tif", *beside:
        with rasterio.open(name) as before, rasterio.open(f"out/{name}") as after:
            assert after.rpcs or not after.transform.is_identity
            assert (after.transform, after.rpcs) == (before.transform, before.rpcs)
    assert "b.pgw" in warnings_of(denoise("b.png", "other.tif"))


@pytest.mark.parametrize("options", [[], ["--dtype", "float32"], ["--dtype", "float64"]])
@pytest.mark.parametrize(
    ("dtype", "tag", "value"),
    [
        ("f8", "-9999.9", np.float32(-9999.9)),
        ("f4", "-9999.9", -9999.9),
        ("f4", "-3.40282306074e+38", np.finfo("f4").min),
        ("f8", "-1.7976931348623157e+308", np.finfo("f8").min),
        ("i4", "2147483647", 2**31 - 1),
    ],
)
def test_what_gdal_finds_missing_stays_missing(dtype, tag, value, options):
    values, gap = PLANE.astype(dtype), np.indices(PLANE.shape).sum(0) < 9
    values[gap] = value
    tifffile.imwrite("in.tif", values, extratags=[(42113, "s", 0, tag, True)])
    assert not warnings_of(denoise("in.tif", "out.tif", *options))
    with readers.gdal("out.tif") as dataset:
        after = dataset.read(1, masked=True)
    assert_array_equal(after.mask, gap)
    assert_allclose(after[~gap], expected(PLANE, mask=~gap)[~gap], atol=0.6)


@pytest.mark.parametrize("options", [[], ["--dtype", "float32"]])
@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize(
    "encoding",
    [
        {"missing_value": -9999.9, "_FillValue": None},
        {"_FillValue": -9999.9},
        {"_FillValue": -1, "dtype": "int16", "scale_factor": 0.5},
        {"_FillValue": np.int8(-1), "dtype": "int8", "_Unsigned": "true"},
    ],
)
def test_what_xarray_finds_missing_stays_missing(encoding, zarr_format, options):
    values = np.where(np.indices(PLANE.shape).sum(0) < 9, np.nan, PLANE.clip(0, 250))
    data = xarray.Dataset({"a": (("y", "x"), values)})
    data.a.encoding = encoding
    data.to_zarr("in.zarr", zarr_format=zarr_format)
    denoise("in.zarr", "out.zarr", *options, weight=8 / encoding.get("scale_factor", 1))
    assert_allclose(xarray.open_zarr("out.zarr").a, expected(values), atol=0.6)


@pytest.mark.parametrize(
    "attributes",
    [
        {"missing_value": "-7"},
        {"_FillValue": "-7.0"},
        {"missing_value": [-8, -7]},
        {"valid_min": 0},
    ],
)
def test_missing_values_as_text_as_a_list_or_as_a_range(attributes):
    values = np.where(np.indices(PLANE.shape).sum(0) < 9, -7, PLANE.astype("f4"))
    zarr.create_array("in.zarr", data=values, attributes=attributes)
    denoise("in.zarr", "out.zarr")
    assert_array_equal(zarr.load("out.zarr"), expected(values, mask=values > 0))


def test_classes_beside_intensities_are_copied():
    classes = PLANE // 50
    variables = {"sst": PLANE, "cloud_mask": classes, "wet": PLANE > 99, "kind": classes}
    data = xarray.Dataset({name: (("y", "x"), values) for name, values in variables.items()})
    data["kind"].attrs["flag_values"] = [0, 1, 2, 3, 4]
    data.to_zarr("in.zarr")
    assert "copied: kind, cloud_mask" in denoise("in.zarr", "out.zarr").err
    xarray.testing.assert_equal(
        xarray.open_zarr("out.zarr"), data.assign(sst=(("y", "x"), expected(PLANE)))
    )
    with create("in.tif", both := np.stack([classes, PLANE])) as dataset:
        dataset.descriptions = "QA_PIXEL", "red"
    tifffile.imwrite("in.ome.tif", both, metadata={"Channel": {"Name": ["Labels", "Cell Mask"]}})
    for name in "in.tif", "in.ome.tif":
        denoise(name, f"out-{name}", weight="3,8")
        assert_array_equal(readers.pages(f"out-{name}").squeeze(), [classes, expected(PLANE)])


def test_classes_are_not_averaged_in_a_pyramid():
    both = np.stack([PLANE, 100 * (PLANE % 2)])
    with tifffile.TiffWriter("in.ome.tif") as file:
        file.write(both, subifds=1, metadata={"Channel": {"Name": ["GFP", "mask"]}})
        file.write(both[:, ::2, ::2], subfiletype=1)
        file.write(both[1], subifds=1, metadata={"Name": "labels"})
        file.write(both[1, ::2, ::2], subfiletype=1)
    denoise("in.ome.tif", "out.ome.tif")
    first, second = (tifffile.imread("out.ome.tif", series=at, level=1) for at in range(2))
    assert_array_equal(first, [block_means(expected(PLANE)), both[1, ::2, ::2]])
    assert_array_equal(second, both[1, ::2, ::2])
    denoise("in.ome.tif", "out.ome.zarr")
    assert_array_equal(np.asarray(readers.pyramid("out.ome.zarr/1").images[0].data), both[1])


def test_unlike_pages_that_change_places_are_reported():
    for plane in STACK[0], PLANE, STACK[1]:
        tifffile.imwrite("in.tif", plane, append=True, metadata=None)
    assert "the order of its pages" in warnings_of(denoise("in.tif", "out.tif"))


def test_a_fourth_plane_that_is_tagged_as_alpha_is_pointed_out():
    tifffile.imwrite("in.tif", STACK[:4], photometric="rgb", planarconfig="separate")
    assert "pass --axes CYX" in denoise("in.tif", "1.tif").err
    denoise("in.tif", "2.tif", "--axes", "CYX")
    assert_array_equal(readers.pages("2.tif")[0], expected(STACK[:4], channel_axis=0))


@pytest.mark.parametrize(
    ("dots", "unit", "size"),
    [(64, "inch", None), (37.8, "centimeter", None), (2e4, "centimeter", 0.5)],
)
def test_a_screen_resolution_is_no_pixel_size(dots, unit, size):
    tifffile.imwrite("in.tif", PLANE, resolution=(dots, dots), resolutionunit=unit)
    assert ("dots per inch" in denoise("in.tif", "out.ome.tif").err) == (size is None)
    assert readers.ome_pixels("out.ome.tif")[0].get("PhysicalSizeX") == (size and str(size))


def test_no_slice_spacing_is_invented_on_a_tour_of_the_formats():
    metadata = {"axes": "ZYX", "unit": "nm"}
    tifffile.imwrite("0.tif", STACK, imagej=True, resolution=(0.01, 0.01), metadata=metadata)
    for source, target in ("0.tif", "1.ome.zarr"), ("1.ome.zarr", "2.tif"), ("2.tif", "3.ome.tif"):
        outcome = denoise(source, target, weight=0)
        assert outcome.settings["spacing"] == [1, 1, 1]
        assert "--spacing" in outcome.err
    assert "PhysicalSizeZ" not in readers.ome_pixels("3.ome.tif")[0]


@pytest.mark.parametrize("name", ["T33UUP_20240101T100401_B04_10m.jp2", "photo.jp2"])
def test_jpeg_2000_becomes_a_geotiff(name):
    create(name, STACK[:1], "JP2OpenJPEG", reversible=True, quality=100, nbits=15).close()
    assert ("--nodata 0" in denoise(name, "out/").err) == name.startswith("T33")
    assert_array_equal(tifffile.imread(f"out/{name[:-4]}.tif"), expected(STACK[0]))
    with rasterio.open(f"out/{name[:-4]}.tif") as after:
        assert (after.crs, after.transform) == (PLACE["crs"], PLACE["transform"])


@pytest.mark.parametrize("inner", [True, False])
@pytest.mark.parametrize("name", ["in.ome.zarr", "in.zarr"])
def test_a_zipped_store_gives_what_its_folder_does(name, inner, folder):
    if name == "in.zarr":
        xarray.Dataset({"a": (("y", "x"), PLANE)}, {"y": range(40)}).to_zarr(name, zarr_format=2)
    else:
        ome_zarr(folder / name)
    shutil.make_archive(name, "zip", *((".", name) if inner else (name,)))
    denoise(name, "plain/")
    assert not warnings_of(denoise(f"{name}.zip", "zipped/"))
    assert contents(folder / "zipped").keys() == contents(folder / "plain").keys()
    key = "a" if name == "in.zarr" else "scale0/image"
    assert_array_equal(zarr.open(f"zipped/{name}")[key], expected(PLANE))


@pytest.mark.parametrize(("entry", "cause"), [("a.tif", "Unzip it"), ("../zarr.json", "outside")])
def test_a_zip_of_something_else(entry, cause):
    with zipfile.ZipFile("in.zip", "w") as file:
        file.writestr(entry, "{}")
    assert cause in run("noise", "in.zip").error


def test_an_output_that_reads_back_otherwise_does_not_get_its_name(folder, monkeypatch):
    np.save("in.npy", STACK)

    def short(path, document, restore):
        restore(*document.images)
        np.save(path, STACK[1:])

    monkeypatch.setattr(npy, "write", short)
    outcome = run("denoise", "in.npy", "out.npy", "--weight", 0)
    assert "when read back, it holds (4, 24, 32)" in outcome.error
    assert (outcome.code, names_in(folder)) == (4, ["in.npy"])


def test_a_calibration_or_a_record_that_a_writer_loses_is_reported(monkeypatch):
    def careless(path, document, restore):
        images = tuple(replace(image, scale={}) for image in document.images)
        write(path, replace(document, images=images), lambda i: replace(restore(i), record=None))

    write = formats.write
    monkeypatch.setattr(formats, "write", careless)
    tifffile.imwrite("in.tif", PLANE, imagej=True, resolution=(4, 4), metadata={"unit": "um"})
    assert "pixel size along X, Y; the settings" in warnings_of(denoise("in.tif", "out.ome.tif"))


@pytest.mark.parametrize("target", ["out.ome.tif", "out.ome.zarr"])
def test_an_array_is_saved_with_its_sources_metadata(target, folder):
    metadata = {"axes": "ZYX", "PhysicalSizeZ": 2, "Channel": {"EmissionWavelength": 520}}
    tifffile.imwrite("in.ome.tif", STACK, metadata=metadata)
    source = formats.read(folder / "in.ome.tif")
    result = source.images[0].pixels.as_dask().astype("f4") / 2
    saving.save_like(folder / target, source, [result], json.dumps({"by": "hand"}))
    (image,) = formats.read(folder / target).images
    assert_array_equal(image.pixels.as_dask().compute(), STACK.astype("f4") / 2, strict=True)
    assert (image.scale, image.optics) == (source.images[0].scale, source.images[0].optics)
    assert json.loads(image.record) == {"by": "hand"}
    with pytest.raises(BadOutput, match="would change the input"):
        saving.save_like(source.path, source, [result], overwrite=True)
