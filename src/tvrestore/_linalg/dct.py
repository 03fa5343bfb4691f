"""A separable transform of many small blocks. A BLAS may round differently with its threads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.compile import kernel
from .._jit.simd import LANES, fma, load, pointer, store


@kernel
def _multiply(matrix: NDArray[Any], arrays: NDArray[Any], out: NDArray[Any]) -> None:
    """``out[a] = matrix @ arrays[a]``."""
    size, length = arrays.shape[1], arrays.shape[2]
    for a in range(len(arrays)):
        given, result = pointer(arrays, a * size * length), pointer(out, a * size * length)
        for j in range(0, length, LANES):
            n = min(length - j, LANES)
            for k in range(size):
                total = load(given, j, 0, n) * matrix[k, 0]
                for i in range(1, size):
                    total = fma(load(given, j, i * length, n), matrix[k, i], total)
                store(result, j, k * length, n, total)


def transformed(blocks: NDArray[Any], down: NDArray[Any], across: NDArray[Any]) -> NDArray[Any]:
    """``down @ block @ across.T`` for square matrices, with the block's index last."""
    blocks = np.require(blocks, None, ["C", "W"])
    between, result = np.empty_like(blocks), np.empty_like(blocks)
    tall = 1, len(blocks), -1
    _multiply(down.astype(blocks.dtype), blocks.reshape(tall), between.reshape(tall))
    _multiply(across.astype(blocks.dtype), between, result)
    return result
