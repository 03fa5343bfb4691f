"""The commands and their options."""

import json
import os
from importlib.metadata import version

import numpy as np
import PIL.Image
import pytest
import readers
import tifffile
from commands import WEIGHT, counts, denoise, expected, finish, names_in, run, start, succeed
from numpy.testing import assert_allclose, assert_array_equal

import tvrestore

METHODS = {
    "relaxed": "denoise_tv_relaxed",
    "high-order": "denoise_tv_high_order",
    "split-bregman": "denoise_tv_split_bregman",
    "newton": "denoise_tv_newton",
    "elastica": "denoise_elastica",
    "wiener": "denoise_tv_wiener",
}
OWN_VALUES = {"preserve_range": True, "dtype": "uint16"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", counts())
    return tmp_path


@pytest.mark.parametrize(
    "arguments", [["--help"], ["denoise", "--help"], ["deconvolve", "--help"], ["--version"]]
)
def test_help_loads_nothing_heavy(arguments):
    prelude = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    outcome = finish(start(*arguments, prelude=prelude))
    assert outcome.code == 0
    assert "tvrestore" in outcome.out
    assert "typer" in outcome.err.split()
    assert not {"numba", "dask", "numpy", "scipy"} & {*outcome.err.split()}


def test_the_version():
    assert run("--version").out == f"tvrestore {version('tvrestore')}\n"


def test_the_demo_improves_its_photograph_and_replaces_only_its_own_picture(folder):
    (entry,) = succeed("demo").files
    assert entry["psnr_after"] > entry["psnr_before"] + 7
    assert "PSNR" in run("demo").out
    PIL.Image.new("L", (4, 4)).save("tvrestore-demo.png")
    assert run("demo").code == 4


@pytest.mark.parametrize("method", METHODS)
def test_each_method_gives_what_its_function_does(method):
    outcome = succeed("denoise", "in.npy", "out.npy", "--method", method)
    assert outcome.settings["function"] == METHODS[method]
    wanted = getattr(tvrestore, METHODS[method])(counts(), **OWN_VALUES)
    assert_array_equal(np.load("out.npy"), wanted, strict=True)


@pytest.mark.parametrize(("shape", "channels"), [((40, 48), 1), ((40, 48, 3), 3)])
def test_the_record_has_a_blend_for_each_channel(shape, channels):
    np.save("some.npy", counts(shape))
    info = succeed("denoise", "some.npy", "out.npy", "--method", "wiener").settings["info"]
    assert np.shape(info["blend"]) == (channels, 7)


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("--weight 4,8,16", {"weight": (4, 8, 16)}),
        ("--weight discrepancy --noise 9", {"weight": "discrepancy", "noise": 9}),
        ("--noise poisson:2,10,1", {"noise": tvrestore.NoiseModel.poisson(2, 10, 1)}),
        ("--noise speckle:50", {"noise": tvrestore.NoiseModel.speckle(50)}),
        ("--channels joint", {"channels": "joint"}),
        ("--weight 9 --eps 0 --max-iter 3", {"weight": 9, "eps": 0, "max_num_iter": 3}),
        ("--weight 9 --spacing 2,1", {"weight": 9, "spacing": (2, 1)}),
        ("--weight 9 --option isotropic=False", {"weight": 9, "isotropic": False}),
        ("--weight 9 --dtype float64", {"weight": 9, "dtype": "float64"}),
    ],
)
def test_options_reach_the_solver(options, keywords):
    np.save("colour.npy", values := counts((40, 48, 3)))
    outcome = succeed("denoise", "colour.npy", "out.npy", *options.split())
    assert "the last was taken for channels" in outcome.err
    wanted = tvrestore.denoise_tv_relaxed(values, channel_axis=-1, **OWN_VALUES | keywords)
    assert_array_equal(np.load("out.npy"), wanted, strict=True)


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("", {"axes": (1, 2)}),
        ("--axes tyx", {"axes": (1, 2)}),
        ("--axes CYX", {"channel_axis": 0}),
        ("--axes ZYX --spacing 3,1,1", {"spacing": (3, 1, 1)}),
        ("--axes YXZ --spacing 1,1,3", {"spacing": (1, 1, 3)}),
        ("--axes ZYX --smooth YX", {"axes": (1, 2)}),
        ("--axes TYX --smooth TYX", {}),
    ],
)
def test_unnamed_axes_are_pointed_out_and_can_be_named(options, keywords):
    tifffile.imwrite("stack.tif", values := counts((6, 20, 24)))
    outcome = denoise("stack.tif", "out.tif", *options.split())
    assert ("Pass --axes ZYX for a volume" in outcome.err) == (not options)
    assert_array_equal(tifffile.imread("out.tif"), expected(values, **keywords))


