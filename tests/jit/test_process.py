"""How the package behaves in its process: imports, threads, fork, Ctrl-C and memory."""

import itertools
import os
import tracemalloc

import numpy as np
import pytest
from support import python

import tvrestore
from tvrestore import _resources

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


@posix
@pytest.mark.parametrize("workers", [1, 2])
def test_threads_work_after_fork(workers):
    # So long a job is left wholly to other threads, and the child has none of its parent's.
    code = f"""
        import multiprocessing, numpy as np, tvrestore
        image = np.random.default_rng(0).random((1500, 1500), "f4")
        def solve():
            return tvrestore.denoise_tv_relaxed(image, 0.2, 0, 90, workers={workers})
        expected = solve()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(np.array_equal(pool.apply_async(solve).get(60), expected))
    """
    assert python(code) == "True"


# Processor time counts the work that is done, however busy the machine is.
INTERRUPTED = """
    import atexit, os, signal, threading, time, numpy as np, tvrestore
    image, options = np.random.default_rng(0).random({shape}, "f4"), {options}
    def solve(count):
        tvrestore.{name}(image, **options, eps=0, max_num_iter=count)
    def wait_until(seconds):
        while time.process_time() < seconds:
            time.sleep(0.01)
    def interrupt():
        global pressed
        wait_until(time.process_time() + 1)
        pressed = time.process_time()
        signal.raise_signal(signal.SIGINT)
        wait_until(pressed + 10)
        os._exit(1)
    solve(3)  # which compiles
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        solve(10**12)
    except KeyboardInterrupt:  # the interpreter waits for the solver's threads before this
        atexit.register(lambda: print(time.process_time() - pressed))
"""


def work_after_ctrl_c(name, shape, **options):
    """The seconds that each thread goes on computing."""
    code = INTERRUPTED.format(name=name, shape=shape, options=options | {"weight": 0.1})
    return float(python(code)) / options["workers"]


def test_ctrl_c_ends_any_solver_within_a_second(solve):
    needed = {name: value.tolist() for name, value in solve.extra(2).items()}
    assert work_after_ctrl_c(solve.name, (400, 400), noise=0.3, workers=2, **needed) < 1


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_is_heard_inside_a_sweep_of_several_seconds(workers):
    assert work_after_ctrl_c("denoise_tv_high_order", (240, 240, 240), workers=workers) < 1


FIRST_CALLS = {
    "denoise_tv_wiener": "image",
    "deconvolve": "image, np.ones((3, 3))",
    "deblur_tv": "image, np.ones((3, 3))",
    "inpaint_tv": "image, image > 60",
    "find_outliers": "image",
    "psf.gaussian": "1.0",
}


@pytest.mark.parametrize("names", [*itertools.pairwise(FIRST_CALLS), FIRST_CALLS], ids="+".join)
def test_threads_may_make_their_first_calls_at_once(names):
    calls = ", ".join(f"lambda: tvrestore.{name}({FIRST_CALLS[name]})" for name in names)
    code = f"""
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np, tvrestore
        image, calls = np.random.default_rng(0).poisson(50, (32, 32)).astype(float), [{calls}]
        with ThreadPoolExecutor(len(calls)) as pool:
            results = list(pool.map(lambda call: call(), calls))
        print(all(np.array_equal(result, call()) for result, call in zip(results, calls)))
    """
    assert python(code) == "True"


@pytest.mark.parametrize("shape", [(2000, 2000), (160, 160, 160)])
def test_no_hidden_copy_of_a_float32_image_is_made(shape):
    image = np.random.default_rng(0).random(shape, np.float32)
    tvrestore.denoise_tv_relaxed(image[:9], 0.1)
    tracemalloc.start()
    tvrestore.denoise_tv_relaxed(image, return_info=True, max_num_iter=4, eps=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= (len(shape) + 2) * image.nbytes
