"""Which differences exist at each pixel, as bits.

With ``n`` axes, bit 0 says that the pixel is valid and bits 1 to ``n`` that it has a forward
difference along each axis. The next ``n`` bits may say the same of backward differences, and one
more bit for each pair of axes that the mixed difference exists.
Kernels read nothing else about edges or masks, so they have no special case for either.
"""

from itertools import combinations
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

VALID = 0
FORWARD = 1

Differences = Literal["forward", "backward", "mixed"]  # each includes those before it


def bits_needed(ndim: int, differences: Differences) -> int:
    pairs = ndim * (ndim - 1) // 2
    return 1 + ndim * (1 + (differences != "forward")) + pairs * (differences == "mixed")


def has_next(valid: NDArray[np.bool_], axis: int, periodic: bool = False) -> NDArray[np.bool_]:
    """The valid pixels whose next along an axis is valid too."""
    joined = valid & np.roll(valid, -1, axis)
    if not periodic or valid.shape[axis] == 1:
        np.moveaxis(joined, axis, 0)[-1] = False
    return joined


def dilated(flags: NDArray[np.bool_], radii: list[int]) -> NDArray[np.bool_]:
    """The pixels within a box of any flag, along the last axes, in steps that double."""
    flags = flags.copy()
    for axis, radius in enumerate(radii, -len(radii)):
        lines, reached = np.moveaxis(flags, axis, 0), 0
        while step := min(reached + 1, radius - reached):
            lines[step:] |= lines[:-step]
            lines[:-step] |= lines[step:]
            reached += step
    return flags


def neighbor_mask(
    shape: tuple[int, ...],
    valid: NDArray[np.bool_] | None,
    differences: Differences,
    periodic: bool = False,
) -> NDArray[Any]:
    """The bits of a stack of images of this shape. Without ``valid``, of a stack of one."""
    ndim = len(shape)
    word = np.min_scalar_type(2 ** bits_needed(ndim, differences) - 1).type
    valid = None if valid is None else valid.reshape(-1, *shape)
    bits = np.ones((1,) * (1 + ndim), word) if valid is None else valid.astype(word, order="C")
    for axis, length in enumerate(shape, 1):
        line = np.ones([length if each == axis else 1 for each in range(1 + ndim)], bool)
        joined = has_next(line if valid is None else valid, axis, periodic)
        own = joined * word(1 << axis)
        if differences != "forward":
            own |= np.roll(joined, 1, axis) * word(1 << (ndim + axis))
        bits = bits | own
    if differences == "mixed":
        for bit, (first, second) in enumerate(combinations(range(1, 1 + ndim), 2), 1 + 2 * ndim):
            bits |= has_next(bits & word(1 << first) != 0, second, periodic) * word(1 << bit)
    return bits


def flagged_neighbor_mask(
    region: NDArray[np.bool_], flag: NDArray[np.bool_], periodic: bool
) -> NDArray[Any]:
    """The flat "backward" bits of one image's ``region``, with the caller's own in bit 0."""
    bits = neighbor_mask(region.shape, region, "backward", periodic)
    bits ^= region ^ flag
    return bits.ravel()
