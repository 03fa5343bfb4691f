"""Forward differences as sparse matrices, which act on an image flattened in C order."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .neighbor_mask import has_next


def differences(
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    valid: NDArray[np.bool_] | None = None,
    *,
    periodic: bool = False,
) -> list[Any]:
    """A square ``csr_array`` for each axis, with 32-bit indices where they fit.

    A row is empty where its difference would touch an invalid pixel, or cross the far edge of an
    image that is not ``periodic``. So what invalid pixels hold, even NaN, is never read.
    """
    from scipy import sparse

    size = math.prod(shape)
    index = np.arange(size, dtype=np.int32 if 2 * size < 2**31 else np.int64).reshape(shape)
    matrices = []
    for axis, step in enumerate(spacing):
        exists = has_next(np.ones(shape, bool) if valid is None else valid, axis, periodic)
        columns = np.stack([index[exists], np.roll(index, -1, axis)[exists]], axis=1).ravel()
        starts = np.zeros(size + 1, index.dtype)
        np.cumsum(exists.ravel(), out=starts[1:])
        values = np.tile([-1 / step, 1 / step], len(columns) // 2)
        matrices.append(sparse.csr_array((values, columns, 2 * starts), shape=(size, size)))
    return matrices


def gradient(
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    valid: NDArray[np.bool_] | None = None,
    *,
    periodic: bool = False,
) -> Any:
    """``D``: the `differences` stacked, so ``(D @ u).reshape(len(shape), -1)`` is by axis."""
    from scipy import sparse

    return sparse.vstack(differences(shape, spacing, valid, periodic=periodic), format="csr")
