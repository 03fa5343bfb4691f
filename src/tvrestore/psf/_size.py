"""The size of a PSF: as far as its light goes, or across an image."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import integer, is_sequence, shown
from .._linalg.blur.psf import profiles_of

MAX_VOXELS = 2**24
_MAX_PLANES = 2**13  # on either side of the centre, which leaves 31 pixels across


def checked_shape(shape: Any, ndim: int) -> tuple[int, ...] | None:
    """An image's ``shape`` argument, for a PSF with so many axes."""
    if shape is None:
        return None
    if not is_sequence(shape) or len(shape) != ndim:
        raise ValueError(
            f"{shown('shape', shape)} does not suit a PSF with {ndim} axes. Pass the image's "
            "length along each of them, without time and channels."
        )
    return tuple(integer("shape", length, 1) for length in shape)


def reach_across(planes: int) -> int:
    """The most pixels on either side of the axis, with so many planes on either side of the focus.

    Light that falls further out is left off. That dims the far planes gradually, and so makes no
    false sheets, as an end along the axis does.
    """
    if planes > _MAX_PLANES:
        raise ValueError(
            f"shape needs a PSF of {2 * planes + 1:,} planes. Check that Z is its first axis."
        )
    return (math.isqrt(MAX_VOXELS // (2 * planes + 1)) - 1) // 2


def trimmed(kernel: NDArray[Any], centre: Sequence[int]) -> NDArray[np.float64]:
    """The least box around ``centre`` that holds all that is not zero, normalised."""
    spans = [np.flatnonzero(profile)[[0, -1]] for profile in profiles_of(kernel)]
    offsets = np.array(spans) - np.array(centre)[:, None]
    gaps = np.abs(offsets).max(axis=1, keepdims=True) + offsets * (1, -1)
    result = np.pad(kernel[*(slice(first, last + 1) for first, last in spans)], gaps)
    result /= result.sum()
    return result
