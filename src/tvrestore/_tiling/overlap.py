"""A function applied to overlapping tiles, by `dask.array.map_overlap`.

A tile of a store or a file reads its own halo instead. Shared between tiles, each chunk would wait
in memory for its neighbours, and a whole row of tiles with it.
"""

import bisect
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
from numpy.typing import NDArray

from .._pipeline.stored import Window, is_dask
from .grid import TileGrid


class _WithHalos:
    """A store as an array in which the tiles lie side by side, each with its halo."""

    def __init__(self, store: Any, grid: TileGrid) -> None:
        self._store, self._grid, self.chunks = store, grid, grid.padded_chunks
        self._starts = [[0, *itertools.accumulate(sizes)] for sizes in self.chunks]
        self.shape = tuple(starts[-1] for starts in self._starts)
        self.dtype, self.ndim = store.dtype, store.ndim

    def __getitem__(self, window: Window) -> NDArray[Any]:
        """One whole tile."""
        pairs = zip(self._starts, window, strict=True)
        index = tuple(bisect.bisect_left(starts, span.start or 0) for starts, span in pairs)
        return self._store[self._grid.windows(index)[0]]


def _with_halos(store: Any, grid: TileGrid) -> Any:
    tiles, meta = _WithHalos(store, grid), np.empty((0,) * store.ndim, store.dtype)
    # No name from its contents: they can change, and hashing them would read them.
    return dask.array.from_array(tiles, tiles.chunks, name=False, asarray=False, meta=meta)


@dataclass(frozen=True)
class _Trimmed:
    function: Callable[..., NDArray[Any]]
    grid: TileGrid

    def __call__(self, *tiles: Any, block_id: Any = None) -> NDArray[Any]:
        outer, inner = self.grid.windows(block_id)
        result = self.function(outer, inner, *tiles)
        tile = result[inner]
        return result if tile.shape == result.shape else tile.copy()  # a view would keep the halo


def map_tiles(
    function: Callable[..., NDArray[Any]], arrays: Sequence[Any], grid: TileGrid, meta: NDArray[Any]
) -> Any:
    """The dask array of ``function(*grid.windows(tile), *parts)`` for each tile, trimmed."""
    return dask.array.map_overlap(
        _Trimmed(function, grid),
        *(a.rechunk(grid.chunks) if is_dask(a) else _with_halos(a, grid) for a in arrays),
        depth=[dict(enumerate(grid.halo)) if is_dask(a) else 0 for a in arrays],
        boundary="none",
        trim=False,
        align_arrays=False,
        allow_rechunk=False,
        chunks=grid.chunks,
        dtype=meta.dtype,
        meta=meta,
    )
