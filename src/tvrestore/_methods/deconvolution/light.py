"""Giving back the light that the regulariser took.

At the minimiser the model falls short of the data by ``w R(u)`` photons, most of them at sharp
objects. One Newton step on the likelihood, for a factor that is constant over a neighbourhood,
returns them without undoing the smoothing.
"""

import numpy as np

from ..._linalg.arrays import Field
from ..._linalg.blur.psf import Psf
from .iteration import RichardsonLucy

_WIDTHS = 1.5  # of the PSF at half its height, on each side
_LEAST_INFORMATION = 1.0  # photons in a neighbourhood. With fewer, its factor stays near 1.
_LIMITS = 0.25, 4.0


def _neighbourhood(psf: Psf) -> list[int]:
    core = np.nonzero(psf.values >= psf.values.max() / 2)
    return [2 * max(round(_WIDTHS * (int(np.ptp(places)) + 1)), 2) + 1 for places in core]


def with_all_light(iteration: RichardsonLucy, psf: Psf) -> Field:
    """The iteration's scene, scaled locally to explain all photons. It is overwritten."""
    from scipy.ndimage import uniform_filter

    scene, size = iteration.scene, _neighbourhood(psf)

    def local(field: Field) -> Field:
        field *= scene
        return uniform_filter(field, size, mode="constant")

    factor, information = local(iteration.pull(scene)), local(iteration.curvature(scene))
    factor /= np.maximum(information, 0) + _LEAST_INFORMATION / float(np.prod(size))
    factor += 1
    scene *= np.clip(factor, *_LIMITS, out=factor)
    return scene
