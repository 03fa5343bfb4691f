"""Noise that comes in whole steps: single photons, or rounding to grey levels."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field

_PIXELS: Final = 2**14  # which bounds the time


def quantum(stack: Field, valid: NDArray[np.bool_] | None) -> float:
    """The least jump between values, in a stack whose neighbours are often equal; otherwise 0."""
    every = slice(None, None, max(1, stack.size // _PIXELS))
    lines = stack.reshape(-1, stack.shape[-1])[every].astype(float)
    if valid is not None:
        lines[~valid.reshape(-1, stack.shape[-1])[every]] = np.nan
    with np.errstate(over="ignore"):
        jumps = np.abs(np.diff(lines))
    steps = jumps[jumps > 0]
    return float(steps.min()) if 0 < len(steps) < 2 * np.count_nonzero(jumps == 0) else 0.0
