"""Compute a lazy result a few tiles at a time, so that memory does not grow with the image."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._io.pixels import Piece, Pixels, Window
from .._io.problems import reason, require
from .._resources import usable_cores, usable_memory
from .problems import Failed

Compute = Callable[[Any], Iterable[Piece]]

_BYTES_FOR_A_THREAD = 2**30  # a tile as it is solved, its result, and room for other programs


class Computed(Pixels):
    """A dask array that is computed on the thread that reads it, and keeps its mask."""

    def __init__(self, array: Any) -> None:
        super().__init__(array.shape, array.dtype, array.chunksize)
        self._array = array

    def read(self, window: Window) -> NDArray[Any]:
        return np.asanyarray(self._array[window].compute(scheduler="synchronous"))


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the dask scheduler at this address, or None."""
    if address is None:
        yield None
        return
    distributed = require("distributed", "a dask scheduler", "distributed")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Failed(f"cannot reach a dask scheduler at {address}: {reason(error)}.") from error
    with client:
        yield client


def _default_threads() -> int:
    return max(1, int(min(usable_cores(), usable_memory() / _BYTES_FOR_A_THREAD)))


def compute(array: Any, workers: int | None, client: Any) -> Iterator[Piece]:
    """Each block of a dask array, with its window."""
    edges = [[0, *itertools.accumulate(sizes)] for sizes in array.chunks]
    threads = workers or _default_threads()
    pool, running = ThreadPoolExecutor(threads), deque[tuple[Any, Any]]()

    def start(block: Any) -> Any:
        if client is None:
            return pool.submit(copy_context().run, block.compute, scheduler="synchronous")
        return client.compute(block)

    def finish() -> Piece:
        index, future = running.popleft()
        window = tuple(slice(e[i], e[i + 1]) for e, i in zip(edges, index, strict=True))
        return window, future.result()

    try:
        for index in np.ndindex(array.numblocks):
            running.append((index, start(array.blocks[index])))
            if client is not None and len(running) > threads:  # the cluster may have grown
                threads = max(2 * sum(client.nthreads().values()), 1)
            while len(running) > threads:
                yield finish()
        while running:
            yield finish()
        pool.shutdown()  # so that the files which its threads have open can be closed
    finally:
        for _, future in running:
            future.cancel()
        pool.shutdown(wait=False)
