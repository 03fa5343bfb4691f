"""How the package behaves in its process: imports, fork, Ctrl-C, memory and a read-only install."""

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
from support import python

import tvrestore
from tvrestore import _resources

PACKAGE = Path(tvrestore.__file__).parent
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def test_import_loads_nothing_heavy_and_starts_no_thread():
    code = """
        import sys, threading, tvrestore
        heavy = {"numba", "dask", "scipy", "skimage", "pyamg", "napari", "qtpy", "xarray"}
        print(heavy & set(sys.modules), threading.active_count())
    """
    assert python(code) == "set() 1"


def test_every_exported_name_exists():
    assert all(getattr(tvrestore, name).__doc__ for name in tvrestore.__all__)


def test_a_plain_call_is_short_enough_to_follow():
    image, entered = np.random.default_rng(0).random((512, 512), np.float32), set()
    tvrestore.denoise_tv_relaxed(image, 0.08, workers=1)
    sys.setprofile(lambda frame, event, _: entered.add(frame.f_code))
    try:
        tvrestore.denoise_tv_relaxed(image, 0.08, workers=1)
    finally:
        sys.setprofile(None)
    assert 10 < sum(code.co_filename.startswith(str(PACKAGE)) for code in entered) <= 80


def test_importing_a_solver_allocates_no_large_block():
    code = """
        import numba, tracemalloc, tvrestore
        tracemalloc.start()
        tvrestore.denoise_tv_relaxed
        kept, peak = tracemalloc.get_traced_memory()
        print(peak - kept < 2**23)
    """
    assert python(code) == "True"


def test_a_disabled_compiler_is_named():
    code = """
        import tvrestore
        try:
            tvrestore.denoise_tv_relaxed([0.0, 1.0], 0.2)
        except RuntimeError as error:
            print(error)
    """
    assert "NUMBA_DISABLE_JIT" in python(code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})


@posix
def test_a_child_forked_while_another_thread_compiles_can_compile():
    code = """
        import os, signal, threading, time, tvrestore
        from numba.core.compiler_lock import global_compiler_lock
        solve, holding = tvrestore.denoise_tv_relaxed, threading.Event()
        def compile_slowly():
            with global_compiler_lock:
                holding.set()
                time.sleep(1)
        threading.Thread(target=compile_slowly).start()
        holding.wait()
        if os.fork() == 0:
            signal.alarm(120)
            print(solve([0.0, 1.0], 0.2).round(1), flush=True)
            os._exit(0)
        os.wait()
    """
    assert python(code) == "[0.2 0.8]"


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"cpu.max": "50000 100000", "memory.max": "4096"}),
        (
            "0::/job/step",
            {
                "job/cpu.max": "100000 100000",
                "job/memory.max": "4096",
                "job/step/cpu.max": "max 100000",
                "job/step/memory.max": "8192",
            },
        ),
        (
            "3:cpu,cpuacct:/docker/unseen\n2:memory:/job\n0::/",
            {
                "cpu/cpu.cfs_quota_us": "100000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/job/memory.limit_in_bytes": "4096",
            },
        ),
    ],
    ids=["v2", "nested v2", "v1"],
)
def test_quotas_are_respected(groups, files, tmp_path, monkeypatch):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {**files, "proc/self/cgroup": groups}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(_resources, "_ROOT", tmp_path)
    monkeypatch.setattr(_resources, "_cpu_quota", _resources._cpu_quota.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (_resources.usable_cores(), _resources.usable_memory()) == (1, 4096)


def test_processors_that_share_a_cache_share_no_file(tmp_path):
    code = """
        import numpy as np
        from tvrestore._linalg.resample import _add_pairs, halved
        print(halved(np.arange(4.0), [0]), _add_pairs.stats.cache_hits.total())
    """
    own = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    other = own | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    for hits in 0, 1:  # numba's own count, which a rename in its private cache would leave at 0
        assert [python(code, env=each) for each in (own, other)] == [f"[0.5 2.5] {hits}"] * 2
    assert len(list(tmp_path.rglob("*.nbi"))) == 2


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
        import tvrestore
        from tvrestore._methods.relaxation.sweep import sweep
        result = tvrestore.denoise_tv_relaxed([0.0, 1.0], 0.2, 0, 200)
        print(result.round(1), "compiled" if sweep.stats.cache_misses else "loaded")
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
    assert python(code, **options) == "[0.4 0.6] loaded"


@pytest.mark.parametrize("shape", [(2000, 2000), (160, 160, 160)])
def test_no_hidden_copy_of_a_float32_image_is_made(shape):
    image = np.random.default_rng(0).random(shape, np.float32)
    tvrestore.denoise_tv_relaxed(image[:9], 0.1)
    tracemalloc.start()
    tvrestore.denoise_tv_relaxed(image, return_info=True, max_num_iter=4, eps=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= (len(shape) + 2) * image.nbytes
