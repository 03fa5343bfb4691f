"""Rows of a periodic grid: their neighbours in memory, and their division among threads.

A border or a mask is expressed by a `neighbor_mask` alone.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._jit.compile import inline
from .._jit.simd import LANES, maximum
from .._jit.threads import Threads
from .._jit.tracing import branch, traced

MAX_AXES = 31  # for the bits to fit a word
_BLOCK = 2**15  # pixels in one task, whatever the number of threads, so that sums repeat


@traced
def _row_offsets(shape: Any, row: int) -> Any:
    """The offsets to the next and previous pixel along each axis.

    Along the last axis they hold for the inside of the row. See `_at_ends`.
    """
    offsets, stride = [(1, -1)], shape[-1]
    for length in shape[-2::-1]:
        row, steps = row // length, _wrapped(row % length, length)
        offsets.insert(0, (stride * steps[0], stride * steps[1]))
        stride = stride * length
    return tuple(zip(*offsets, strict=True))


@traced
def _wrapped(place: int, length: int) -> Any:
    """The steps to the next and the previous place on a ring."""
    return (
        branch(place < length - 1, lambda: 1, lambda: 1 - length),
        branch(place, lambda: -1, lambda: length - 1),
    )


@traced
def _is_inside(column: int, width: int) -> bool:
    """Whether a whole vector at ``column`` touches neither end of its row."""
    return (column > 0) & (column + LANES < width)


@traced
def _at_ends(ahead: Any, behind: Any, column: int, width: int) -> Any:
    """The offsets and number of pixels to take at a ``column`` that is not inside."""
    forward, backward = _wrapped(column, width)
    count = branch(column, lambda: maximum(width - 1 - column, 1), lambda: 1)
    return (*ahead[:-1], forward), (*behind[:-1], backward), count


@inline
def along_row(visit: Any, shape: Any, row: int, given: Any, sums: Any) -> Any:
    """``sums = visit(at, count, ahead, behind, given, sums)`` for each run of pixels in a row.

    Away from its ends, the compiler sees that ``count`` is a whole vector.
    """
    ahead, behind = _row_offsets(shape, row)
    column, width = 0, shape[-1]
    while column < width:
        at, count = row * width + column, LANES
        if _is_inside(column, width):
            sums = visit(at, LANES, ahead, behind, given, sums)
        else:
            after, before, count = _at_ends(ahead, behind, column, width)
            sums = visit(at, count, after, before, given, sums)
        column += count
    return sums


def pointwise(
    threads: Threads, function: Callable[..., Any], fields: Sequence[Any], *rest: Any
) -> Any:
    """`in_blocks` for a kernel that takes flat arrays of one size."""
    return in_blocks(threads, fields[0].size, 1, function, *[f.reshape(-1) for f in fields], *rest)


def in_blocks(
    threads: Threads, count: int, size: int, function: Callable[..., Any], *arguments: Any
) -> Any:
    """Sum ``function(first, last, *arguments)`` over blocks of ``count`` rows of ``size``."""
    step = max(1, _BLOCK // size)
    if count <= step:
        return function(0, count, *arguments) or 0.0
    results: list[Any] = [0.0] * math.ceil(count / step)

    def run(index: int) -> None:
        last = min((index + 1) * step, count)
        results[index] = function(index * step, last, *arguments) or 0.0

    threads.run([partial(run, index) for index in range(len(results))], count * size)
    return np.sum(results, axis=0)
