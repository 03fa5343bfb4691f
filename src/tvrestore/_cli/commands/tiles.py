"""Compute a lazy result a few tiles at a time, so that memory does not grow with the image."""

import itertools
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._io.pixels import Piece
from ..._io.problems import reason, require
from ..._resources import usable_cores, usable_memory
from ..failures import Failed

_BYTES_FOR_A_THREAD = 2**30  # a tile as it is solved, its result, and room for other programs


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the dask scheduler at this address, or None."""
    if address is None:
        yield None
        return
    distributed = require("distributed", "--scheduler", "distributed")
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
            return pool.submit(block.compute, scheduler="synchronous")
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
    finally:
        for _, future in running:
            future.cancel()
        pool.shutdown(wait=False)
