"""``tvrestore deconvolve``."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from commands import run, succeed
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter
from support import data_path

import tvrestore
from benchmarks.specimens import bead_field
from tvrestore._io import formats, saving
from tvrestore._io.image import Image
from tvrestore._io.optics import Optics
from tvrestore._io.pixels import Wrapped
from tvrestore._io.units import Step
from tvrestore._job.blur.microscope import ModelPsf

QUICK = ["--weight", 0.05, "--eps", 0, "--max-iter", 4, "--workers", 1]
LENS = ["--kind", "confocal", "--na", 1.3, "--wavelength", 0.52]
CONFOCAL = {"kind": "confocal", "na": 1.3, "wavelength": 0.52, "pixel_size": 0.1}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("plane.npy", beads((48, 48)))


def beads(shape):
    rng = np.random.default_rng(0)
    light = gaussian_filter(3000.0 * (rng.random(shape) < 0.004), 1.2)
    return (100 + rng.poisson(light + 5)).astype("uint16")


def wanted(values, kernel, **keywords):
    own = {"preserve_range": True, "dtype": "float32", "workers": 1}
    return tvrestore.deconvolve(values, kernel, 0.05, 0, 4, **own | keywords)


def write_two_colours(path):
    scale = {a: Step(n, "nanometer") for a, n in zip("ZYX", (300, 100, 100), strict=True)}
    optics = tuple(
        Optics(emission=emission, na=1.2, immersion=1.33, kind="confocal", pinhole=0.8)
        for emission in (0.52, 0.61)
    )
    metadata = {"axes": "CZYX", "Channel": {"Name": ["GFP", "RFP"]}}
    tifffile.imwrite("bare.ome.tif", values := beads((2, 6, 32, 32)), metadata=metadata)
    document = formats.read(Path("bare.ome.tif"))
    image = replace(document.images[0], scale=scale, optics=optics, native=None)
    document = replace(document, images=(image,), native=None, extras={})
    saving.save(Path(path), document, lambda image: saving.copied(image.pixels))
    return values


@pytest.mark.parametrize("target", ["out.ome.tif", "out.npy"])
def test_each_channel_gets_the_psf_of_its_own_optics(target):
    values = write_two_colours("in.ome.tif")
    outcome = succeed("deconvolve", "in.ome.tif", target, "--wavelength", ",0.65", *QUICK)
    lens = CONFOCAL | {"na": 1.2, "immersion": 1.33, "pinhole": 0.8, "z_step": 0.3}
    kernels = [tvrestore.psf.microscope(**lens | {"wavelength": each}) for each in (0.52, 0.65)]
    result = (np.load if target.endswith("npy") else tifffile.imread)(target)
    assert result.dtype == np.float32
    assert_allclose(result, wanted(values, kernels, channel_axis=0, spacing=(3, 1, 1)), 1e-4)
    used = [(o["channel"], o["wavelength"], o["assumed"]) for o in outcome.settings["optics"]]
    assert used == [("GFP", 0.52, []), ("RFP", 0.65, [])]
    assert len(outcome.settings["info"]["background"]) == 2


def test_flags_alone_make_a_volume_of_unnamed_planes_and_are_printed():
    np.save("in.npy", values := beads((6, 32, 32)))
    flags = ["--pixel-size", 0.1, "--z-step", 0.25, "--medium", 1.33, "--depth", 3]
    outcome = run("deconvolve", "in.npy", "out.npy", *LENS, *flags, "--excitation", 0.488, *QUICK)
    kernel = tvrestore.psf.microscope(
        **CONFOCAL, z_step=0.25, medium=1.33, depth=3, excitation=0.488
    )
    assert_array_equal(np.load("out.npy"), wanted(values, kernel, spacing=(2.5, 1, 1)))
    for words in "NA 1.3", "immersion 1.515 (assumed)", "z step 0.25 um", "background 10":
        assert words in outcome.out


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--background 90 --regularizer tv", {"background": 90, "regularizer": "tv"}),
        ("--dtype input", {"dtype": "uint16"}),
    ],
)
def test_a_given_psf_and_the_options_reach_the_solver(flags, keywords):
    line = "plane.npy", "out.npy", "--psf", "gaussian:1.2", *flags.split(), *QUICK
    settings = succeed("deconvolve", *line).settings
    expected = wanted(beads((48, 48)), tvrestore.psf.gaussian(1.2, 2), **keywords)
    assert_array_equal(np.load("out.npy"), expected, strict=True)
    assert "optics" not in settings
    assert len(settings["info"]["background"]) == 1


def test_peaks_that_the_type_cuts_off_are_pointed_out():
    np.save("in.npy", (beads((48, 48)) // 4).clip(0, 255).astype("uint8"))
    line = "in.npy", "out.npy", "--psf", "gaussian:1.2", "--dtype", "input"
    assert "cut off" in succeed("deconvolve", *line, "--weight", 0.001, "--workers", 1).err


def test_the_preview_does_not_burn_out_the_peaks():
    line = "plane.npy", "out.npy", "--psf", "gaussian:1.2", "--preview", "both.png"
    succeed("deconvolve", *line, "--workers", 1)
    before, after = np.hsplit(np.asarray(PIL.Image.open("both.png"))[30:, :, 0] == 255, 2)
    assert after.sum() <= 1.01 * before.sum()


def test_tiles_agree_with_the_whole():
    np.save("in.npy", beads((96, 96)))
    for name, more in ("whole.npy", []), ("tiles.npy", ["--tile", 48]):
        succeed("deconvolve", "in.npy", name, *LENS, "--pixel-size", 0.1, *QUICK, *more)
    assert_allclose(np.load("tiles.npy"), np.load("whole.npy"), 0.01)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "--kind widefield --na 1.4 --wavelength 0.52 --pixel-size 0.1."),
        ("--kind confocal --na 1.3 --wavelength 0.5", "as in --pixel-size 0.1."),
        ("--kind confocal --na 1.3 --wavelength 520 --pixel-size 0.1", "--wavelength 520"),
        ("--kind confocal --na 1.3 --wavelength .5 --pixel-size .1 --immersion 1", "--immersion 1"),
        ("--wavelength 0.4,0.5", "has 1 channel."),
        ("--wavelength green", "not understood"),
        ("--psf disk:2 --na 1.3", "Leave out --psf, or --na"),
        ("--prepare-psf", "Pass that as --psf"),
    ],
)
def test_what_is_missing_or_wrong_is_named_by_its_flag(flags, words):
    outcome = run("deconvolve", "plane.npy", "out.npy", *flags.split())
    assert outcome.code == 2
    assert words in outcome.error
    assert not Path("out.npy").exists()


def test_coarse_sampling_is_named_by_its_flag():
    outcome = succeed("deconvolve", "plane.npy", "out.npy", *LENS, "--pixel-size", 0.6, *QUICK)
    assert "--pixel-size 0.6 is far too coarse" in outcome.err


@pytest.mark.parametrize(
    ("flags", "optics"),
    [
        ("--kind widefield", {}),
        ("--kind light-sheet --sheet-thickness 2", {"kind": "light-sheet", "sheet_thickness": 2}),
        (
            "--kind widefield --medium 1.4 --depth 3 --z-direction towards",
            {"medium": 1.4, "depth": 3, "z_direction": "towards"},
        ),
    ],
)
def test_the_psf_is_made_for_the_stack(flags, optics):
    np.save("in.npy", values := beads((44, 30, 32)))
    lens = "--na 1.3 --wavelength 0.52 --pixel-size 0.1 --z-step 0.25"
    outcome = succeed("deconvolve", "in.npy", "out.npy", *f"{lens} {flags}".split(), *QUICK)
    lens = CONFOCAL | {"kind": "widefield", "z_step": 0.25, "shape": values.shape}
    kernel = tvrestore.psf.microscope(**lens | optics)
    assert_array_equal(np.load("out.npy"), wanted(values, kernel, spacing=(2.5, 1, 1)))
    assert "cut off" not in outcome.err and "lopsided" not in outcome.err


def test_the_direction_that_is_assumed_for_a_lopsided_psf_is_noted():
    np.save("in.npy", beads((6, 32, 32)))
    flags = ["--pixel-size", 0.1, "--z-step", 0.25, "--medium", 1.33, "--depth", 3]
    outcome = succeed("deconvolve", "in.npy", "out.npy", *LENS, *flags, *QUICK)
    (used,) = outcome.settings["optics"]
    assert used["z_direction"] == "away" and "z_direction" in used["assumed"]
    assert "away from the coverslip" in outcome.err and "--z-direction towards" in outcome.err


def test_each_file_of_a_batch_has_its_own_background():
    Path("raw").mkdir()
    for name, more in ("a", 0), ("b", 300):
        np.save(f"raw/{name}.npy", beads((48, 48)) + more)
    succeed("deconvolve", "raw", "sharp/", "--psf", "gaussian:1.2", *QUICK)
    assert_allclose(np.load("sharp/b.npy") - 300, np.load("sharp/a.npy"), rtol=1e-3)


def test_a_psf_from_beads_is_reported_saved_and_continued():
    lens = CONFOCAL | {"kind": "widefield", "z_step": 0.25}
    places = [(6, 16.3, 16), (6.4, 20, 47.5), (5.8, 46, 30), (6, 62, 56)]
    field = bead_field(tvrestore.psf.microscope(**lens), (13, 64, 64), places, 2000)
    tifffile.imwrite("beads.tif", field)
    assert run("psf", "beads.tif", "psf.tif", "--diameter", 0.1).code == 2
    voxel = "--pixel-size", 0.1, "--z-step", 0.25
    said = run("psf", "beads.tif", "psf.tif", *voxel).out
    assert "3 beads used; left out: 1 at the border" in said and "X 0.2" in said
    kernel = tvrestore.psf.from_beads(field, spacing=(0.25, 0.1, 0.1)).astype("f4")
    assert_array_equal(tifffile.imread("psf.tif"), kernel)
    assert formats.read(Path("psf.tif")).images[0].scale["Z"] == Step(0.25, "micrometer")
    assert run("psf", "beads.tif", "psf.tif", *voxel).code == 4
    np.save("in.npy", values := beads((20, 32, 32)))
    line = "in.npy", "out.npy", "--psf", "psf.tif", "--overwrite", *QUICK
    assert "Pass --prepare-psf to continue it" in succeed("deconvolve", *line).err
    assert "cut off" not in succeed("deconvolve", *line, "--prepare-psf").err
    continued = tvrestore.psf.prepare(kernel, shape=values.shape)
    assert_array_equal(np.load("out.npy"), wanted(values, continued))


def kernel_for(axes, shape, **sizes):
    scale = {axis: Step(size, "micrometer") for axis, size in sizes.items()}
    image = Image(Wrapped(np.zeros(shape)), axes, scale=scale, smoothed=dict.fromkeys(axes, 1.0))
    model = ModelPsf({"kind": "confocal", "na": 1.3, "wavelength": 0.52})
    return model.of(image).for_image(image)[0]


def test_a_scan_of_xz_gets_the_section_through_the_focus():
    volume = tvrestore.psf.microscope(**CONFOCAL, z_step=0.2)
    section = volume[:, volume.shape[1] // 2]
    assert_array_equal(kernel_for("ZX", (9, 9), Z=0.2, X=0.1), section)
    assert_array_equal(kernel_for("ZYX", (9, 1, 9), Z=0.2, X=0.1), section[:, None])


def test_oblong_pixels_keep_the_spot_round():
    kernel = kernel_for("YX", (9, 9), Y=0.05, X=0.02)
    assert kernel.sum() == pytest.approx(1)
    assert_allclose(kernel, kernel[::-1], atol=1e-12)
    variances = [  # less that of a pixel's own width
        step**2 * (light @ (np.arange(len(light)) - len(light) // 2) ** 2 - 1 / 12)
        for step, light in ((0.05, kernel.sum(1)), (0.02, kernel.sum(0)))
    ]
    assert variances[0] == pytest.approx(variances[1], rel=0.02)


def test_a_microscopes_own_file_needs_no_flag():
    outcome = succeed("deconvolve", data_path("vendor/cluster.nd2"), "out.ome.tif", *QUICK)
    first = outcome.settings["optics"][0]
    assert (first["na"], first["wavelength"], first["z_step"]) == (0.95, 0.525, 0.5)
    assert first["assumed"] == ["pinhole"]
