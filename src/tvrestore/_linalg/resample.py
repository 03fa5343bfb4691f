"""Moving an array to a grid of half the resolution along some axes, and back.

Coarse pixel ``j`` covers the fine pixels ``2 j`` and, if it exists, ``2 j + 1``. The kernels
go row by row, and count axes back from the last.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.compile import kernel
from .._jit.simd import pointer
from .arrays import long_axes, read_only


@kernel
def _add_pairs(fine: NDArray[Any], coarse: NDArray[Any], lengths: NDArray[np.intp]) -> None:
    last = pointer(lengths, lengths.size - 2)
    width, narrow, half = last[0], last[1], fine.dtype.type(0.5)
    for number in range(len(fine) // width):
        rest, at, stride, share = number, 0, narrow, half + half
        for behind in range(1, len(lengths)):
            length, shorter = last[-2 * behind], last[1 - 2 * behind]
            index, rest = rest % length, rest // length
            if shorter < length:
                if index | 1 < length:
                    share *= half
                index >>= 1
            at, stride = at + index * stride, stride * shorter
        row, out = pointer(fine, number * width), pointer(coarse, at)
        pairs = width - narrow
        for j in range(pairs):
            out[j] += share * half * (row[2 * j] + row[2 * j + 1])
        for j in range(pairs, narrow):
            out[j] += share * row[pairs + j]


@kernel
def _copy_out(
    coarse: NDArray[Any], fine: NDArray[Any], lengths: NDArray[np.intp], flux_behind: int
) -> None:
    last = pointer(lengths, lengths.size - 2)
    width, narrow, half = last[0], last[1], fine.dtype.type(0.5)
    for number in range(len(fine) // width):
        rest, at, stride, back, own, other = number, 0, narrow, 0, half + half, half - half
        for behind in range(1, len(lengths)):
            length, shorter = last[-2 * behind], last[1 - 2 * behind]
            index, rest = rest % length, rest // length
            if shorter < length:
                if behind == flux_behind and index & 1 == 0:
                    own = half
                    if index:
                        other, back = half, stride
                index >>= 1
            at, stride = at + index * stride, stride * shorter
        row, out = pointer(coarse, at), pointer(fine, number * width)
        pairs = width - narrow
        for j in range(pairs):
            out[2 * j] = out[2 * j + 1] = own * row[j] + other * row[j - back]
        for j in range(pairs, narrow):
            out[pairs + j] = own * row[j] + other * row[j - back]
        if flux_behind == 0 and pairs:
            out[0] = half * row[0]
            for j in range(narrow - 1):
                out[2 * j + 1], out[2 * j + 2] = row[j], half * (row[j] + row[j + 1])


def _lengths(fine: NDArray[Any], coarse: NDArray[Any]) -> NDArray[np.intp]:
    """The fine and the coarse length of each axis."""
    return np.array([(fine.shape[a], coarse.shape[a]) for a in long_axes(fine.shape)], np.intp)


def halved(fine: NDArray[Any], axes: list[int]) -> NDArray[Any]:
    """The means of pairs of pixels along these axes."""
    shape = [(length + 1) // 2 if a in axes else length for a, length in enumerate(fine.shape)]
    coarse = np.zeros(shape, fine.dtype)
    _add_pairs(read_only(fine), coarse.reshape(-1), _lengths(fine, coarse))
    return coarse


def spread(coarse: NDArray[Any], fine: NDArray[Any], flux_axis: int | None = None) -> None:
    """Copy each finite coarse pixel to those that it covers in a contiguous array.

    Along its own axis, the flux within a pair lies between those at the pair's two ends.
    """
    place = -1 if flux_axis is None else long_axes(fine.shape)[::-1].index(flux_axis)
    _copy_out(read_only(coarse), fine.reshape(-1), _lengths(fine, coarse), place)
