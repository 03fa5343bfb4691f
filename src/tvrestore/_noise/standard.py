"""Crops without their units, so that no choice depends on an offset or a scale."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field

_PIECE = 2**15


def mean_of(values: Field, valid: NDArray[np.bool_] | None) -> float:
    """The mean of the valid pixels; 0 if there are none."""
    chosen = values if valid is None else values[valid]
    if not chosen.size:
        return 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        mean = float(chosen.mean(dtype=float))
    return mean if math.isfinite(mean) else float((chosen / chosen.size).sum())


def standardised(
    values: Field, valid: NDArray[np.bool_] | None, unit: float = 0.0, dtype: Any = np.float32
) -> tuple[Field, float, float]:
    """``(values - mean) / unit`` with 0 at invalid pixels, the mean, and the unit.

    Without a unit, the mean absolute deviation is taken. That is 0 for a constant image.
    """
    mean = mean_of(values, valid)
    flat, known = values.reshape(-1), None if valid is None else valid.reshape(-1)

    def centred(part: slice) -> Field:
        piece = np.subtract(flat[part], mean, dtype=float)
        if known is not None:
            piece[~known[part]] = 0
        return piece

    # Piece by piece, since fresh memory for a whole copy in float64 costs more than the sums.
    parts = [slice(start, start + _PIECE) for start in range(0, flat.size, _PIECE)]
    if not unit and (count := flat.size if known is None else np.count_nonzero(known)):
        unit = sum(float((np.abs(centred(part)) / count).sum()) for part in parts)
    result = np.empty(flat.size, dtype)
    for part in parts:
        np.divide(centred(part), unit or 1.0, out=result[part])
    return result.reshape(values.shape), mean, unit
