"""Pixels that are sharper than the blur allows, which deblurring would amplify."""

import itertools

import numpy as np

from ..._core.problem import Problem
from ..._linalg.blur.operators import OperatorBlur
from ..._linalg.blur.psf import Psf
from ..._messages import Message
from ..._warnings import NoiseWarning, warn

_HIGH = 25  # standard deviations of the noise, above both neighbours along every axis


def warn_of_spikes(blur: Psf | OperatorBlur, problem: Problem) -> None:
    """For data in units of its noise. A PSF with fewer than three values near its peak has them."""
    if not isinstance(blur, Psf) or np.count_nonzero(2 * blur.values >= blur.values.max()) < 3:
        return
    data = problem.data if problem.valid is None else np.where(problem.valid, problem.data, np.nan)
    axes, count = [axis for axis in range(1, data.ndim) if data.shape[axis] > 4], 0
    jumps = np.abs(np.diff(data.reshape(-1)))  # which also show noise that was left in
    high = _HIGH * np.median(jumps[jumps > 0]).clip(1) if np.any(jumps > 0) else _HIGH
    for sign in (1, -1) if axes else ():
        spikes = np.ones(data.shape, bool)
        for axis, by in itertools.product(axes, (1, -1)):
            # A blurred spot goes on falling beyond its neighbour, and a hot pixel does not.
            drop = sign * (data - np.roll(data, by, axis))
            spikes &= drop > np.maximum(high, 4 * np.abs(np.roll(drop, by, axis)))
        count += int(spikes.sum())
    if count:
        warn(
            Message(
                "{0} of {1:,} sampled pixels are far sharper than the PSF allows, as hot pixels "
                "are, and deblurring amplifies them. {2}.",
                count,
                data.size,
                Message(
                    "{despike:Give}", despike=True, for_arrays="Pass mask=~find_outliers(image)"
                ),
            ),
            NoiseWarning,
        )
