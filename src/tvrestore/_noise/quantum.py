"""Noise that comes in whole steps: single photons, or rounding to grey levels."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field

_PIXELS: Final = 2**14  # which bounds the time


def quantum(stack: Field, valid: NDArray[np.bool_] | None) -> float:
    """The least jump between values, in a stack whose neighbours can be equal; otherwise 0."""
    every = slice(None, None, max(1, stack.size // _PIXELS))
    lines = stack.reshape(-1, stack.shape[-1])[every].astype(float)
    if valid is not None:
        lines[~valid.reshape(-1, stack.shape[-1])[every]] = np.nan
    with np.errstate(over="ignore"):
        jumps = np.abs(np.diff(lines))
    return float(jumps[jumps > 0].min()) if (jumps == 0).any() and (jumps > 0).any() else 0.0
