"""Crops without their units, so that no choice depends on an offset or a scale."""

import math
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field

_SHORT: Final = 256  # pixels. So short a sum in their own type is fast, and rounds little.
_STRIDE: Final = 11  # a unit needs no more than a part of the pixels


def mean_of(values: Field, valid: NDArray[np.bool_] | None) -> float:
    """The mean of the valid pixels; 0 if there are none."""
    flat = values.reshape(-1) if valid is None else values[valid]
    with np.errstate(over="ignore", invalid="ignore"):
        whole = flat.size - flat.size % _SHORT
        sums = np.einsum("ij->i", flat[:whole].reshape(-1, _SHORT))
        mean = float(sums.sum(dtype=float) + flat[whole:].sum(dtype=float)) / max(flat.size, 1)
    return mean if math.isfinite(mean) else float((flat / flat.size).sum())


def mean_and_deviation(values: Field, valid: NDArray[np.bool_] | None) -> tuple[float, float]:
    """The mean, and about the mean absolute deviation from it. That is 0 for a constant image."""
    flat = values.reshape(-1) if valid is None else values[valid]
    mean, part = mean_of(flat, None), flat[::_STRIDE]
    if part.size < _SHORT or part.min() == part.max():
        part = flat
    return mean, float((np.abs(np.subtract(part, mean, dtype=float)) / part.size).sum())


def standardised(
    values: Field, valid: NDArray[np.bool_] | None, mean: float, unit: float, dtype: Any
) -> Field:
    """``(values - mean) / unit``, with 0 at invalid pixels."""
    # Float32 is faster, where its rounding of the mean is far below the unit and nothing overflows.
    is_tame = values.dtype == dtype and max(abs(mean) / 32, 1e-25) < unit < 1e25
    result = np.subtract(values, mean, dtype=dtype if is_tame else float)
    if valid is not None:
        result[~valid] = 0
    return np.divide(result, unit, out=result).astype(dtype, copy=False)
