"""A function applied to overlapping tiles, by `dask.array.map_overlap`.

A tile of a store or a file reads its own halo instead. Shared between tiles, each chunk would wait
in memory for its neighbours, and a whole row of tiles with it.
"""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
from dask.base import tokenize
from numpy.typing import NDArray

from .._pipeline.stored import Stored, is_dask
from .grid import TileGrid


def is_on_disk(array: Any) -> bool:
    """Whether a tile reads its own window of this array."""
    return isinstance(array, Stored) and not isinstance(array.store, np.ndarray)


@dataclass(frozen=True)
class _Tile:
    """``stores`` has an entry for each argument of ``function``: None where dask brings it."""

    function: Callable[..., NDArray[Any]]
    stores: tuple[Stored | None, ...]
    grid: TileGrid

    def __call__(self, *blocks: Any, block_id: Any = None) -> NDArray[Any]:
        (outer, inner), brought = self.grid.windows(block_id), iter(blocks)
        result = self.function(*(next(brought) if s is None else s[outer] for s in self.stores))
        tile = result[inner]
        return result if tile.shape == result.shape else tile.copy()  # a view would keep the halo

    def __dask_tokenize__(self) -> Any:
        # The contents of a store can change, and hashing them would read them.
        return uuid.uuid4().hex if any(self.stores) else tokenize(self.function, self.grid)


def _in_chunks(array: Any, grid: TileGrid) -> Any:
    if is_dask(array):
        return array.rechunk(grid.chunks)
    array = array if isinstance(array, Stored) else Stored(array)  # which dask does not copy
    meta = array[(slice(0),) * array.ndim].copy()
    return dask.array.from_array(array, grid.chunks, name=False, asarray=False, meta=meta)


def map_tiles(
    function: Callable[..., NDArray[Any]], arrays: Sequence[Any], grid: TileGrid, meta: NDArray[Any]
) -> Any:
    """The dask array of ``function(*windows)``, for each tile's window of ``arrays``, trimmed."""
    tile = _Tile(function, tuple(array if is_on_disk(array) else None for array in arrays), grid)
    options: dict[str, Any] = {"chunks": grid.chunks, "dtype": meta.dtype, "meta": meta}
    shared = [_in_chunks(array, grid) for array in arrays if not is_on_disk(array)]
    if not shared:
        return dask.array.map_blocks(tile, **options)
    depth = dict(enumerate(grid.halo))
    return dask.array.map_overlap(
        tile, *shared, depth=depth, boundary="none", trim=False, allow_rechunk=False, **options
    )
