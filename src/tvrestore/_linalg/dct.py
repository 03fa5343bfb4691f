"""A separable transform of many small blocks, in place.

It replaces SciPy's DCT, with which `estimate_noise` takes 1.4 times as long.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.compile import inline, kernel
from .._jit.simd import LANES, fma, load, pointer, store


@inline
def _multiply(matrix: Any, given: Any, result: Any, apart: Any, count: int) -> None:
    """``result = matrix @ given``, for ``count`` columns whose rows lie so far ``apart``."""
    for k in range(len(matrix)):
        total = load(given, 0, 0, count) * matrix[k, 0]
        for i in range(1, len(matrix)):
            total = fma(load(given, 0, i * apart[0], count), matrix[k, i], total)
        store(result, 0, k * apart[1], count, total)


@kernel
def _transform(blocks: Any, down: Any, across: Any, between: Any) -> None:
    rows, columns, length = blocks.shape
    for first in range(0, length, LANES):
        count = min(length - first, LANES)
        for j in range(columns):
            given, result = pointer(blocks, j * length + first), pointer(between, j * LANES)
            _multiply(down, given, result, (columns * length, columns * LANES), count)
        for i in range(rows):
            given = pointer(between, i * columns * LANES)
            result = pointer(blocks, i * columns * length + first)
            _multiply(across, given, result, (LANES, length), count)


def transformed(blocks: NDArray[Any], down: NDArray[Any], across: NDArray[Any]) -> NDArray[Any]:
    """``down @ block @ across.T``, with the block's index last. ``blocks`` may be overwritten."""
    blocks, real = np.require(blocks, None, ["C", "W"]), blocks.dtype
    between = np.empty(len(down) * len(across) * LANES, real)
    _transform(blocks, down.astype(real), across.astype(real), between)
    return blocks
