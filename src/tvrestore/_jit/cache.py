"""numba's cache on disk, made safe against upgrades, races and full disks, and quicker to read.

It rests on private names of numba, which the tests check for.
"""

import contextlib
import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core import config
from numba.core.caching import FunctionCache
from numba.core.codegen import get_host_cpu_features
from numba.core.runtime import rtsys

_PACKAGE = Path(__file__).parents[1]


@functools.cache
def _sources(folder: Path) -> int:
    return zlib.crc32(b"".join(map(Path.read_bytes, sorted(folder.rglob("*.py")))))


@functools.cache
def _processor() -> str:
    """What the code is compiled for, and by."""
    settings: Any = config
    name, features = settings.CPU_NAME or get_host_cpu_name(), settings.CPU_FEATURES
    features = get_host_cpu_features() if features is None else features
    return f"{name} {features} {numba.__version__}"


def _checksum(function: Callable[..., Any]) -> int:
    """Of all that a kernel's code depends on.

    numba sees no change in a function inlined from another file. It tells processors apart only
    in its index, so that two of them which save at once can file one's code under the other's key.
    """
    folders = _PACKAGE / "_jit", _PACKAGE / "_linalg", Path(function.__code__.co_filename).parent
    return zlib.crc32(f"{[_sources(folder) for folder in folders]} {_processor()}".encode())


class _Cache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all that it needs to compile, which doubles a warm start.
        rtsys.initialize(target_context)
        try:
            found = self._load_overload(sig, target_context)
        except Exception:  # whatever is wrong with a file, compiling gives the right code
            return None
        # Two processes that save at once can file one's code under the other's types.
        return found if found is not None and found.signature.args == tuple(sig) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk or a damaged index costs only time
            super().save_overload(sig, data)


def cache_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Keep the compiled forms of ``function``, if there is a folder to keep them in."""
    function.__qualname__ += f"_{_checksum(function):08x}"  # the files are named after it
    with contextlib.suppress(RuntimeError):  # no folder can be written
        dispatcher._cache = _Cache(function)
