"""``tvrestore compile``, the cache that it fills, and the note that other commands print."""

import inspect
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import counts, finish, run, start

import tvrestore
from tvrestore._cli.arguments.values import functions
from tvrestore._cli.commands import rehearsal

COMPILE = "compile", "relaxed", "--dims", 2, "--json"
# Permissions do not stop root, so the process itself refuses to write there.
READ_ONLY = """
import os, sys
def refuse(event, arguments):
    writes = event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and str(arguments[0]).startswith({!r}):
        raise PermissionError(13, "Permission denied")
sys.addaudithook(refuse)
"""
FULL_DISK = """
import resource, sys
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
"""


def with_cache(cache, *arguments, **options):
    """Run a command in a new process, whose user has a cache folder of their own too."""
    environment = {name: text for name, text in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"NUMBA_CACHE_DIR": str(cache)} if cache else {}
    environment["XDG_CACHE_HOME"] = str(Path("home").absolute())
    return finish(start(*arguments, env=environment, **options))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("trace.npy", counts((1, 60)))


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    return cache, with_cache(cache, *COMPILE)


def test_the_json_says_what_was_compiled_and_where(filled):
    cache, outcome = filled
    assert (outcome.code, outcome.err, outcome.compile_notes) == (0, "", [])
    (entry,) = outcome.files
    assert (entry["cache"], entry["dims"]) == (str(cache / "tvrestore"), [2])
    (method,) = entry["methods"]
    assert method["method"] == "relaxed"
    assert method["compiled"] == entry["compiled"] == len(list(cache.rglob("*.nbc"))) > 0


def test_a_second_run_finds_everything(filled):
    outcome = with_cache(filled[0], *COMPILE[:-1])
    assert str(filled[0]) in outcome.out
    assert "relaxed nothing new" in " ".join(outcome.out.split())


def test_a_read_only_install_serves_other_jobs_from_another_place(filled, tmp_path):
    package = shutil.copytree(
        Path(tvrestore.__file__).parent,
        tmp_path / "tvrestore",  # the working folder comes first on the path
        ignore=shutil.ignore_patterns("__pycache__"),
        copy_function=shutil.copy,  # gives new times
    )
    shutil.copytree(filled[0] / "tvrestore", package / "__pycache__")
    Path("in").mkdir()
    gappy = counts((130, 150), "float32")
    gappy[5:9, 7] = np.nan
    colour = np.stack([counts((50, 60), "uint8", seed) for seed in range(3)], -1)
    for name, values in {"gappy": gappy, "colour": colour, "double": counts(dtype=float)}.items():
        np.save(f"in/{name}.npy", values)
    line = "denoise", "in", "out", "--channels", "joint", "--eps", 1e-6, "--json"
    prelude = READ_ONLY.format(str(package))
    prelude += f"import tvrestore; assert tvrestore.__path__ == [{str(package)!r}]"
    outcome = with_cache(None, *line, prelude=prelude)
    assert (outcome.code, len(outcome.files), outcome.compile_notes) == (0, 3, [])


def test_a_chosen_folder_that_cannot_be_written_is_read_but_not_filled(filled):
    np.save("in.npy", counts())
    prelude = READ_ONLY.format(str(filled[0]))
    prelude += "from tvrestore import _cache_folders as c; c.__file__ = os.path.abspath('empty')"
    outcome = with_cache(filled[0], "denoise", "in.npy", "out.npy", prelude=prelude)
    assert (outcome.code, outcome.compile_notes) == (0, [])
    outcome = with_cache(filled[0], *COMPILE, prelude=prelude)
    assert (outcome.code, outcome.files[0]["ok"]) == (4, False)
    assert f"{filled[0] / 'tvrestore'}: Permission denied. Set NUMBA_CACHE_DIR" in outcome.error


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_fails_the_compiling_but_no_other_command(tmp_path):
    outcome = with_cache(tmp_path, "compile", "noise", prelude=FULL_DISK)
    assert outcome.code == 4
    assert "cannot write the cache" in outcome.error
    line = "denoise", "trace.npy", "out.npy", "--weight", 8, "--json"
    outcome = with_cache(tmp_path, *line, prelude=FULL_DISK)
    assert outcome.files[0]["ok"] and "compiling" not in outcome.out
    started, unsaved = outcome.compile_notes
    assert "'tvrestore compile'" in started
    assert "Set NUMBA_CACHE_DIR" in unsaved


def test_quiet_compiles_in_silence(tmp_path):
    outcome = with_cache(tmp_path, "denoise", "trace.npy", "out.npy", "--weight", 8, "--quiet")
    assert (outcome.code, outcome.out, outcome.err, outcome.compile_notes) == (0, "", "", [])
    assert list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize(
    ("arguments", "remedy"), [(["blur"], "deblur"), (["--dims", "2,4"], "1, 2 and 3")]
)
def test_wrong_arguments_are_named(arguments, remedy):
    outcome = run("compile", *arguments)
    assert outcome.code == 2
    assert arguments[-1] in outcome.error and remedy in outcome.error


def test_every_function_that_computes_can_be_named_and_takes_its_rehearsal():
    public = {n for n in tvrestore.__all__ if inspect.isfunction(getattr(tvrestore, n))}
    without_kernels = {"restore_tiled", "restore_file", "open_image", "save_image"}
    assert set(functions().values()) == public - without_kernels
    for name in functions().values():
        calls = list(rehearsal.calls(name, 2))
        assert getattr(tvrestore, name) in {call.func for call in calls}
        for call in calls:
            inspect.signature(call.func).bind(*call.args, **call.keywords)