def test_the_axes_of_an_imagej_stack_can_be_corrected():
    tifffile.imwrite(
        "stack.tif", values := counts((6, 20, 24)), imagej=True, metadata={"axes": "ZYX"}
    )
    outcome = denoise("stack.tif", "out.tif", "--axes", "TYX")
    assert_array_equal(tifffile.imread("out.tif"), expected(values, axes=(1, 2)))
    assert outcome.settings["axes"] == "TYX"


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<u2", ">f4"])
@pytest.mark.parametrize("shape", [(30,), (1, 1), (1, 20, 24)])
def test_any_npy_keeps_its_shape(order, dtype, shape):
    np.save("any.npy", np.asarray(values := counts(shape, dtype), order=order))
    denoise("any.npy", "out.npy")
    assert_array_equal(np.load("out.npy"), expected(values), strict=True)


_PUNCTUATED = "#1 (50%)!.Tiff" if os.name == "nt" else "#1 (50%)?!.Tiff"  # Windows allows no "?"


@pytest.mark.parametrize("name", ["IMAGE.TIF", "a café/my été.tif", _PUNCTUATED])
@pytest.mark.parametrize("placed", [False, True])
def test_any_name_works(name, placed, folder):
    scale = [(33550, "d", 3, (1, 1, 0), True), (33922, "d", 6, (0, 0, 0, 5, 5, 0), True)]
    (folder / name).parent.mkdir(exist_ok=True)
    tifffile.imwrite(folder / name, counts(), extratags=scale if placed else [])
    for source, target in (
        (name, f"é {name}.ZARR"),
        (f"é {name}.ZARR", "1.tif"),
        (name, f"é {name}"),
    ):
        denoise(source, target, weight=0)
        assert (folder / target).exists()
    assert_array_equal(tifffile.imread(folder / f"é {name}"), counts())


def test_one_bad_file_does_not_stop_a_folder(folder):
    os.mkdir("raw")
    tifffile.imwrite("raw/a.tif", counts())
    for name in "b.tif", "notes.txt", "._a.tif":
        (folder / "raw" / name).write_text("not an image")
    PIL.Image.fromarray(counts()).save("raw/c.PNG")
    outcome = run("denoise", "raw", "in.npy", "gone.tif", "clean", "--format", "ome.tif", "--json")
    assert outcome.code == 3
    assert [entry["exit_code"] for entry in outcome.files] == [0, 3, 0, 0, 3]
    assert names_in(folder / "clean") == ["a.ome.tif", "c.ome.tif", "in.ome.tif"]


def test_two_inputs_never_share_an_output(folder):
    tifffile.imwrite("in.tif", 2 * counts())
    options = "--format", "tif", "--overwrite", "--weight", 0, "--quiet"
    assert "already the output" in run("denoise", "in.npy", "in.tif", "out", *options).error
    assert_array_equal(tifffile.imread("out/in.tif"), counts())
    assert run("denoise", "in.npy", "in.tif", "out.tif").code == 2


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".png", ".jpg", ".zarr", ".ome.zarr"])
def test_the_record_of_an_earlier_run_is_kept(suffix):
    np.save("bytes.npy", counts(dtype="uint8"))
    first = denoise("bytes.npy", f"1{suffix}").settings
    second = denoise(f"1{suffix}", f"2{suffix}", weight=3).settings
    assert denoise(f"2{suffix}", "3.npy").settings["previous"] == second
    assert (second["previous"], first["previous"]) == (first, None)


def test_version_1_of_the_record():
    settings = denoise("in.npy", "out.png", "--noise", 5).settings
    with readers.gdal("out.png") as picture:
        assert json.loads(picture.tags()["tvrestore"]) == settings
    info = settings.pop("info")
    assert settings == {
        "version": 1,
        "software": f"tvrestore {version('tvrestore')}",
        "function": "denoise_tv_relaxed",
        "arguments": {"weight": WEIGHT, "noise": 5, "channels": "separate"},
        "axes": "YX",
        "smooth": "YX",
        "spacing": [1, 1],
        "nodata": None,
        "tiled": False,
        "previous": None,
    }
    assert (info["weight"], info["noise"][0]["sigma"], info["converged"]) == ([WEIGHT], 5, True)


