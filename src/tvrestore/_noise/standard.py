"""Crops without their units, so that no choice depends on an offset or a scale."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field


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
    centred = values.astype(float)
    centred -= mean
    if valid is not None:
        centred[~valid] = 0
    unit = unit or mean_of(np.abs(centred), valid)
    centred /= unit or 1.0
    return centred.astype(dtype, copy=False), mean, unit
