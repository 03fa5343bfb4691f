"""Giving back the light that the regulariser took.

At the minimiser the model falls short of the data by about ``w R(u)`` photons, most of them at
sharp objects. So each pixel is scaled by the photons that were counted around it, over those that
the model explains there. That factor varies slowly, and does not undo the smoothing.
"""

import math

import numpy as np

from ..._linalg.arrays import Field
from ..._linalg.blur.psf import Psf
from .iteration import RichardsonLucy

_WIDTHS = 1.5  # of the PSF at half its height, on each side
_FEW = 1.0  # photons in a neighbourhood. With fewer, its factor stays near 1.
_LIMITS = 0.25, 4.0


def _neighbourhood(psf: Psf) -> list[int]:
    core = np.nonzero(psf.values >= psf.values.max() / 2)
    return [2 * max(round(_WIDTHS * (int(np.ptp(places)) + 1)), 2) + 1 for places in core]


def with_all_light(iteration: RichardsonLucy, psf: Psf) -> Field:
    """The iteration's scene, overwritten so that it explains all photons."""
    from scipy.ndimage import uniform_filter

    scene, seen, size = iteration.scene, iteration.seen, _neighbourhood(psf)
    explained = iteration.prediction(scene)
    missing = (iteration.counts - iteration.background - explained) * seen
    explained *= seen
    factor = uniform_filter(missing, size, mode="constant")
    factor /= uniform_filter(explained, size, mode="constant") + _FEW / math.prod(size)
    factor += 1
    padding = iteration.blur.padding
    scene *= padding.padded(np.clip(factor, *_LIMITS, out=factor), padding.extended, "edge")
    return scene
