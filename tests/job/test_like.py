"""``--like``: the settings of an earlier output."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from commands import counts, expected, run, succeed
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter

import tvrestore

RELEASES = Path(__file__).parents[1] / "release"
OLD_OUTPUTS = sorted(a for a in RELEASES.glob("*/outputs/*") if a.suffix not in (".npy", ".mrc"))
LENS = "--kind confocal --na 1.3 --wavelength 0.52 --pixel-size 0.1 --z-step 0.3"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    light = gaussian_filter(1.0 * counts((5, 40, 48)), 1)
    tifffile.imwrite("control.tif", np.random.default_rng(0).poisson(light).astype("uint16"))
    tifffile.imwrite("plane.tif", counts())


@pytest.mark.parametrize(
    "words",
    [
        "denoise --method wiener",
        "denoise --method high-order --axes ZYX --spacing 3,1,1 --option balance=0.8 --despike",
        "denoise --axes CYX --only 1,2,4 --dtype float32 --noise poisson:1.0,0,0",
        "deblur --psf gaussian:1 --bounds 0, --eps 0 --max-iter 5",
        f"deconvolve {LENS} --eps 0 --max-iter 5",
    ],
)
def test_the_same_input_gives_the_same_output(words):
    command, *options = words.split()
    succeed(command, "control.tif", "first.ome.tif", *options)
    succeed(command, "control.tif", "again.ome.tif", "--like", "first.ome.tif")
    succeed(command, "control.tif", "third.ome.tif", "--like", "again.ome.tif")
    for name in "again.ome.tif", "third.ome.tif":
        assert_array_equal(tifffile.imread(name), tifffile.imread("first.ome.tif"), strict=True)


def test_another_input_gets_the_earlier_weight_unless_one_is_given():
    info = succeed("denoise", "plane.tif", "first.tif").settings["info"]
    tifffile.imwrite("treated.tif", treated := 3 * counts(seed=1))
    later = succeed("denoise", "treated.tif", "a.tif", "--like", "first.tif").settings
    assert (later["info"]["weight"], later["like"]) == (info["weight"], "first.tif")
    _, found = tvrestore.denoise_tv_relaxed(counts(), preserve_range=True, return_info=True)
    assert_array_equal(tifffile.imread("a.tif"), expected(treated, found.weight, noise=found.noise))
    own = succeed("denoise", "treated.tif", "b.tif", "--like", "first.tif", "--weight", "auto")
    assert own.settings["info"]["weight"][0] > 2 * info["weight"][0]


def test_naming_the_axes_again_keeps_the_recorded_way_of_smoothing():
    succeed("denoise", "control.tif", "a.tif", "--axes", "ZYX", "--smooth", "YX")
    line = "denoise", "control.tif", "b.tif", "--like", "a.tif", "--axes", "ZYX"
    assert succeed(*line).settings["smooth"] == "YX"


def test_padding_that_only_the_later_image_has_is_left_alone():
    line = "--psf", "gaussian:1", "--eps", 0, "--max-iter", 3
    tifffile.imwrite("full.tif", values := counts((96, 96)) + 500)
    values[:, :32] = 0
    tifffile.imwrite("padded.tif", values)
    succeed("deconvolve", "full.tif", "a.tif", *line)
    succeed("deconvolve", "padded.tif", "b.tif", "--like", "a.tif")
    assert not tifffile.imread("b.tif")[:, :32].any()


def test_a_dimmer_sample_keeps_its_own_background():
    line = "--psf", "gaussian:1", "--eps", 0, "--max-iter", 3
    tifffile.imwrite("bright.tif", counts() + 500)
    first = succeed("deconvolve", "bright.tif", "a.tif", *line).settings["info"]
    later = succeed("deconvolve", "plane.tif", "b.tif", "--like", "a.tif").settings["info"]
    assert later["weight"] == first["weight"]
    assert later["background"][0] < 100 < 500 < first["background"][0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_what_json_printed_serves_for_formats_without_a_record(encoding):
    Path("run.json").write_text(succeed("denoise", "plane.tif", "a.npy").out, encoding)
    succeed("denoise", "plane.tif", "b.npy", "--like", "run.json")
    assert_array_equal(np.load("b.npy"), np.load("a.npy"))


@pytest.mark.parametrize("old", OLD_OUTPUTS, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_the_records_of_releases_open(old):
    promised = json.loads((old.parents[1] / "interface.json").read_text())["records"][old.name]
    command = promised["function"].split("_")[0]
    settings = succeed(command, old, "out.ome.tif", "--like", old).settings
    assert settings["function"] == promised["function"]
    assert settings["info"]["weight"] == promised["info"]["weight"]
    assert (settings["smooth"], settings["spacing"]) == (promised["smooth"], promised["spacing"])


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({"function": "deblur_tv"}, 2, "was made by deblur_tv"),
        ({"version": 2}, 3, "Update"),
        ({"arguments": {"callback": "print"}}, 3, "Update"),
        ({"info": {"weight": [1], "noise": [{"a": "much"}]}}, 3, "damaged"),
        ({"spacing": None}, 3, "damaged"),
        ({"smooth": "ZYX", "spacing": [3, 1, 1]}, 2, "restored along ZYX"),
        ({"info": {"weight": [1, 2]}}, 1, "2 entries"),
    ],
)
def test_a_record_that_does_not_fit_is_refused(change, code, words):
    record = succeed("denoise", "plane.tif", "a.tif", "--weight", 8).settings
    Path("record.json").write_text(json.dumps(record | change))
    outcome = run("denoise", "plane.tif", "b.tif", "--like", "record.json")
    assert (outcome.code, Path("b.tif").exists()) == (code, False)
    assert words in outcome.error


@pytest.mark.parametrize("name", ["plane.tif", "absent.tif"])
def test_a_file_without_a_record_is_named(name):
    outcome = run("denoise", "plane.tif", "b.tif", "--like", name)
    assert outcome.code == 3
    assert f"--like {name}" in outcome.error
