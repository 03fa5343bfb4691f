"""Loops over many small blocks of a flat array. A block is its start plus a table of offsets.

The transform replaces SciPy's DCT, with which `estimate_noise` takes 1.5 times as long.
"""

from typing import Any

from .._jit.compile import inline, kernel
from .._jit.simd import LANES, fma, load, pointer, store


@inline
def _has_plateau(block: Any, offsets: Any) -> bool:
    """Whether a block holds a constant patch: 3 by 3 of 8 by 8, or a run of 6 of 32."""
    rows, columns = offsets.shape
    height = max(3, min(rows, columns) // 2 - 1) if rows > 2 else rows
    width = height if rows > 2 else min(max(6, columns // 8), columns)
    for i in range(rows - height + 1):
        for j in range(columns - width + 1):
            same = 1
            while same < height * width:
                if block[offsets[i + same // width, j + same % width]] != block[offsets[i, j]]:
                    break
                same += 1
            else:
                return True
    return False


@kernel
def survey(data: Any, starts: Any, offsets: Any, extremes: Any, plateau: Any) -> None:
    """Each block's least and greatest value, and whether it has a plateau."""
    at, size = pointer(offsets, 0), offsets.size
    for n in range(len(starts)):
        block, repeats = pointer(data, starts[n]), 0
        low = high = last = block[0]
        for k in range(1, size):
            value = block[at[k]]
            low, high, repeats = min(low, value), max(high, value), repeats + (value == last)
            last = value
        extremes[0, n], extremes[1, n] = low, high
        plateau[n] = repeats >= min(5, size - 1) and _has_plateau(block, offsets)


@inline
def _product(matrix: Any, k: int, vectors: Any, apart: int) -> Any:
    """Row ``k`` of a matrix times some vectors."""
    total = load(vectors, 0, 0, LANES) * matrix[k, 0]
    for i in range(1, len(matrix)):
        total = fma(load(vectors, i * apart, 0, LANES), matrix[k, i], total)
    return total


@kernel
def transform(
    data: Any, starts: Any, offsets: Any, scale: float, matrices: Any, work: Any, spectra: Any
) -> None:
    """``down @ block @ across.T * scale``, for each block less its first pixel.

    Taking that off before the rounding to float32 keeps faint noise beside any offset or range.
    """
    (rows, columns), (down, across), at = offsets.shape, matrices, pointer(offsets, 0)
    pixels, between = pointer(work, 0), pointer(work, offsets.size * LANES)
    for first in range(0, len(starts), LANES):
        count = min(len(starts) - first, LANES)
        for lane in range(count):
            block = pointer(data, starts[first + lane])
            for k in range(rows * columns):
                pixels[k * LANES + lane] = (block[at[k]] - block[0]) * scale
        for i in range(rows):
            for j in range(columns):
                total = _product(down, i, pointer(work, j * LANES), columns * LANES)
                store(between, j * LANES, 0, LANES, total)
            for j in range(columns):
                total = _product(across, j, between, LANES)
                store(pointer(spectra, (i * columns + j) * len(starts)), first, 0, count, total)
