"""A few features so bright that they would hide the rest of the picture from every sum."""

from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Field

_PIXELS: Final = 2**13  # which bounds the time
_BRIGHT = 10  # times the range of the rest
_PICTURE = 3  # the rest's contrast over its mean jump. Noise alone has 0.7.


class Rest(NamedTuple):
    """The range, mean absolute deviation and mean jump of all but the extreme pixels."""

    low: float
    high: float
    contrast: float
    jump: float


def beside_stars(data: Field, valid: NDArray[np.bool_] | None) -> Rest | None:
    """The rest of the picture, if there is one and some pixels far outshine it."""
    flat = data.reshape(-1) if valid is None else data[valid]
    if flat.size < 100:
        return None
    step = max(1, flat.size // _PIXELS) | 1
    pairs = np.stack([flat[:-1:step], flat[1::step]]).astype(float)
    low, high = np.quantile(pairs[0], [0.02, 0.98])
    if max(float(flat.max()) - high, low - float(flat.min())) <= _BRIGHT * (high - low):
        return None
    here, there = pairs.clip(low, high)
    rest = Rest(low, high, np.abs(here - here.mean()).mean(), np.abs(there - here).mean())
    return rest if rest.contrast > _PICTURE * rest.jump else None
