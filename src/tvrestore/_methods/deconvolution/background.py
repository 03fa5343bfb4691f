"""The level of empty space, from the darkest parts of an image."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Field
from ..._linalg.blur.psf import Psf
from ..._noise.standard import mean_and_deviation, standardised
from .defects import camera_axes, find_defects, usual_step

_AVERAGED = 100  # pixels in each local mean
_GAP = 5  # pixels
_DARKEST, _DARK = 0.002, 0.05  # quantiles of the local means
_BELOW_MEAN, _APART = 2.9, 1.25  # of noise alone: where the first lies, and how far from the second


def sound_pixels(values: Field, valid: NDArray[np.bool_] | None, psf: Psf) -> NDArray[np.bool_]:
    """The valid pixels of a stack that are neither hot nor dead, before the noise is known.

    A rough level and a rough noise will do, if defects cannot move them. The level is that of the
    image with its narrow gaps filled, and the noise is the median step between neighbours.
    """
    from scipy.ndimage import grey_closing

    known = np.ones(values.shape, bool) if valid is None else valid
    axes = [axis + 1 for axis in camera_axes(values.shape[1:])]
    mean, unit = mean_and_deviation(values, valid)
    if not (axes and unit):
        return known
    data = np.where(known, standardised(values, valid, mean, unit, np.float32), np.nan)
    if not (noise := usual_step(data, 0.5)):
        return known
    size = [_GAP if axis in axes else 1 for axis in range(data.ndim)]
    level = np.quantile(
        grey_closing(np.where(known, data, np.inf), size)[known], _DARK, method="lower"
    )
    data -= min(level, 0)
    data /= noise
    return known & ~np.array([np.logical_or(*find_defects(image, 1.0, psf)) for image in data])


def darkest_level(values: Field, valid: NDArray[np.bool_] | None) -> float:
    """From a stack of crops. It errs on the low side, since too high a floor erases dim objects.

    In empty space the darkest local means differ by noise alone. Whatever more they differ by is
    structure, which the blur has filled in from below, so the estimate is lowered by as much.
    """
    from scipy.ndimage import uniform_filter

    mean, unit = mean_and_deviation(values, valid)
    if not unit:
        return mean
    data = standardised(values, valid, mean, unit, float)
    known = np.ones(data.shape, bool) if valid is None else valid
    side = 2 * round((_AVERAGED ** (1 / max(sum(n > 1 for n in data.shape[1:]), 1)) - 1) / 2) + 1
    size = (1, *(min(max(side, 3), n) for n in data.shape[1:]))
    share = uniform_filter(known.astype(float), size, mode="constant")
    full = known & (share > 0.77 * share[known].max())
    local = uniform_filter(data, size, mode="constant")[full] / share[full]
    darkest, dark = np.quantile(local, [_DARKEST, _DARK])
    noise = math.sqrt(np.mean((data[full] - local)[local <= dark + 1e-9] ** 2) / math.prod(size))
    structure = max(dark - darkest - _APART * noise, 0.0)
    level = mean + unit * (darkest + 0.5 * _BELOW_MEAN * noise - structure)
    return float(max(level, values.min(where=known, initial=np.inf)))
