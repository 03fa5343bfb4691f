"""The background under a widefield stack, none of which is dark.

Its darkest level holds haze from the objects in the stack. If that level is taken for the
background, the deconvolved objects predict more light there than was counted. So the background is
lowered by that excess. Haze is smooth, and a binned stack shows this at a fraction of the cost.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..._jit.threads import Threads
from ..._linalg.arrays import Field
from ..._linalg.blur.binning import binned_psf
from ..._linalg.blur.convolution import blur_within
from ..._linalg.blur.padding import Padding
from ..._linalg.blur.psf import Psf
from .iteration import RichardsonLucy

_HAZY = 0.5  # the share of a PSF's light that lies outside its core, from which haze matters
_LEAST_BIN, _MOST_BINS = (2, 4, 4), 32  # pixels in a bin, and bins, along each axis
_MARGIN = 3  # bins
_DARK = 0.02  # the share of the bins in which the light is compared
_STEPS = 50
# The objects have already made up for a part of the error, so the excess falls short of it. A
# second round gains little, and follows a PSF that does not fit.
_SHORTFALL = 1.5  # `python -m benchmarks.deconvolution background`
_MEAN, _DARKEST = 150.0, 50.0  # the binned stack is scaled to these many photons


def is_hazy(psf: Psf) -> bool:
    return psf.values.ndim == 3 and psf.haze > _HAZY


def _sums(values: Field, bins: tuple[int, ...]) -> Field:
    for axis, size in enumerate(bins):
        starts = np.arange(0, values.shape[axis], size)
        values = np.add.reduceat(values, starts, axis, dtype=float)
    return values


def under_haze(
    values: Field, valid: NDArray[np.bool_], darkest: float, psf: Psf, threads: Threads
) -> float:
    """The background of one stack, which is at most its ``darkest`` level."""
    sides = zip(values.shape, _LEAST_BIN, strict=True)
    bins = tuple(max(min(least, n // 4), math.ceil(n / _MOST_BINS)) for n, least in sides)
    number = _sums(valid, bins)
    seen = number > math.prod(bins) / 2
    above = _sums(np.where(valid, values - darkest, 0), bins) / np.maximum(number, 1)
    if not seen.any() or (unit := float(above[seen].mean()) / (_MEAN - _DARKEST)) <= 0:
        return darkest
    counts = (np.maximum(above / unit + _DARKEST, 0) * seen).astype(np.float32)
    dark = seen & (counts <= np.quantile(counts[seen], _DARK))
    padding = Padding(counts.shape, ((_MARGIN, _MARGIN),) * counts.ndim)
    blur = blur_within(binned_psf(psf, bins), padding, np.float32, threads)
    iteration = RichardsonLucy(blur, counts, seen, _DARKEST, (1.0,) * counts.ndim, threads)
    for _ in range(_STEPS):
        iteration.step("roughness", 0.0)
    excess = max(float((iteration.prediction() - counts)[dark].mean()), 0.0)
    lowered = darkest - _SHORTFALL * excess * unit
    # A PSF that does not fit can drive it far down, but counts must not become negative.
    return max(lowered, 0.0) if values.min(where=valid, initial=np.inf) >= 0 else lowered
