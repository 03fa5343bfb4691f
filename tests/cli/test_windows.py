"""What differs on Windows, as far as it can be tried elsewhere."""

import numpy as np
import pytest
from commands import counts, denoise, expected, names_in, succeed

from tvrestore._cli.arguments import wildcards


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(wildcards, "SHELL_EXPANDS", False)
    (folder := tmp_path / "day [1]").mkdir()
    for seed, name in enumerate(["a1.npy", "a2.npy", "a[1].npy"]):
        np.save(folder / name, counts(seed=seed))
    return folder


def test_an_input_that_exists_as_typed_is_no_pattern(folder, tmp_path):
    denoise(folder / "a[1].npy", tmp_path / "out.npy")
    assert np.array_equal(np.load(tmp_path / "out.npy"), expected(counts(seed=2)))


def test_a_pattern_gives_its_inputs(folder, tmp_path):
    denoise(folder / "a?.npy", tmp_path / "out")
    assert names_in(tmp_path / "out") == ["a1.npy", "a2.npy"]
    assert len(succeed("noise", folder / "*.npy").files) == 3


def test_an_output_is_never_a_pattern(folder, monkeypatch):
    monkeypatch.chdir(folder)
    denoise("a1.npy", "a[2].npy", "--overwrite")
    assert np.array_equal(np.load("a2.npy"), counts(seed=1))
    assert np.array_equal(np.load("a[2].npy"), expected(counts()))


def test_the_files_that_explorer_leaves_go_unmentioned(folder, tmp_path):
    for name in "Thumbs.db", "desktop.ini":
        (folder / name).write_text("x")
    assert not any(entry["warnings"] for entry in denoise(folder, tmp_path / "out").files)
