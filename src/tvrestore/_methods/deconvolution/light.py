"""Giving back the light that the regulariser took.

At the minimiser the model falls short of the data by about ``w R(u)`` photons, and spots have lost
more of their height to their surroundings. A few steps of plain Richardson-Lucy put that back. Its
steps multiply, so they restore what is bright well before they bring out the noise in what is dim.

``n`` steps with momentum fit the data about as closely as a weight of ``1 / n**2`` does. So their
number follows from the weight. Haze adds noise but tells nothing of a spot's shape, which the
regulariser then flattens all the more, so a hazy PSF gets more steps.

What is then still missing or in excess, mostly in dim regions, is made up by a factor that varies
slowly, and so does not undo the smoothing.
"""

import math

import numpy as np

from ..._linalg.arrays import Field
from ..._linalg.blur.psf import Psf
from .iteration import RichardsonLucy

# The weight times the square of the steps is this times the share of haze, which counts as no less
# than the next: `python -m benchmarks.deconvolution finish`.
_FINISH, _LEAST_HAZE = {"roughness": 1.0, "tv": 0.25}, 0.2
_MOST_STEPS = 40
# A neighbourhood's reach, in widths of the PSF at half its height. It must hold a spot, which a
# larger weight spreads, and any more adds noise: `python -m benchmarks.deconvolution light`.
_LEAST_REACH, _MOST_REACH = 1.5, 3.5
_FEW = 1.0  # photons in a neighbourhood. With fewer, its factor stays near 1.
_LIMITS = 0.25, 4.0


def _neighbourhood(psf: Psf, weight: float) -> list[int]:
    reach = min(_LEAST_REACH + 2 * math.sqrt(weight), _MOST_REACH)
    bright = psf.values[psf.core]
    core = np.nonzero(bright >= bright.max() / 2)
    return [2 * max(round(reach * (int(np.ptp(places)) + 1)), 2) + 1 for places in core]


def rescaled(iteration: RichardsonLucy, psf: Psf, weight: float) -> Field:
    """The iteration's scene, times the counted over the explained photons around each pixel."""
    from scipy.ndimage import uniform_filter

    scene, seen, size = iteration.scene, iteration.seen, _neighbourhood(psf, weight)
    explained = iteration.prediction() - iteration.background
    missing = (iteration.counts - iteration.background - explained) * seen
    explained *= seen
    factor = uniform_filter(missing, size, mode="constant")
    factor /= uniform_filter(explained, size, mode="constant") + _FEW / math.prod(size)
    factor += 1
    padding = iteration.blur.padding
    scene *= padding.padded(np.clip(factor, *_LIMITS, out=factor), padding.extended, "edge")
    return scene


def with_all_light(iteration: RichardsonLucy, psf: Psf, regularizer: str, weight: float) -> Field:
    """The iteration's scene after those steps, overwritten so that it explains all photons."""
    steps = math.sqrt(_FINISH[regularizer] * max(psf.haze, _LEAST_HAZE) / weight)
    iteration.restart()
    for _ in range(int(min(steps, _MOST_STEPS))):
        iteration.step(regularizer, 0.0)
        iteration.threads.progress.tick()
    return rescaled(iteration, psf, weight)
