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

# A neighbourhood's reach, in widths of the PSF at half its height. It must hold a spot, which a
# larger weight spreads, and any more adds noise: `python -m benchmarks.deconvolution light`.
_LEAST_REACH, _MOST_REACH = 1.5, 3.5
_FEW = 1.0  # photons in a neighbourhood. With fewer, its factor stays near 1.
_LIMITS = 0.25, 4.0


def _neighbourhood(psf: Psf, weight: float) -> list[int]:
    reach = min(_LEAST_REACH + 2 * math.sqrt(weight), _MOST_REACH)
    core = np.nonzero(psf.values >= psf.values.max() / 2)
    return [2 * max(round(reach * (int(np.ptp(places)) + 1)), 2) + 1 for places in core]


def with_all_light(iteration: RichardsonLucy, psf: Psf, weight: float) -> Field:
    """The iteration's scene, overwritten so that it explains all photons."""
    from scipy.ndimage import uniform_filter

    scene, seen, size = iteration.scene, iteration.seen, _neighbourhood(psf, weight)
    explained = iteration.prediction(scene)
    missing = (iteration.counts - iteration.background - explained) * seen
    explained *= seen
    factor = uniform_filter(missing, size, mode="constant")
    factor /= uniform_filter(explained, size, mode="constant") + _FEW / math.prod(size)
    factor += 1
    padding = iteration.blur.padding
    scene *= padding.padded(np.clip(factor, *_LIMITS, out=factor), padding.extended, "edge")
    return scene
