"""Files from microscopes, satellites and cameras, read back by independent readers."""

import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import readers
from commands import denoise, expected, succeed
from numpy.testing import assert_allclose, assert_array_equal
from support import data_path, rms

FOLDERS = "formats", "satellite", "microscopy/stacks"
EVERYTHING = [path for folder in FOLDERS for path in sorted(data_path(folder).iterdir())]
FILES = [path for path in EVERYTHING if path.is_file() or path.suffix == ".zarr"]
# The type changes, and so does what a reader says of the colours.
WIDENED = {"bilevel.png": "8-bit grey", "bilevel.tif": "8-bit grey", "palette.png": "RGBA"}


@pytest.mark.parametrize("source", FILES, ids=lambda path: path.name)
def test_every_file_keeps_its_shape_type_and_metadata(source, tmp_path):
    target = tmp_path / source.name
    outcome = succeed("denoise", source, target, "--workers", 1)
    (before, facts), (after, kept) = readers.read(source), readers.read(target)
    assert not outcome.files[0]["warnings"]
    assert after.dtype == before.dtype
    if source.name in WIDENED:
        assert f"became {WIDENED[source.name]}" in outcome.err
        for each in facts, kept:
            each.pop("colours"), each.pop("table", None)
        assert after.shape[-2:] == before.shape[-2:]
    else:
        assert after.shape == before.shape
        # A plane out of place would differ by far more than the noise.
        noise = max(model["sigma"] for model in outcome.settings["info"]["noise"])
        if source.suffix == ".jpg":  # saving it again changes it by more than its noise
            succeed("denoise", source, copy := tmp_path / "copy.jpg", "--weight", 0)
            noise = max(noise, rms(readers.read(copy)[0].astype(float) - before))
        assert rms(np.nan_to_num(after.astype(float) - before)) <= 2 * noise
    assert kept == facts


@pytest.mark.parametrize("source", FILES, ids=lambda path: path.name)
def test_every_file_can_become_an_ome_tiff(source, tmp_path):
    denoise(source, tmp_path / source.name, weight=0)
    denoise(source, tmp_path / "new.ome.tif", weight=0)
    same, new = readers.read(tmp_path / source.name)[0], readers.pages(tmp_path / "new.ome.tif")
    (pixels,) = readers.ome_pixels(tmp_path / "new.ome.tif")
    assert new.size == np.prod([int(pixels[f"Size{axis}"]) for axis in "XYZCT"])
    if source.suffix != ".jpg":
        assert_array_equal(new.ravel(), same.ravel())


@pytest.mark.parametrize("name", ["", "multifile-Z3.ome.tiff", "multifile.companion.ome"])
def test_a_set_with_a_companion_file_is_one_volume(name, tmp_path):
    folder = data_path("formats/companion")
    outcome = denoise(folder / name, f"{tmp_path}/")
    (target,) = tmp_path.iterdir()
    planes = [readers.pages(path)[0, 0] for path in sorted(folder.glob("*.tiff"))]
    assert_array_equal(readers.pages(target)[:, 0], expected(np.array(planes)))
    assert "2010-03-02T15:08:59" in readers.description(target)
    assert not any(entry["warnings"] for entry in outcome.files)


def test_a_hyperstack_is_restored_as_volumes_with_its_own_spacing(tmp_path):
    source = data_path("formats/imagej_hyperstack_tzcyx.tif")
    settings = denoise(source, tmp_path / "out.tif").settings
    assert (settings["axes"], settings["smooth"]) == ("TZCYX", "ZYX")
    assert_allclose(settings["spacing"], [0.125 / 0.12424243, 1, 1], rtol=1e-5)
    before = readers.pages(source).reshape(2, 3, 2, 169, 169)
    after = readers.pages(tmp_path / "out.tif").reshape(before.shape)
    for time, channel in np.ndindex(2, 2):
        volume = expected(before[time, :, channel], spacing=settings["spacing"])
        assert_array_equal(after[time, :, channel], volume)


