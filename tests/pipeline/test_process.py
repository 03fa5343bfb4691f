"""How the package behaves in its process: imports, fork, Ctrl-C, memory and a read-only install."""

import ast
import os
import shutil
import signal
import subprocess
import sys
import textwrap
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import tvrestore

PACKAGE = Path(tvrestore.__file__).parent
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def python(code, **options):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_import_loads_nothing_heavy_and_starts_no_thread():
    code = """
        import sys, threading, tvrestore
        heavy = {"numba", "dask", "scipy", "skimage", "pyamg", "napari", "qtpy", "xarray"}
        print(heavy & set(sys.modules), threading.active_count())
    """
    assert python(code) == "set() 1"


def test_every_exported_name_exists():
    assert all(getattr(tvrestore, name).__doc__ for name in tvrestore.__all__)


def test_a_layer_imports_only_from_those_below():
    layers = ["_kernels", "_solvers", "_tuning", "_preparation", "_tiling", "_api"]
    for rank, layer in enumerate([*layers, "_files", "_cli", "_napari"]):
        forbidden = (
            [*layers[rank + 1 :], "_files", "_cli", "_napari"] if layer in layers else layers
        )
        for path in (PACKAGE / layer).rglob("*.py"):
            imports = [
                n
                for n in ast.walk(ast.parse(path.read_text("utf-8")))
                if isinstance(n, ast.ImportFrom)
            ]
            assert not {part for n in imports for part in (n.module or "").split(".")} & set(
                forbidden
            ), path


@posix
def test_threads_work_after_fork():
    code = """
        import multiprocessing, numpy as np, tvrestore
        image = np.random.default_rng(0).random((600, 600))
        def solve(_=None):
            return tvrestore.denoise_tv_relaxed(image, 0.2, workers=3)
        expected = solve()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(all(np.array_equal(each, expected) for each in pool.map(solve, range(2))))
    """
    assert python(code) == "True"


@posix
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_an_endless_solve(workers):
    code = f"""
        import numpy as np, signal, tvrestore
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def announce(progress):
            if progress.num_iter:
                print(flush=True)
        tvrestore.denoise_tv_relaxed(
            np.eye(2000), 0.1, 0, 10**12, workers={workers}, callback=announce
        )
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", textwrap.dedent(code)], **pipes) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=120)[1]
        finally:
            process.kill()


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # A file where each cache folder would go stops even a user whom permissions do not.
    copy = shutil.copytree(
        PACKAGE, tmp_path / "tvrestore", ignore=shutil.ignore_patterns("__pycache__")
    )
    for module in copy.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(tmp_path / "home"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | home
    code = """
        import tvrestore
        print(tvrestore.__file__, tvrestore.denoise_tv_relaxed([0.0, 1.0], 0.2).round(1))
    """
    assert python(code, cwd=tmp_path, env=environment) == f"{copy / '__init__.py'} [0.2 0.8]"
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_damaged_or_outdated_cache_is_not_used(tmp_path):
    copy = shutil.copytree(
        PACKAGE, tmp_path / "tvrestore", ignore=shutil.ignore_patterns("__pycache__")
    )
    options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}}
    code = """
        import sys, tvrestore
        result = tvrestore.denoise_tv_relaxed([0.0, 1.0], 0.2, 0, 200)
        print(result.round(1), "compiled" if "numba.np.linalg" in sys.modules else "loaded")
    """
    assert python(code, **options) == "[0.2 0.8] compiled"
    assert python(code, **options) == "[0.2 0.8] loaded"
    stencil = copy / "_methods/relaxation/stencil.py"  # is inlined into a kernel of another file
    stencil.write_text(
        stencil.read_text().replace("n, first.weight", "n, first.weight + first.weight")
    )
    assert python(code, **options) == "[0.4 0.6] compiled"
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(index.read_bytes()[:100])
    assert python(code, **options) == "[0.4 0.6] compiled"


@pytest.mark.parametrize("shape", [(2000, 2000), (160, 160, 160)])
def test_no_hidden_copy_of_a_float32_image_is_made(shape):
    image = np.random.default_rng(0).random(shape, np.float32)
    tvrestore.denoise_tv_relaxed(image[:9], 0.1)
    tracemalloc.start()
    tvrestore.denoise_tv_relaxed(image, return_info=True, max_num_iter=4, eps=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= (len(shape) + 2) * image.nbytes
