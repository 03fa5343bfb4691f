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
from numpy.typing import NDArray

from ..layers.level import Window


class _Tiles:
    def __init__(self, array: Any, memory: int) -> None:
        self._array, self._memory = array, memory
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim
        count = max(1, memory // (math.prod(array.chunksize) * array.dtype.itemsize))
        self.tile = functools.lru_cache(count)(functools.partial(_solve, array))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Tiles, (self._array, self._memory)  # a cluster gets no solved tiles


def _solve(array: Any, spans: tuple[tuple[int, int], ...]) -> NDArray[Any]:
    return array[tuple(slice(*span) for span in spans)].compute(scheduler="synchronous")


def _get(tiles: _Tiles, window: Window) -> NDArray[Any]:
    tile = tiles.tile(tuple((span.start, span.stop) for span in window)).view()
    tile.flags.writeable = False
    return tile


def remembered(array: Any, memory: int) -> Any:
    """The same dask array, which keeps its latest tiles in about ``memory`` bytes."""
    tiles, name = _Tiles(array, memory), f"tvrestore-{uuid.uuid4().hex}"
    meta = np.empty((0,) * array.ndim, array.dtype)
    return dask.array.from_array(tiles, array.chunks, name, getitem=_get, meta=meta)


def solve_ahead(array: Any, window: Window, report: Callable[[float], None]) -> None:
    """Solve the tiles under a window of a `remembered` array, and keep nothing else."""

    def after_task(key: Any, value: Any, graph: Any, state: Any, worker: Any) -> None:
        left = sum(len(state[part]) for part in ("waiting", "ready", "running"))
        report(1 - left / (left + len(state["finished"])))

    array[window].max().compute(
        scheduler="threads", callbacks=[(None, None, None, after_task, None)]
    )
