"""Hot and dead pixels, and lines of them: values that no scene could give through this PSF.

The light in a pixel is a sum of shifted PSFs. So it is never below the background, and it never
stands higher above its two neighbours than the PSF does somewhere.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Field, long_axes
from ..._linalg.blur.psf import Psf

_SURE = 6.0  # standard deviations of the noise
_DOUBT = 2.0  # how much sharper than its PSF a real spot may be
_WIDEST_DEAD = 3  # pixels


class Defects(NamedTuple):
    hot: NDArray[np.bool_]
    dead: NDArray[np.bool_]


def camera_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Those along which pixels are compared. A faulty pixel is faulty in every plane."""
    return tuple(axis for axis in long_axes(shape)[-2:] if shape[axis] > 2)


def usual_step(stack: Field, share: float) -> float:
    """A quantile of the steps between neighbours that differ. Invalid pixels are NaN."""
    steps = np.abs(np.diff(stack, axis=1 + long_axes(stack.shape[1:])[-1]))
    return float(np.quantile(steps[steps > 0], share)) if (steps > 0).any() else 0.0


def _sharpness(psf: Psf, axis: int) -> float:
    """The largest ratio of a bright value of the PSF to the mean of its two neighbours."""
    around = tuple(slice(max(span.start - 1, 0), span.stop + 1) for span in psf.core)
    lines = np.moveaxis(psf.values[around], axis, 0)
    padded = np.pad(lines, [(1, 1)] + [(0, 0)] * (lines.ndim - 1))
    bright = lines >= 0.1 * lines.max()
    return float((2 * lines / (padded[2:] + padded[:-2] + 1e-6 * lines.max()))[bright].max())


def _hot(light: Field, floor: float, sharpness: float) -> tuple[NDArray[np.intp], ...]:
    """Along the first axis. A pixel that lacks a neighbour may lie on the flank of a spot."""
    limit, beside = _DOUBT * sharpness, (light[2:] + light[:-2]) / 2
    at = np.nonzero(light[1:-1] - limit * np.maximum(beside, 0) > _SURE * floor**0.5)
    first, rest, beside = at[0] + 1, at[1:], beside[at]
    # Where the surroundings lie below the background, heights count from there.
    outer = (light[(first + step).clip(0, len(light) - 1), *rest] for step in (-2, 2))
    base = np.fmin(np.fmin(*outer), np.minimum(beside, 0))
    height, beside = light[first, *rest] - base, beside - base
    variance = height + floor + limit**2 * (beside + floor) / 2
    hot = height - limit * beside > _SURE * np.sqrt(variance)
    return first[hot], *(index[hot] for index in rest)


def _dead(light: Field, floor: float, sharpness: float) -> tuple[NDArray[np.intp], ...]:
    """Along the first axis: far below the background, or in a gap that the blur would fill."""
    noise = _SURE * floor**0.5
    gap = np.zeros(light.shape, bool)
    deepest = np.minimum(light[2:], light[:-2]) / (_DOUBT * sharpness**3)
    gap[1:-1] = np.maximum(light[1:-1], 0) + noise < deepest
    first, *rest = np.nonzero(light < -noise)
    # A wide area below the background shows that the background is wrong, and not the camera.
    sound = []
    for sign in 1, -1:
        places = first + sign * np.arange(1, _WIDEST_DEAD + 1)[:, None]
        others = light[places.clip(0, len(light) - 1), *rest]
        beyond = (places < 0) | (places >= len(light))
        sound.append((beyond | (others > light[first, *rest] + noise)).any(axis=0))
    gap[first, *rest] |= sound[0] & sound[1]
    return np.nonzero(gap)


def find_defects(light: Field, floor: float, psf: Psf) -> Defects:
    """In the photons above the background, whose variance is ``floor``. Invalid pixels are NaN."""
    found = Defects(np.zeros(light.shape, bool), np.zeros(light.shape, bool))
    for axis in camera_axes(light.shape):
        arguments = np.moveaxis(light, axis, 0), max(floor, 1.0), _sharpness(psf, axis)
        np.moveaxis(found.hot, axis, 0)[_hot(*arguments)] = True
        np.moveaxis(found.dead, axis, 0)[_dead(*arguments)] = True
    return found
