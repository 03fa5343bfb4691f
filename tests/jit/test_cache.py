"""The cache of compiled kernels, and what is left of it when numba changes."""

import ast
import importlib
import os
import shutil
from pathlib import Path

import pytest
from support import python

import tvrestore

PACKAGE = Path(tvrestore.__file__).parent
# A small kernel. Its hits are numba's own count.
HALVE = """
    import numpy as np
    from tvrestore._linalg.resample import _add_pairs, halved
    print(halved(np.arange(4.0), [0]), "loaded" if _add_pairs.stats.cache_hits else "compiled")
"""
COMPILED, LOADED = "[0.5 2.5] compiled", "[0.5 2.5] loaded"
# A large one, made of functions from several files.
SOLVE = """
    import tvrestore
    from tvrestore._methods.relaxation.sweep import sweep
    result = tvrestore.denoise_tv_relaxed([0.0, 1.0], 0.2, 0, 200)
    print(result.round(1), "compiled" if sweep.stats.cache_misses else "loaded")
"""
# A numba whose private interface has changed, in a way that does numba itself no harm.
CHANGED = """
    import numba.core.caching
    numba.core.caching.NullCache.load_overload = lambda self, sig, context, more=None: None
"""
either_cache = pytest.mark.parametrize("numba", ["", CHANGED], ids=["ours", "numba's"])


def cached_in(folder, **variables):
    return os.environ | {"NUMBA_CACHE_DIR": str(folder), **variables}


@pytest.fixture
def copy(tmp_path):
    """The package without a cache, where a process that starts in ``tmp_path`` imports it."""
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(PACKAGE, tmp_path / "tvrestore", ignore=ignored)


def test_this_numba_has_all_the_private_names_that_are_used():
    assert importlib.import_module("tvrestore._jit.numba_private")


def test_only_one_module_imports_what_is_private_in_numba():
    documented = {"numba.extending", "numba.types", "numba.core.cgutils", "numba.core.event"}
    for path in PACKAGE.rglob("*.py"):
        names = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module not in documented:
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
        private = {name for name in names - documented if name.startswith("numba.")}
        assert not private or path.name == "numba_private.py", path


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.caching.NullCache",
        "del numba.core.cpu.CPUTargetOptions.__base__._nrt",
        "del numba.core.compiler.CompileResult._reduce",
    ],
)
def test_a_change_in_numba_is_noticed(change):
    code = f"""
        import numba
        {change}
        try:
            import tvrestore._jit.numba_private
        except ImportError:
            print("noticed")
    """
    assert python(code) == "noticed"


def test_numbas_documented_interface_gives_the_same_results(tmp_path):
    code = """
    import numpy as np, tvrestore
    image = np.random.default_rng(0).normal(np.eye(24, 40).cumsum(1), 0.1).astype("f4")
    print(tvrestore.deblur_tv(image, np.ones((3, 3)), 0.05).tolist())
    print(tvrestore.denoise_tv_wiener(image).tolist())
    """
    assert python(CHANGED + code, env=cached_in(tmp_path)) == python(code)
    assert list(tmp_path.rglob("*.nbi"))  # an index, which only numba's cache has


@either_cache
def test_processors_that_share_a_cache_share_no_file(numba, tmp_path):
    own = cached_in(tmp_path)
    other = cached_in(tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    for expected in COMPILED, LOADED:
        assert [python(numba + HALVE, env=each) for each in (own, other)] == [expected] * 2


@either_cache
def test_a_change_in_an_inlined_function_is_compiled(numba, copy, tmp_path):
    options = {"cwd": tmp_path, "env": cached_in(tmp_path / "cache")}
    assert python(numba + SOLVE, **options) == "[0.2 0.8] compiled"
    assert python(numba + SOLVE, **options) == "[0.2 0.8] loaded"
    stencil = copy / "_methods/relaxation/stencil.py"
    stencil.write_bytes(
        stencil.read_bytes().replace(b"n, first.weight", b"n, first.weight + first.weight")
    )
    assert python(numba + SOLVE, **options) == "[0.4 0.6] compiled"


def zeros_in_the_code(content):
    start = len(content) // 8
    return content[:start] + bytes(4096) + content[start + 4096 :]


def one_bit(content):
    return content[:999] + bytes([content[999] ^ 1]) + content[1000:]


def cut_short(content):
    return content[:-1]


def emptied(content):
    return b""


def test_a_damaged_file_is_compiled_again_and_replaced(tmp_path):
    environment = cached_in(tmp_path)
    assert python(HALVE, env=environment) == COMPILED
    (path,) = (tmp_path / "tvrestore").iterdir()
    for damage in zeros_in_the_code, one_bit, cut_short, emptied:
        path.write_bytes(damage(path.read_bytes()))
        assert python(HALVE, env=environment) == COMPILED, damage.__name__
    assert python(HALVE, env=environment) == LOADED


@either_cache
def test_it_runs_where_no_cache_can_be_written(numba, copy, tmp_path):
    # A file where each cache folder would go stops even a user whom permissions do not.
    for module in copy.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(tmp_path / "home"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | home
    code = f"{numba}{HALVE}    import tvrestore; print(*tvrestore.__path__)"
    assert python(code, cwd=tmp_path, env=environment).splitlines() == [COMPILED, str(copy)]
    assert not list(tmp_path.rglob("*.nb?"))


# As Windows protects a folder: it passes for writable, and each new file in it is refused.
PROTECTED = """
    import os, sys, tempfile, types
    tempfile._os = types.SimpleNamespace(**vars(os) | {"name": "nt"})
    refusals = []
    def refuse(event, arguments):
        if event == "open" and arguments[2] & os.O_CREAT and not os.path.isdir(arguments[0]):
            if str(arguments[0]).startswith(os.environ["NUMBA_CACHE_DIR"]):
                refusals.append(arguments[0])
                if len(refusals) > 100:
                    sys.exit("a protected folder is tried again and again")
                raise PermissionError(13, "Access is denied")
    sys.addaudithook(refuse)
"""


def test_a_folder_that_windows_protects_is_passed_over(copy, tmp_path):
    (tmp_path / "protected/tvrestore").mkdir(parents=True)
    options = {"cwd": tmp_path, "env": cached_in(tmp_path / "protected")}
    assert [python(PROTECTED + HALVE, **options) for _ in range(2)] == [COMPILED, LOADED]
    assert list(copy.glob("__pycache__/*.nbc"))
