"""A local mean that respects an image's border, its mask and its spacing."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.compile import kernel
from .._jit.simd import HERE, LANES, advanced, dot, load, pointer, store, where_bits
from .._jit.threads import Threads, split
from .arrays import Field, Offsets, aligned, long_axes, round_up, strides_of
from .neighbor_mask import FORWARD, neighbor_mask

REACH = 6  # pixels
_MIN_SPAN = 2**15  # pixels that are smoothed together, while they are in the cache
_MIN_ROWS = 8 * REACH  # so that the rows which two spans both smooth are few


@kernel
def _diffuse(buffers: Any, neighbors: Any, offsets: Offsets, rates: Any, margin: int) -> None:
    """Smooth what follows the margin of the first buffer, by way of the second."""
    bits, size = pointer(neighbors, 0), len(neighbors)
    source, target = pointer(buffers, margin), pointer(buffers, buffers.shape[1] + margin)
    for _ in range(REACH):
        for i in range(0, size, LANES):
            u = load(source, i, HERE, LANES)
            flags = load(advanced(bits, i), 0, HERE, min(LANES, size - i))
            jumps = where_bits(flags, FORWARD, load(source, i, offsets, LANES) - u)
            store(target, i, HERE, LANES, u + dot(jumps, rates))
        source, target = target, source


def local_mean(
    data: Field, valid: NDArray[np.bool_] | None, spacing: tuple[float, ...], threads: Threads
) -> Field:
    """Smooth a stack of images by `REACH` steps of the heat equation.

    The step keeps all coefficients positive, and in 2-D the result is close to a Gaussian of 1.5
    pixels.
    """
    axes = long_axes(data.shape[1:])
    shape = tuple(data.shape[1 + axis] for axis in axes)
    ahead, squares = strides_of(shape), [spacing[axis] ** -2 for axis in axes]
    offsets = (*ahead, *(-stride for stride in ahead))
    rates = tuple(data.dtype.type(0.4 * square / sum(squares)) for square in squares) * 2
    bits = neighbor_mask(shape, valid, "backward")
    neighbors = (bits if len(bits) == len(data) else bits.repeat(len(data), 0)).ravel()
    flat, result = data.reshape(-1), np.empty(data.size, data.dtype)
    margin = round_up(ahead[0], LANES) + LANES

    def smooth(first: int, last: int) -> None:
        start, stop = max(first - REACH * ahead[0], 0), min(last + REACH * ahead[0], data.size)
        width = round_up(stop - start, LANES) + 2 * margin
        buffers = aligned(2 * width, data.dtype).reshape(2, width)
        buffers[0, margin:][: stop - start] = flat[start:stop]
        _diffuse(buffers, neighbors[start:stop], offsets, rates, margin)
        result[first:last] = buffers[REACH % 2, margin + first - start :][: last - first]

    spans = split(data.size, -(-data.size // max(_MIN_SPAN, _MIN_ROWS * ahead[0])))
    threads.run([partial(smooth, *span) for span in spans], REACH * data.size)
    return result.reshape(data.shape)
