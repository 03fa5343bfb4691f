"""`restore_file`, and the words that each interface has for a setting."""

import pickle
import threading
from pathlib import Path

import numpy as np
import pytest
import tifffile
from commands import counts, expected, names_in, run, succeed
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter

import tvrestore
from tvrestore import restore_file
from tvrestore._cli.wording import Flags
from tvrestore._job import numbers
from tvrestore._job.problems import BadUsage
from tvrestore._job.remarks import Message, Wording, heard

DENOISE = tvrestore.denoise_tv_relaxed
BRIEFLY = {"weight": 0.05, "eps": 0, "max_num_iter": 3}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("in.tif", counts())


def test_it_returns_what_json_prints():
    record = restore_file(DENOISE, "in.tif", "out.tif", weight=8, isotropic=False)
    assert_array_equal(tifffile.imread("out.tif"), expected(counts(), isotropic=False))
    line = "--weight", 8, "--option", "isotropic=false", "--overwrite"
    (printed,) = succeed("denoise", "in.tif", "out.tif", *line).files
    assert record["ok"]
    assert record["files"][0] | {"seconds": 0} == printed | {"seconds": 0}


def test_arrays_serve_as_the_psf_and_the_mask():
    tifffile.imwrite("two.tif", values := counts((2, 40, 48)), imagej=True)
    kernels = [tvrestore.psf.gaussian(0.7), tvrestore.psf.gaussian(1.5)]
    restore_file("deblur_tv", "two.tif", "a.tif", psf=kernels, dtype=np.float32, **BRIEFLY)
    own = {"preserve_range": True, "channel_axis": 0, "dtype": "float32"}
    wanted = tvrestore.deblur_tv(values, kernels, **own, **BRIEFLY)
    np.testing.assert_allclose(tifffile.imread("a.tif"), wanted, rtol=1e-4)
    restore_file("inpaint_tv", "in.tif", "b.tif", mask=(holes := np.eye(40, 48, dtype=bool)))
    wanted = tvrestore.inpaint_tv(counts(), holes, preserve_range=True, dtype="uint16")
    assert_array_equal(tifffile.imread("b.tif"), wanted)


@pytest.mark.parametrize(
    ("call", "options", "kind", "words"),
    [
        ((DENOISE, "absent.tif", "a.tif"), {}, FileNotFoundError, "absent.tif: does not exist"),
        ((DENOISE, "in.tif", "in.tif"), {"overwrite": True}, OSError, "would change the input"),
        ((DENOISE, "in.tif", "old.tif"), {}, FileExistsError, "Pass overwrite=True"),
        ((DENOISE, "in.tif", "a.tif"), {"axes": "ZYX"}, ValueError, "axes='ZYX' names 3 axes"),
        ((DENOISE, "in.tif", "a.tif"), {"axes": (0, 1)}, TypeError, "letters"),
        ((DENOISE, "in.tif", "a.tif"), {"weight": -1}, ValueError, "weight=-1 is out of range"),
        ((DENOISE, "in.tif", "a.tif"), {"psf": "disk:2"}, TypeError, "does not take psf"),
        ((DENOISE, "in.tif", "a.tif"), {"channel_axis": 0}, TypeError, "not take channel_axis"),
        ((DENOISE, "in.tif", "a.tif"), {"dtype": "uint8"}, ValueError, "'float32'"),
        (("deblur_tv", "in.tif", "a.tif"), {}, ValueError, "Pass psf"),
        (("deconvolve", "in.tif", "a.tif"), {}, ValueError, "kind='widefield', na=1.4"),
        ((np.median, "in.tif", "a.tif"), {}, TypeError, "does not restore images"),
    ],
)
def test_a_failure_is_one_of_pythons_and_names_a_keyword(call, options, kind, words):
    Path("old.tif").write_text("kept")
    with pytest.raises(kind, match=words) as caught:
        restore_file(*call, **options)
    assert "--" not in str(caught.value)
    assert names_in(Path()) == ["in.tif", "old.tif"]


def test_in_a_folder_a_bad_file_only_warns():
    Path("bad.tif").write_text("no image")
    with pytest.warns(UserWarning, match="bad.tif: is not a TIFF"):
        record = restore_file(DENOISE, ".", "clean", weight=8)
    assert [entry["ok"] for entry in record["files"]] == [False, True]
    assert (record["summary"]["restored"], record["summary"]["failed"]) == (1, 1)


