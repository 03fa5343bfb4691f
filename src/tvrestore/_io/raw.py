"""Uncompressed arrays in files. They are not memory-mapped: a map counts against the memory of
the process, and turns a full disk or a short file into a crash.
"""

import errno
import math
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .pixels import WINDOW_SIZE, Piece, Pixels, Shape, Window, Wrapped, extent, whole

_SHORT = 1024  # bytes: trailing axes up to this size are read whole rather than sought through


class RawPixels(Pixels):
    """An array in C order that starts ``offset`` bytes into a file."""

    def __init__(self, path: Path, offset: int, shape: Shape, dtype: Any) -> None:
        super().__init__(shape, dtype)
        self._path, self._offset, self._stored = path.absolute(), offset, np.dtype(dtype)

    def _runs(self, window: Window, values: NDArray[Any]) -> Iterator[tuple[int, Any]]:
        """Where each unbroken stretch of a window lies in the file, and its bytes in ``values``."""
        last = max((a for a, n in enumerate(extent(window)) if n < self.shape[a]), default=0)
        starts = np.array([self._offset], np.int64)
        for axis, part in enumerate(window[: last + 1]):
            stride = math.prod(self.shape[axis + 1 :]) * self.dtype.itemsize
            indices = np.arange(part.start, part.stop if axis < last else part.start + 1)
            starts = np.add.outer(starts, indices * stride).ravel()
        return zip(starts.tolist(), values.reshape(len(starts), -1).view(np.uint8), strict=True)

    def read(self, window: Window) -> NDArray[Any]:
        wide = tuple(
            slice(0, length) if math.prod(self.shape[axis:]) * self.dtype.itemsize <= _SHORT else at
            for axis, (at, length) in enumerate(zip(window, self.shape, strict=True))
        )
        values = np.empty(extent(wide), self._stored)
        with self._path.open("rb") as file:
            for start, run in self._runs(wide, values):
                file.seek(start)
                if file.readinto(run) < len(run):
                    raise EOFError("the file ends early")
        inner = zip(window, wide, strict=True)
        return values[tuple(slice(a.start - b.start, a.stop - b.start) for a, b in inner)]

    def fill(self, pieces: Iterable[Piece]) -> "RawPixels":
        """Write the array, after whatever header the file has."""
        needed = math.prod(self.shape) * self.dtype.itemsize
        if needed > shutil.disk_usage(self._path.parent).free:
            message = f"{os.strerror(errno.ENOSPC)} for {needed / 1e9:.3g} GB"
            raise OSError(errno.ENOSPC, message)
        self._path.touch()
        with self._path.open("r+b") as file:
            for window, values in pieces:
                for start, run in self._runs(window, np.ascontiguousarray(values, self._stored)):
                    file.seek(start)
                    file.write(run)
        return self


def spool(pieces: Iterable[Piece], shape: Shape, dtype: Any, scratch: Path) -> Pixels:
    """Gather pieces that come in any order, for a writer that needs its own."""
    if math.prod(shape) > 2 * WINDOW_SIZE:
        return RawPixels(scratch, 0, shape, dtype).fill(pieces)
    return Wrapped(gather(pieces, shape, dtype))


def gather(pieces: Iterable[Piece], shape: Shape, dtype: Any) -> NDArray[Any]:
    """Put pieces together in memory."""
    array = np.empty(shape, dtype)
    for window, values in pieces:
        if window == whole(shape):
            array = values
        else:
            array[window] = values
    return array
