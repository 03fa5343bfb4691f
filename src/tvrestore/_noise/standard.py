"""Crops without their units, so that no choice depends on an offset or a scale."""

import math
from collections.abc import Iterator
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


def _centred(
    values: Field, valid: NDArray[np.bool_] | None, mean: float
) -> Iterator[tuple[slice, Field]]:
    """In pieces, since fresh memory for a whole copy in float64 costs more than the arithmetic."""
    flat, known = values.reshape(-1), None if valid is None else valid.reshape(-1)
    for start in range(0, flat.size, _PIECE):
        part = slice(start, start + _PIECE)
        piece = np.subtract(flat[part], mean, dtype=float)
        if known is not None:
            piece[~known[part]] = 0
        yield part, piece


def mean_and_deviation(values: Field, valid: NDArray[np.bool_] | None) -> tuple[float, float]:
    """The mean, and the mean absolute deviation from it. That is 0 for a constant image."""
    mean, count = mean_of(values, valid), values.size if valid is None else np.count_nonzero(valid)
    pieces = (np.abs(piece) / max(count, 1) for _, piece in _centred(values, valid, mean))
    return mean, sum(float(piece.sum()) for piece in pieces)


def standardised(
    values: Field, valid: NDArray[np.bool_] | None, mean: float, unit: float, dtype: Any
) -> Field:
    """``(values - mean) / unit``, with 0 at invalid pixels."""
    result = np.empty(values.size, dtype)
    for part, piece in _centred(values, valid, mean):
        np.divide(piece, unit, out=result[part])
    return result.reshape(values.shape)
