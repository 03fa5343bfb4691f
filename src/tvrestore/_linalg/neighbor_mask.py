"""Which differences exist at each pixel, as bits.

With ``n`` axes, bit 0 says that the pixel is valid and bits 1 to ``n`` that it has a forward
difference along each axis. For second differences, the next ``n`` bits say the same of backward
differences, and one more bit for each pair of axes that the mixed difference exists.
Kernels read nothing else about edges or masks, so they have no special case for either.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

VALID = 0
FORWARD = 1


def bits_needed(ndim: int, order: int) -> int:
    """The number of bits for differences up to ``order`` along ``ndim`` axes."""
    return 1 + ndim if order == 1 else 1 + 2 * ndim + ndim * (ndim - 1) // 2


def neighbor_mask(valid: NDArray[np.bool_], order: int) -> NDArray[np.unsignedinteger]:
    """The bits of every pixel in a stack of images."""
    axes = range(1, valid.ndim)
    neighbors = valid.astype(np.min_scalar_type(2 ** bits_needed(len(axes), order) - 1), order="C")
    word = neighbors.dtype.type

    def ends(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
        before = (slice(None),) * axis
        return (*before, slice(None, -1)), (*before, slice(1, None))

    for axis in axes:
        near, far = ends(axis)
        joined = valid[near] & valid[far]
        neighbors[near] |= joined * word(1 << axis)
        if order == 2:
            neighbors[far] |= joined * word(1 << (len(axes) + axis))
    if order == 2:
        for bit, (first, second) in enumerate(combinations(axes, 2), 1 + 2 * len(axes)):
            near, far = ends(second)
            neighbors[near] |= ((neighbors[near] & neighbors[far] & word(1 << first)) != 0) * word(
                1 << bit
            )
    return neighbors
