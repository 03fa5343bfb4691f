"""numba's cache on disk, made safe against upgrades, races and full disks, and quicker to read."""

import contextlib
import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


@functools.cache
def _sources() -> int:
    """A checksum of all kernels: numba sees no change in a function inlined from another file."""
    return zlib.crc32(
        b"".join(map(Path.read_bytes, sorted(Path(__file__).parents[1].rglob("*.py"))))
    )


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
    function.__qualname__ += f"_{_sources():08x}"  # the files are named after it
    with contextlib.suppress(RuntimeError):  # no folder can be written
        dispatcher._cache = _Cache(function)
