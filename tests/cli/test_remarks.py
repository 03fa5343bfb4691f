"""Slips of the hand, odd surroundings, and results that an integer type spoils."""

import dataclasses
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
import zarr
from commands import counts, denoise, finish, names_in, run, start, succeed
from scipy.ndimage import gaussian_filter

import tvrestore


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", counts())
    return tmp_path


@pytest.mark.parametrize("offset", [0, 100])
@pytest.mark.parametrize("options", [[], ["--tile", 64], ["--dtype", "float32"]])
def test_rounding_that_takes_the_light_of_sparse_counts(offset, options):
    np.save("dim.npy", offset + np.random.default_rng(0).poisson(0.2, (96, 96)).astype("u1"))
    outcome = denoise("dim.npy", "out.npy", "--eps", 0, "--max-iter", 30, *options, weight=1)
    assert ("less light than the input. Pass --dtype" in outcome.err) == ("--dtype" not in options)


def test_saturation_that_takes_the_light_of_beads():
    beads = np.zeros((48, 48))
    beads[12::12, 12::12] = 3500
    np.save("beads.npy", np.rint(gaussian_filter(beads, 1.5) + 5).astype("u1"))
    options = "--psf", "gaussian:1.5", "--weight", 0.05, "--bounds", "0,", "--max-iter", 100
    assert "--dtype" in succeed("deblur", "beads.npy", "out.npy", *options).err


@pytest.mark.parametrize("words", ["out.npy --weight 12 8 20", "out/ --noise 3 1"])
def test_numbers_parted_by_spaces_do_not_become_a_folder(words, folder):
    outcome = run("denoise", "in.npy", *words.split())
    assert (outcome.code, names_in(folder)) == (2, ["in.npy"])
    assert "without spaces" in outcome.error


def test_a_folder_may_still_be_named_by_a_number(folder):
    np.save("other.npy", counts())
    succeed("denoise", "in.npy", "other.npy", "2024", "--weight", 0)
    assert names_in(folder / "2024") == ["in.npy", "other.npy"]


def test_a_decimal_comma_in_a_psf_is_pointed_out():
    quick = "--weight", 2, "--eps", 0, "--max-iter", 1
    outcome = succeed("deblur", "in.npy", "out.npy", "--psf", "gaussian:1,5", *quick)
    assert any("write 1.5" in each for each in outcome.files[0]["warnings"])


def test_a_noise_model_is_recorded_with_all_its_fields():
    names = {each.name for each in dataclasses.fields(tvrestore.NoiseModel)} - {"counts"}
    settings = denoise("in.npy", "out.npy", "--noise", "speckle:50").settings
    (measured,) = succeed("noise", "in.npy").files[0]["images"][0]["noise"]
    assert settings["arguments"]["noise"].keys() == names
    assert settings["info"]["noise"][0].keys() == names | {"sigma"} == measured.keys() - {"channel"}


def test_a_drive_on_which_every_inode_is_0(monkeypatch):
    def stat(path, **options):
        status = real(path, **options)
        fields = {name: getattr(status, name) for name in dir(status) if name.startswith("st_")}
        return SimpleNamespace(**fields | {"st_ino": 0})

    real = Path.stat
    monkeypatch.setattr(Path, "stat", stat)
    denoise("in.npy", "out.npy")
    denoise("in.npy", "out.npy", "--overwrite")
    assert "would change the input" in run("denoise", "in.npy", "./in.npy", "--overwrite").error


def test_an_output_is_made_in_a_folder_with_the_usual_permissions(folder, monkeypatch):
    modes, real = [], os.mkdir

    def mkdir(path, mode=0o777, **options):
        modes.append(mode)
        real(path, mode, **options)

    denoise("in.npy", "warm.tif")
    monkeypatch.setattr(os, "mkdir", mkdir)
    denoise("in.npy", "out.tif")
    assert {*modes} == {0o777}


@pytest.mark.parametrize("fault", ["old", "mismatched", "broken"])
def test_a_library_that_does_not_fit_is_not_blamed_on_the_file(fault, folder, monkeypatch):
    def refuse(*arguments, **options):
        raise ValueError("zarr 9 is not what this tifffile expects")

    tifffile.imwrite("in.tif", counts(), tile=(16, 16))
    if fault == "old":
        monkeypatch.setattr(zarr, "__version__", "2.18.7")
    elif fault == "mismatched":
        monkeypatch.setattr(tifffile.TiffPageSeries, "aszarr", refuse)
    else:
        (folder / "zarr.py").write_text("raise ValueError('numpy.dtype size changed')")
        monkeypatch.syspath_prepend(folder)
        monkeypatch.delitem(sys.modules, "zarr")
    outcome = run("denoise", "in.tif", "out.tif", "--tile", 16, "--weight", 1, "--max-iter", 1)
    assert outcome.code == 5
    assert "does not fit" in outcome.error


def test_the_log_lines_of_libraries_are_not_shown():
    prelude = (
        "import logging; from tvrestore._io import npy; real = npy.read; "
        "npy.read = lambda p: logging.getLogger('tifffile').error('Zork') or real(p)"
    )
    outcome = finish(start("noise", "in.npy", prelude=prelude))
    assert (outcome.code, outcome.err) == (0, "")


def test_ctrl_c_in_a_finaliser_is_not_lost():
    prelude = (
        "import signal, time; from tvrestore._io import npy\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "class Doomed: __del__ = lambda self: signal.raise_signal(signal.SIGINT)\n"
        "npy.read = lambda path: [bool(Doomed()), *map(time.sleep, [0.1] * 100)]"
    )
    outcome = finish(start("noise", "in.npy", prelude=prelude))
    assert (outcome.code, outcome.error) == (130, "error: in.npy: interrupted.")
