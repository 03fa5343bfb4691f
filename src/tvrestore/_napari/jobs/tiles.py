"""A lazy result that remembers the tiles it has solved.

napari's own cache may be switched off, drops what it finds cheap, and cannot be filled from a
worker thread before the layer is shown.
"""

import functools
import math
import uuid
from collections.abc import Callable
from typing import Any

import dask.array
import numpy as np
import psutil
from numpy.typing import NDArray

from ..._job.call import Call
from ..._job.tiles import usable_memory

Window = tuple[slice, ...]

_MEMORY_SHARE = 1 / 8  # of the machine's, for the solved tiles of a lazy layer's finest level


class _Tiles:
    def __init__(self, call: Call, array: Any, memory: float) -> None:
        self._made_of = call, array, memory
        self.shape, self.dtype, self.ndim = call.image.shape, array.dtype, array.ndim
        count = max(1, int(memory / (math.prod(array.chunksize) * array.dtype.itemsize)))
        self.tile = functools.lru_cache(count)(functools.partial(_solve, call, array))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Tiles, self._made_of  # a cluster gets no solved tiles


def _solve(call: Call, array: Any, spans: tuple[tuple[int, int], ...]) -> NDArray[Any]:
    window = call.narrowed(tuple(slice(*span) for span in spans))
    return call.completed(window, array[window].compute(scheduler="synchronous"))


def _get(tiles: _Tiles, window: Window) -> NDArray[Any]:
    tile = tiles.tile(tuple((span.start, span.stop) for span in window)).view()
    tile.flags.writeable = False
    return tile


def remembered(call: Call, array: Any, level: int) -> Any:
    """A call's lazy result, with all its channels, as a dask array that keeps its latest tiles."""
    memory = min(psutil.virtual_memory().total, usable_memory()) * _MEMORY_SHARE / 2**level
    tiles, name = _Tiles(call, array, memory), f"tvrestore-{uuid.uuid4().hex}"
    chunks = [-1 if a == call.image.channel_axis else each for a, each in enumerate(array.chunks)]
    meta = np.empty((0,) * array.ndim, array.dtype)
    return dask.array.from_array(tiles, tuple(chunks), name, getitem=_get, meta=meta)


def solve_ahead(array: Any, window: Window, report: Callable[[float], None]) -> None:
    """Solve the tiles under a window of a `remembered` array, and keep nothing else."""

    def after_task(key: Any, value: Any, graph: Any, state: Any, worker: Any) -> None:
        left = sum(len(state[part]) for part in ("waiting", "ready", "running"))
        report(1 - left / (left + len(state["finished"])))

    array[window].max().compute(
        scheduler="threads", callbacks=[(None, None, None, after_task, None)]
    )
