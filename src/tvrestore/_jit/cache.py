"""The files that hold compiled kernels.

Unlike numba's own, they are read where they cannot be written, and survive a move of the package or
a change of its files' times, as in a container's layers. They are safe against upgrades, races,
full disks and damage.
"""

import contextlib
import functools
import hashlib
import sys
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba

from .._cache_folders import folders, processor, writable_folder, write_error

_PACKAGE = Path(__file__).parents[1]
_INTERPRETER = f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@functools.cache
def _sources(folder: Path) -> int:
    return zlib.crc32(b"".join(map(Path.read_bytes, sorted(folder.rglob("*.py")))))


class KernelFiles:
    """A file for each compiled form of a function, named after all that its code depends on.

    With one index for a function, processes that save at once would lose or confuse each other's
    entries. A file starts with a checksum of the rest, since damaged machine code crashes Python.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.source = Path(function.__code__.co_filename)
        self._name = f"{self.source.stem}.{function.__name__}"
        # numba sees no change in a function inlined from another file. These are read now, since
        # an upgrade may replace them while this process runs.
        self._sources = [
            _sources(each) for each in (_PACKAGE / "_jit", _PACKAGE / "_linalg", self.source.parent)
        ]
        self._has_source = self.source.is_file()  # or else nothing would reveal an upgrade

    def digest(self, form: str = "") -> str:
        """Of the sources, the processor and the compiler, and of whatever tells forms apart."""
        target = processor(), numba.__version__, llvmlite.__version__, _INTERPRETER
        return hashlib.sha256(f"{self._sources} {target} {form}".encode()).hexdigest()[:20]

    def _path(self, folder: Path, form: str) -> Path:
        return folder / f"{self._name}-{self.digest(form)}.nbc"

    def load(self, form: str) -> bytes | None:
        """What was saved, if it is whole."""
        for folder in folders() if self._has_source else ():
            with contextlib.suppress(OSError):
                stored = self._path(folder, form).read_bytes()
                checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(content).digest() == checksum:
                    return content
            if write_error(folder) is None:
                break
        return None

    def save(self, form: str, content: bytes) -> None:
        """Write a file that others see whole or not at all, or raise `OSError`."""
        if not self._has_source:
            raise FileNotFoundError(f"{self._name} has no source file")
        if (folder := writable_folder()) is None:
            raise PermissionError("no folder can be written")
        partial, path = folder / f"{uuid.uuid4().hex}.tmp", self._path(folder, form)
        try:
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(path)
        except PermissionError:  # Windows replaces no file that another process has open
            if self.load(form) is None:
                raise
        finally:
            partial.unlink(missing_ok=True)
