"""``--despike``, and what the command line says of unusual noise."""

import ast
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from commands import counts, denoise, run, succeed
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter, gaussian_filter1d

import tvrestore
from tvrestore._io.image import Image
from tvrestore._io.pixels import Wrapped
from tvrestore._job import despike, tiles

HOT = np.s_[3::17, 5::19]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("hot.npy", spiked())


def clean():
    return counts((96, 112))


def spiked():
    values = clean()
    values[HOT] = 4000
    return values


@pytest.mark.parametrize("more", [[], ["--tile", 40]], ids=["whole", "tiled"])
def test_just_the_outliers_change_and_they_are_counted(more):
    outcome = denoise("hot.npy", "out.npy", "--despike", *more, weight=0)
    found = tvrestore.find_outliers(spiked(), kind="both", preserve_range=True)
    result = np.load("out.npy")
    assert found[HOT].all()
    assert outcome.files[0]["images"][0]["outliers"] == outcome.settings["outliers"] == found.sum()
    assert_array_equal(result[~found], spiked()[~found])
    assert result.max() < 300
    assert not outcome.files[0]["warnings"]


@pytest.mark.parametrize(
    "command", ["denoise", "deblur --psf gaussian:1", "deconvolve --psf gaussian:1"]
)
def test_each_command_restores_as_if_there_were_no_outliers(command):
    np.save("clean.npy", clean())
    line = [*command.split(), "--workers", 1]
    assert "outliers repaired" in run(*line, "hot.npy", "out.npy", "--despike").out
    succeed(*line, "clean.npy", "wanted.npy")
    assert abs(np.load("out.npy") - np.load("wanted.npy").astype(float)).mean() < 1


@pytest.mark.parametrize("more", [[], ["--tile", 40]], ids=["whole", "tiled"])
def test_nodata_is_no_outlier_and_a_pixel_may_be_hot_in_every_plane(more):
    values = np.stack([spiked()] * 5)
    values[:, 50, 50] = 9999
    np.save("in.npy", values)
    denoise("in.npy", "out.npy", "--despike", "--axes", "ZYX", "--nodata", 9999, *more, weight=0)
    result = np.load("out.npy")
    assert_array_equal(result > 300, values == 9999)
    assert_array_equal(result[:, 50, 50], 9999)


def test_repairs_from_many_tiles_can_be_read_in_any_window_and_sent_to_a_cluster():
    pixels = Wrapped(spiked())
    image = Image(pixels, "YX", smoothed={"Y": 1, "X": 1})

    def compute(array):
        return tiles.compute(array.rechunk(37), 1, None)

    whole, count = despike.Outliers(image, pixels).repaired(1, None)
    tiled, tiled_count = despike.Outliers(image, pixels, tiled=True).repaired(1, compute)
    window = np.s_[20:80, 24:101]
    assert tiled_count == count
    assert_allclose(pickle.loads(pickle.dumps(tiled))[window], whole[window], atol=1)
    assert_array_equal(pixels[window], spiked()[window])


def test_deblurring_hot_pixels_suggests_the_flag():
    values = gaussian_filter(clean(), 2) + np.random.default_rng(0).normal(0, 2, clean().shape)
    values[HOT] = 4000
    np.save("in.npy", values)
    assert "Pass --despike." in succeed("deblur", "in.npy", "out.npy", "--psf", "gaussian:2").err


def test_noise_on_the_wrong_scale_is_named_by_its_flag():
    np.save("in.npy", clean() / 255)
    outcome = succeed("denoise", "in.npy", "out.npy", "--noise", 25)
    assert "flattened. Pass --noise in the file's own values." in outcome.err


def noise_warnings():
    """The text of each, without the names of settings and the words for arrays."""
    for path in Path(tvrestore.__file__).parent.rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and "NoiseWarning" in map(ast.unparse, call.args[1:]):
                nodes = list(ast.walk(call.args[0]))
                others = [each.value for each in nodes if isinstance(each, ast.keyword)]
                parts = (a for a in nodes if isinstance(a, ast.Constant) and a not in others)
                yield re.sub(r"{.*?}", "", " ".join(str(part.value) for part in parts))


def test_no_noise_warning_names_an_argument_of_python():
    texts = list(noise_warnings())
    assert len(texts) >= 4
    for text in texts:
        assert not re.search(r"\w=|\w_\w|[Pp]ass ", text), text


@pytest.mark.parametrize(
    ("kind", "words"),
    [("white", r"sigma [\d.]+$"), ("rows", r"along X \(0\.\d+\) only"), ("tails", "heavy-tailed")],
)
def test_the_noise_is_described_in_words(kind, words):
    rng, shape = np.random.default_rng(0), (256, 256)
    noise = rng.laplace(0, 5, shape) if kind == "tails" else rng.normal(0, 5, shape)
    picture = 100 + 40 * (np.hypot(*np.ogrid[-128:128, -128:128]) < 70)
    np.save("in.npy", picture + (gaussian_filter1d(noise, 1.0, 1) if kind == "rows" else noise))
    assert re.search(words, run("noise", "in.npy").out.strip())