def test_noise_is_measured_for_each_channel_in_the_files_values():
    values = np.random.default_rng(0).normal(1000, [[[10]], [[40]]], (2, 200, 200)).astype("u2")
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite("cells.ome.tif", values, metadata=metadata)
    models = succeed("noise", "cells.ome.tif").files[0]["images"][0]["noise"]
    assert_allclose([model["sigma"] for model in models], [10, 40], rtol=0.05)
    assert f"cells.ome.tif, channel GFP: sigma {models[1]['sigma']:.4g}\n" in (
        run("noise", "cells.ome.tif").out
    )


@pytest.mark.parametrize(
    ("options", "remark"),
    [
        ("--weight 0.1", "multiply it by 65535"),
        ("--weight 9 --max-iter 1", "Raise --max-iter or --eps"),
        ("--noise 0", "is unchanged"),
    ],
)
def test_a_result_that_may_surprise_is_remarked_on(options, remark):
    assert remark in succeed("denoise", "in.npy", "out.npy", *options.split()).err


def test_quiet_is_silent():
    outcome = run("denoise", "in.npy", "out.npy", "--quiet")
    assert (outcome.code, outcome.out, outcome.err) == (0, "", "")


def test_a_bar_is_drawn_on_a_terminal_only():
    assert "%|" not in denoise("in.npy", "1.npy").err
    assert "in.npy   0%|" in run("denoise", "in.npy", "2.npy", terminal=True).err


def test_the_preview_shows_before_beside_after():
    np.save("large.npy", values := counts((300, 320)))
    denoise("large.npy", "out.npy", "--preview", "both.png")
    with PIL.Image.open("both.png") as picture:
        sheet = np.asarray(picture)[-300:, :, 0]
    for panel, image in (sheet[:, :320], values), (sheet[:, -320:], np.load("out.npy")):
        assert np.corrcoef(panel.ravel(), image.ravel())[0, 1] > 0.999


QUICK = {"weight": 2, "eps": 0, "max_num_iter": 10}


def deblur(source, target, psf, *options):
    quick = "--weight", 2, "--eps", 0, "--max-iter", 10
    return succeed("deblur", source, target, "--psf", psf, *quick, *options)


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("gaussian:1.5", [1.5]),
        ("gaussian:1,2", [(1, 2)]),
        ("disk:2", [2]),
        ("motion:5,30", [5, 30]),
    ],
)
def test_a_psf_by_its_shape(text, arguments):
    deblur("in.npy", "out.npy", text, "--bounds", "60,")
    kernel = getattr(tvrestore.psf, text.split(":")[0])(*arguments)
    wanted = tvrestore.deblur_tv(counts(), kernel, bounds=(60, None), **QUICK, **OWN_VALUES)
    assert_array_equal(np.load("out.npy"), wanted)


def test_a_psf_from_a_file_decides_between_planes_and_volumes():
    np.save("stack.npy", values := counts((6, 20, 24)))
    for axes in (1, 2), (0, 1, 2):
        kernel = tvrestore.psf.gaussian([0.5, 0.7, 1][-len(axes) :], len(axes))
        tifffile.imwrite("psf.tif", kernel, photometric="minisblack")
        deblur("stack.npy", "out.npy", "psf.tif", "--overwrite")
        wanted = tvrestore.deblur_tv(values, kernel, axes=axes, **QUICK, **OWN_VALUES)
        assert_array_equal(np.load("out.npy"), wanted)
    assert "would change the input" in (
        run("deblur", "stack.npy", "psf.tif", "--psf", "psf.tif", "--overwrite").error
    )


def test_a_motion_is_as_seen_whichever_way_up_the_pixels_are_stored():
    exif = PIL.Image.Exif()
    exif[PIL.ExifTags.Base.Orientation] = 6
    PIL.Image.fromarray(np.rot90(counts())).save("turned.png", exif=exif)
    deblur("turned.png", "out.png", "motion:7,30")
    kernel = np.rot90(tvrestore.psf.motion(7, 30))
    wanted = tvrestore.deblur_tv(np.rot90(counts()), kernel, **QUICK, **OWN_VALUES)
    assert_array_equal(readers.pages("out.png")[0, 0], wanted)


@pytest.mark.parametrize(
    ("psf", "code", "cause"),
    [
        ("airy:2", 2, "neither a file nor a shape"),
        ("gaussian:-1", 2, "sigma"),
        ("gaussian:1e9", 2, "more than"),
        ("motion:5", 2, "has 1 numbers"),
        ("gaussian:1,1,1", 2, "the PSF has 3 dimensions"),
        ("gone.tif", 3, "the PSF gone.tif does not exist"),
    ],
)
def test_a_wrong_psf(psf, code, cause):
    outcome = run("deblur", "in.npy", "out.npy", "--psf", psf)
    assert outcome.code == code
    assert cause in outcome.error