def test_a_warning_keeps_its_class_and_points_at_the_caller():
    with pytest.warns(tvrestore.ConvergenceWarning) as caught:
        record = restore_file(DENOISE, "in.tif", "out.tif", weight=8, eps=1e-9, max_num_iter=1)
    assert caught[0].filename == __file__
    assert len(record["files"][0]["warnings"]) == 1


def test_the_callback_can_end_a_run_of_several_files():
    def stop(progress):
        if progress.fraction > 0.5:
            raise TimeoutError

    tifffile.imwrite("next.tif", counts())
    with pytest.raises(TimeoutError):
        restore_file(DENOISE, ["in.tif", "next.tif"], "clean", weight=8, callback=stop)
    assert names_in(Path("clean")) == ["in.tif"]


def test_jobs_on_two_threads_keep_their_own_notes():
    tifffile.imwrite("stack.tif", counts((5, 24, 28)), metadata=None)
    both, notes = threading.Barrier(2), {}

    def work(name):
        met = []

        def meet(_):
            met or met.append(both.wait(60))

        record = restore_file(DENOISE, name, f"out-{name}", weight=8, callback=meet)
        notes[name] = record["files"][0]["notes"]

    threads = [threading.Thread(target=work, args=[name]) for name in ("in.tif", "stack.tif")]
    for action in threading.Thread.start, threading.Thread.join:
        for thread in threads:
            action(thread)
    assert notes["in.tif"] == []
    assert "Pass axes='ZYX' for a volume" in notes["stack.tif"][0]


@given(st.text())
def test_a_users_text_stays_text_in_every_wording(name):
    message = Message("{0} exists. {overwrite:Give} to replace it.", name, overwrite=True)
    error = pickle.loads(pickle.dumps(ValueError(message)))
    assert Flags()(error) == f"{name} exists. Pass --overwrite to replace it."
    assert Wording()(error) == str(error) == f"{name} exists. Pass overwrite=True to replace it."


@given(st.integers(0, 999), st.text("0123456789", min_size=1, max_size=4))
def test_a_decimal_comma_never_passes_in_silence(whole, decimals):
    doubts = []
    try:
        with heard(doubts.append):
            numbers.parsed("weight", f"{whole},{decimals}", "")
    except BadUsage as error:
        doubts.append(error)
    (doubt,) = doubts
    assert "decimal comma" in str(doubt)
    assert isinstance(doubt, BadUsage) or whole > 0


@pytest.mark.parametrize(
    "words",
    [
        "denoise --weight 0,05",
        "denoise --noise 0,5",
        "denoise --noise poisson:0,45",
        "denoise --spacing 1,05",
        "denoise --eps 0,01",
        "deblur --psf gaussian:0,8",
        "deconvolve --wavelength 0,52",
        "deconvolve --pinhole 0,8",
        "deconvolve --na 1,4",
        "deconvolve --kind confocal --na 1.4 --wavelength 0.52 --pixel-size 0",
    ],
)
def test_a_number_that_cannot_be_meant_is_refused_by_its_flag(words):
    tifffile.imwrite("two.tif", counts((2, 40, 48)), imagej=True)
    command, *options = words.split()
    outcome = run(command, "two.tif", "out.tif", *options)
    assert outcome.code == 2
    assert options[-2] in outcome.err


def test_rounding_that_undoes_the_work_is_pointed_out():
    hills = gaussian_filter(np.random.default_rng(1).normal(size=(160, 160)), 10)
    tifffile.imwrite("heights.tif", np.rint(500 + 120 * hills).astype("int16"))
    line = "denoise", "heights.tif", "out.tif", "--method", "high-order", "--overwrite"
    assert "Pass --dtype float32" in succeed(*line).err
    assert succeed(*line, "--dtype", "float32").err == ""


def test_terraces_that_pass_for_a_drawing_get_the_whole_remedy():
    tifffile.imwrite("heights.tif", (np.indices((64, 64)).sum(0) // 20).astype("int16"))
    said = succeed("denoise", "heights.tif", "out.tif").err
    assert "Pass --weight" in said and "--dtype float32" in said
