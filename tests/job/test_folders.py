"""Runs on folders: subfolders, tuning once, resuming, and slices."""

import json
import os
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from commands import contents, counts, denoise, expected, names_in, run, start, succeed
from numpy.testing import assert_array_equal


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(*names):
    for seed, name in enumerate(names):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(name, counts(seed=seed))


def test_200_files_killed_halfway_and_resumed_equal_one_run():
    write(*(f"raw/day {number % 2}/cell {number}.tif" for number in range(200)))
    options = "--recursive", "--tune-once", "--workers", 1
    succeed("denoise", "raw", "whole", *options)
    process = start("denoise", "raw", "parts", *options, "--quiet")
    try:
        while process.poll() is None and not any(Path("parts/day 1").glob(".tvrestore-*")):
            time.sleep(0.001)
    finally:
        process.kill()
        process.communicate()
    finished = {path: path.stat().st_mtime_ns for path in Path("parts").glob("*/*.tif")}
    assert 100 <= len(finished) < 200
    summary = json.loads(succeed("denoise", "raw", "parts", *options, "--resume").out)["summary"]
    assert (summary["skipped"], summary["restored"]) == (len(finished), 200 - len(finished))
    assert contents(Path("parts")) == contents(Path("whole"))
    assert not any(Path("parts").glob("*/.*"))
    assert finished == {path: path.stat().st_mtime_ns for path in finished}


def test_subfolders_are_mirrored_and_the_outputs_are_no_inputs():
    write("raw/a.tif", "raw/x/a.tif", "raw/x/y/b.tif", "raw/.hidden/c.tif", "raw/clean/old.tif")
    if os.name != "nt":
        Path("raw/x/loop").symlink_to(Path("raw").absolute())
    assert "--recursive" in denoise("raw", "flat").err
    assert denoise("raw", "raw/clean", "--recursive").err == ""
    assert sorted(a.as_posix() for a in contents(Path("raw/clean"))) == [
        *("a.tif", "old.tif", "x/a.tif", "x/y/b.tif")
    ]
    assert_array_equal(tifffile.imread("raw/clean/x/a.tif"), expected(counts(seed=1)))


def test_each_subfolder_of_slices_is_a_volume():
    write(*(f"raw/{cell}/z{plane}.tif" for cell in ("a", "deep/b") for plane in range(3)))
    denoise("raw", "clean", "--recursive", "--stack")
    shapes = {a.as_posix(): tifffile.imread("clean" / a).shape for a in contents(Path("clean"))}
    assert shapes == {"a.tif": (3, 40, 48), "deep/b.tif": (3, 40, 48)}


def test_a_run_ends_with_a_summary_that_names_its_failures():
    write("raw/a.tif", "raw/c.tif")
    Path("raw/b.tif").write_bytes(b"II*\0")
    outcome = run("denoise", "raw", "clean", "--weight", 8)
    assert outcome.code == 3
    last = ["3 files: 2 restored, 1 failed.", f"  failed: {Path('raw/b.tif')}"]
    assert outcome.out.splitlines()[-2:] == last


def test_tuning_once_is_not_misled_by_a_blank_or_a_bad_file_and_outlives_new_ones():
    write("raw/c.tif", "raw/d.tif", "raw/e.tif")
    tifffile.imwrite("raw/a.tif", np.zeros((40, 48), "uint16"))
    Path("raw/b.tif").touch()
    files = run("denoise", "raw", "clean", "--tune-once", "--json").files
    records = [entry["images"][0]["settings"] for entry in files if entry["ok"]]
    alone = succeed("denoise", records[0]["tuned_on"], "alone.tif").settings["info"]["weight"]
    assert [record["info"]["weight"] for record in records] == [alone] * 4
    assert alone[0] > 0
    for name in "bfgh":
        tifffile.imwrite(f"raw/{name}.tif", 9 * counts())
    files = succeed("denoise", "raw", "clean", "--tune-once", "--resume").files
    assert [a["images"][0]["settings"]["info"]["weight"] for a in files if a["images"]] == [
        alone
    ] * 4


@pytest.mark.parametrize("fault", ["other settings", "older than its input", "no output of"])
def test_resuming_keeps_only_what_the_run_would_write(fault):
    write("raw/a.tif", "raw/b.tif")
    denoise("raw", "clean")
    if fault == "other settings":
        denoise("raw/b.tif", "clean/b.tif", "--overwrite", "--spacing", "2.0,1")
    elif fault == "no output of":
        write("clean/b.tif")
    else:
        os.utime("clean/b.tif", (0, 0))
    before = contents(Path("clean"))
    outcome = run("denoise", "raw", "clean", "--weight", 8, "--resume")
    assert (outcome.code, contents(Path("clean"))) == (4, before)
    assert fault in outcome.error
    files = denoise("raw", "clean", "--resume", "--overwrite").files
    assert ["skipped" in entry for entry in files] == [True, False]
    assert_array_equal(tifffile.imread("clean/b.tif"), expected(counts(seed=1)))


def test_outputs_beside_their_inputs_can_be_resumed_and_a_lost_picture_is_drawn():
    write("raw/a.tif", "raw/b.tif")
    line = "raw", "raw", "--format", "png", "--preview", "pictures"
    denoise(*line)
    Path("pictures/b.png.png").unlink()
    assert ["skipped" in entry for entry in denoise(*line, "--resume").files] == [True, False]
    assert names_in(Path("pictures")) == ["a.png.png", "b.png.png"]


@pytest.mark.parametrize(
    "names",
    [
        "z0.1 z0.15 z0.2 z0.25",
        "z0,1 z0,15 z0,2",
        "z9.5 z10 z10.5",
        "cell1.8 cell1.9 cell1.10 cell1.11",
        "v1.0_z9 v1.0_z10",
    ],
)
def test_slices_are_stacked_by_position_or_by_count(names):
    Path("slices").mkdir()
    for index, name in enumerate(names := names.split()):
        tifffile.imwrite(f"slices/{name}.tif", np.full((8, 8), index, "uint8"))
    denoise("slices", "out.tif", "--stack", weight=0)
    assert tifffile.imread("out.tif")[:, 0, 0].tolist() == list(range(len(names)))


def test_slices_whose_order_is_in_doubt_are_refused():
    write("slices/z1.2.tif", "slices/z1.5.tif", "slices/z1.11.tif")
    assert run("denoise", "slices", "out.tif", "--stack").code == 3
