"""Pixels that are sharper than the blur allows, which deblurring would amplify."""

import numpy as np

from ..._core.problem import Problem
from ..._linalg.blur.operators import OperatorBlur
from ..._linalg.blur.psf import Psf
from ..._warnings import NoiseWarning, warn

_HIGH = 25  # standard deviations of the noise, above both neighbours along every axis
_SMOOTH = 0.5  # a PSF's second value beside its peak, from which it leaves no spikes


def warn_of_spikes(blur: Psf | OperatorBlur, problem: Problem) -> None:
    """For data in units of its noise."""
    if not isinstance(blur, Psf) or blur.values.size < 3:
        return
    if np.partition(blur.values, -3, axis=None)[-3] < _SMOOTH * blur.values.max():
        return
    data = problem.data if problem.valid is None else np.where(problem.valid, problem.data, np.nan)
    axes = [axis for axis in range(1, data.ndim) if data.shape[axis] > 4]

    def shifted(axis: int, by: int) -> np.ndarray:
        return data[
            tuple(
                slice(2 + by * (a == axis), n - 2 + by * (a == axis)) if a in axes else slice(None)
                for a, n in enumerate(data.shape)
            )
        ]

    here, count = shifted(0, 0), 0
    high = _HIGH if problem.weight_map is None else _HIGH * float(np.median(problem.weight_map))
    for sign in 1, -1:
        spikes = np.ones(here.shape, bool)
        for axis, by in ((axis, by) for axis in axes for by in (1, -1)):
            drop = sign * (here - shifted(axis, by))
            # A blurred spot goes on falling beyond its neighbour, and a hot pixel does not.
            spikes &= (drop > high) & (drop > 4 * np.abs(shifted(axis, by) - shifted(axis, 2 * by)))
            if not spikes.any():
                break
        count += int(spikes.sum()) * bool(axes)
    if count:
        warn(
            f"{count} of {data.size:,} sampled pixels are far sharper than psf allows, as hot "
            "pixels are, and deblurring amplifies them. Pass mask=~find_outliers(image).",
            NoiseWarning,
        )
