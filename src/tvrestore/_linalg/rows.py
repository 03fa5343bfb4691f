"""Rows of a periodic grid: their neighbours in memory, and their division among threads.

A border or a mask is expressed by a `neighbor_mask` alone.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numba.cpython.unsafe import tuple as tuples

from .._jit.compile import inline
from .._jit.simd import LANES
from .._jit.threads import Threads

tuple_setitem: Any = tuples.tuple_setitem  # untyped, as `simd.intrinsic` is

MAX_AXES = 31  # for the bits to fit a word
_BLOCK = 2**15  # pixels in one task, whatever the number of threads, so that sums repeat


@inline
def row_offsets(shape: Any, row: int) -> Any:
    """The offsets to the next and previous pixel along each axis.

    Along the last axis they hold for the inside of the row. See `at_ends`.
    """
    last = len(shape) - 1
    ahead, behind = tuple_setitem(shape, last, 1), tuple_setitem(shape, last, -1)
    stride = shape[last]
    for axis in range(last - 1, -1, -1):
        length = shape[axis]
        row, place = row // length, row % length
        ahead = tuple_setitem(ahead, axis, stride * (1 if place < length - 1 else 1 - length))
        behind = tuple_setitem(behind, axis, stride * (-1 if place else length - 1))
        stride *= length
    return ahead, behind


@inline
def is_inside(column: int, width: int) -> bool:
    """Whether a whole vector at ``column`` touches neither end of its row."""
    return column > 0 and column + LANES < width


@inline
def at_ends(ahead: Any, behind: Any, column: int, width: int) -> Any:
    """The offsets and number of pixels to take at a ``column`` that is not inside."""
    last = len(ahead) - 1
    return (
        tuple_setitem(ahead, last, 1 if column < width - 1 else 1 - width),
        tuple_setitem(behind, last, -1 if column else width - 1),
        width - 1 - column if 0 < column < width - 1 else 1,
    )


def pointwise(
    threads: Threads, function: Callable[..., Any], fields: Sequence[Any], *rest: Any
) -> Any:
    """`in_blocks` for a kernel that takes flat arrays of one size."""
    return in_blocks(threads, fields[0].size, 1, function, *(f.reshape(-1) for f in fields), *rest)


def in_blocks(
    threads: Threads, count: int, size: int, function: Callable[..., Any], *arguments: Any
) -> Any:
    """Sum ``function(first, last, *arguments)`` over blocks of ``count`` rows of ``size``."""
    step = max(1, _BLOCK // size)
    if count <= step:
        return np.asarray(function(0, count, *arguments) or 0.0)
    results: list[Any] = [0.0] * math.ceil(count / step)

    def run(index: int) -> None:
        last = min((index + 1) * step, count)
        results[index] = function(index * step, last, *arguments) or 0.0

    threads.run([partial(run, index) for index in range(len(results))], count * size)
    return np.sum(results, axis=0)