def test_the_indices_of_an_imagej_colour_table_are_intensities(tmp_path):
    source = data_path("microscopy/stacks/confocal_beads.tif")
    spacing = denoise(source, tmp_path / "out.tif").settings["spacing"]
    assert_allclose(spacing, [0.125 / 0.02249186, 1, 1], rtol=1e-5)
    volume = expected(readers.pages(source)[:, 0], spacing=spacing)
    assert_array_equal(readers.pages(tmp_path / "out.tif")[:, 0], volume)


def test_a_palette_png_is_colour(tmp_path):
    source = data_path("formats/palette.png")
    denoise(source, tmp_path / "out.png")
    with PIL.Image.open(source) as picture:
        colours = np.moveaxis(np.asarray(picture.convert("RGBA")), -1, 0)
    after = readers.read(tmp_path / "out.png")[0]
    assert_array_equal(after[:3], expected(colours[:3], channel_axis=0, mask=colours[3] > 0))
    assert_array_equal(after[3], colours[3])


@pytest.mark.parametrize("name", ["rgba.png", "grey_alpha.png"])
def test_alpha_is_untouched(name, tmp_path):
    source = data_path(f"formats/{name}")
    denoise(source, tmp_path / name)
    before, after = readers.read(source)[0], readers.read(tmp_path / name)[0]
    assert_array_equal(after[-1], before[-1])
    assert_array_equal(after[:-1], expected(before[:-1], channel_axis=0, mask=before[-1] > 0))


def test_nodata_and_nan_are_both_invalid(tmp_path):
    source = data_path("satellite/sentinel1_vv_float32.tif")
    denoise(source, tmp_path / "out.tif", weight=0.05)
    (before,), (after,) = readers.read(source)[0], readers.read(tmp_path / "out.tif")[0]
    assert np.isnan(before).sum() == 4
    assert_array_equal(np.isnan(after), np.isnan(before))
    assert_array_equal(after == 0, before == 0)
    assert_array_equal(after, expected(before, 0.05, mask=before != 0))


@pytest.mark.parametrize("source", sorted(data_path("satellite").iterdir()), ids=lambda p: p.name)
def test_no_valid_pixel_becomes_the_marker(source, tmp_path):
    denoise(source, tmp_path / "out.tif", weight=20)
    with readers.gdal(source) as before, readers.gdal(tmp_path / "out.tif") as after:
        assert_array_equal(after.read_masks(), before.read_masks())


def test_a_16_bit_colour_png_keeps_all_its_bits(tmp_path):
    source = data_path("formats/rgb16.png")
    denoise(source, tmp_path / "out.png", weight=500)
    after = readers.read(tmp_path / "out.png")[0]
    assert_array_equal(after, expected(readers.read(source)[0], 500, channel_axis=0))
    assert (after % 257).any()


@pytest.mark.parametrize("name", ["exif_rotated.jpg", "cmyk.jpg"])
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
def test_a_jpeg_looks_the_same_way_up_and_the_same_colour(name, suffix, tmp_path):
    def as_seen(path):
        with PIL.Image.open(path) as picture:
            return np.asarray(PIL.ImageOps.exif_transpose(picture).convert("RGB"), float)

    source, target = data_path(f"formats/{name}"), tmp_path / f"out{suffix}"
    denoise(source, target, weight=0)
    assert rms(as_seen(target) - as_seen(source)) <= (2 if suffix == ".jpg" else 0)


def test_a_measured_psf_is_questioned_and_can_be_prepared(tmp_path):
    source, psf = tmp_path / "in.npy", data_path("kernels/psf3d_measured_pycudadecon.tif")
    np.save(source, readers.pages(data_path("microscopy/stacks/epfl_bead.tif"))[28:36, 0, ::4, ::4])
    options = "--psf", psf, "--weight", 1, "--eps", 0, "--max-iter", 1, "--workers", 1
    (warning,) = succeed("deblur", source, tmp_path / "a.npy", *options).files[0]["warnings"]
    assert "background of 142" in warning
    assert "--prepare-psf" in warning
    outcome = succeed("deblur", source, tmp_path / "b.npy", *options, "--prepare-psf")
    assert not outcome.files[0]["warnings"]
    assert outcome.settings["smooth"] == "ZYX"
