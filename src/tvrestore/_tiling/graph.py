"""A dask graph that applies a function to overlapping tiles.

It computes what ``dask.array.map_overlap(..., boundary="none")`` does, with three differences
that matter at scale. A tile of a zarr store reads its own halo, so no chunk waits in memory for
its neighbours. Tiles need not match the input's chunks, so nothing is rechunked. And tasks are
made only for the tiles asked for, so one tile of a terabyte costs no more than that tile.
"""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import DataNode, Task, TaskRef
from numpy.typing import NDArray

from .._pipeline.stored import Stored, Window, is_dask
from .grid import TileGrid

Tasks = dict[Any, Any]


def _copy_of(chunk: Any, window: Window) -> NDArray[Any]:
    return np.asanyarray(chunk[window]).copy()  # a view would keep the whole chunk alive


def _assemble(places: list[Window], *pieces: NDArray[Any]) -> NDArray[Any]:
    if len(pieces) == 1:
        return np.asanyarray(pieces[0])
    library: Any = np.ma if any(np.ma.isMaskedArray(piece) for piece in pieces) else np
    whole = library.empty([part.stop for part in places[-1]], pieces[0].dtype)
    for place, piece in zip(places, pieces, strict=True):
        whole[place] = piece
    return whole


def _solve(function: Callable[..., NDArray[Any]], inner: Window, *arrays: Any) -> NDArray[Any]:
    result = function(*arrays)
    tile = result[inner]
    return result if tile.shape == result.shape else tile.copy()


class _FromChunks:
    """Windows of a dask array, put together from the chunks that they touch."""

    def __init__(self, array: Any) -> None:
        self._name = array.name
        self._edges = [[0, *itertools.accumulate(sizes)] for sizes in array.chunks]

    def _touched(self, edges: list[int], span: slice) -> Iterator[tuple[int, slice, slice, bool]]:
        for i in range(
            bisect.bisect_right(edges, span.start) - 1, bisect.bisect_left(edges, span.stop)
        ):
            start, stop = max(edges[i], span.start), min(edges[i + 1], span.stop)
            taken = slice(start - edges[i], stop - edges[i])
            place = slice(start - span.start, stop - span.start)
            yield i, taken, place, stop - start == edges[i + 1] - edges[i]

    def node(self, key: tuple[Any, ...], window: Window, tasks: Tasks) -> Any:
        places, pieces = [], []
        for parts in itertools.product(*map(self._touched, self._edges, window)):
            index, taken, place, whole = zip(*parts, strict=True)
            piece = TaskRef((self._name, *index))
            if not all(whole):  # a task of its own, so that only this part is kept or sent
                tasks[key + index] = Task(key + index, _copy_of, piece, taken)
                piece = TaskRef(key + index)
            places.append(place)
            pieces.append(piece)
        return Task(None, _assemble, DataNode(None, places), *pieces)


class _FromStore:
    """Windows read straight from a store, or views of an array in memory."""

    def __init__(self, array: Any) -> None:
        self._array = array.store if isinstance(array, Stored) else array

    def node(self, key: tuple[Any, ...], window: Window, tasks: Tasks) -> Any:
        if isinstance(self._array, np.ndarray):
            return DataNode(None, self._array[window])
        return Task(None, Stored.__getitem__, DataNode(None, Stored(self._array)), window)


class _TileLayer(Layer):
    has_legacy_tasks = False

    def __init__(self, name: str, function: Any, arrays: Sequence[Any], grid: TileGrid) -> None:
        super().__init__()
        self._name, self._function, self._grid = name, function, grid
        self._readers = [_FromChunks(a) if is_dask(a) else _FromStore(a) for a in arrays]

    def _tasks(self, keys: Any) -> Tasks:
        tasks: Tasks = {}
        for key in keys:
            outer, inner = self._grid.windows(key[1:])
            inputs = [
                reader.node((f"halo{number}-{self._name}", *key[1:]), outer, tasks)
                for number, reader in enumerate(self._readers)
            ]
            tasks[key] = Task(key, _solve, self._function, inner, *inputs)
        return tasks

    @functools.cached_property
    def _all_tasks(self) -> Tasks:
        return self._tasks(sorted(self.get_output_keys()))

    def get_output_keys(self) -> set[Any]:
        return set(itertools.product([self._name], *(range(len(c)) for c in self._grid.chunks)))

    def cull(self, keys: Any, all_hlg_keys: Any) -> tuple[Layer, dict[Any, set[Any]]]:
        tasks = self._tasks(key for key in keys if isinstance(key, tuple) and key[0] == self._name)
        needs = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), needs

    def is_materialized(self) -> bool:
        return "_all_tasks" in self.__dict__

    def __getitem__(self, key: Any) -> Any:
        return self._all_tasks[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._all_tasks)

    def __len__(self) -> int:
        return len(self._all_tasks)

    def __bool__(self) -> bool:
        return math.prod(map(len, self._grid.chunks)) > 0


def map_tiles(
    name: str,
    function: Callable[..., NDArray[Any]],
    arrays: Sequence[Any],
    grid: TileGrid,
    meta: NDArray[Any],
) -> Any:
    """The dask array of ``function(*windows)``, for each tile's window of ``arrays``, trimmed."""
    layer = _TileLayer(name, function, arrays, grid)
    graph = HighLevelGraph.from_collections(name, layer, [a for a in arrays if is_dask(a)])
    return dask.array.Array(graph, name, grid.chunks, meta=meta)
