"""Pixels that are sharper than the blur allows, which deblurring would amplify."""

import numpy as np

from ..._core.problem import Problem
from ..._linalg.blur.operators import OperatorBlur
from ..._linalg.blur.psf import Psf
from ..._noise.model import NoiseModel
from ..._noise.outliers.search import OutlierSearch, compared_axes
from ..._warnings import NoiseWarning, warn

_HIGH = 25  # standard deviations of the noise, beyond its neighbours
_SMOOTH = 0.5  # a PSF's second value beside its peak, from which it leaves no spikes


def warn_of_spikes(blur: Psf | OperatorBlur, problem: Problem) -> None:
    """For data in units of its noise."""
    if not isinstance(blur, Psf) or blur.values.size < 3:
        return
    if np.partition(blur.values, -3, axis=None)[-3] < _SMOOTH * blur.values.max():
        return
    sigma = 1.0 if problem.weight_map is None else float(np.median(problem.weight_map))
    axes = compared_axes(problem.shape)
    search = OutlierSearch(NoiseModel.gaussian(sigma), _HIGH, (1, -1), 0.0, axes)
    if count := axes and np.count_nonzero(search(problem.data, problem.valid, problem.threads)):
        warn(
            f"{count} of {problem.data.size:,} sampled pixels are far sharper than psf allows, as hot "
            "pixels are, and deblurring amplifies them. Pass mask=~find_outliers(image).",
            NoiseWarning,
        )
