"""The noise at each pixel, where it depends on brightness."""

import numpy as np
from numpy.typing import NDArray

from .._jit.threads import Threads
from .._linalg.arrays import Field
from .._linalg.diffusion import local_mean
from .model import NoiseModel

_MIN_VARIANCE = 1e-6  # relative to the reference: a weight must stay positive
_MAX_VARIANCE = 1e12


def _relative(model: NoiseModel, intensity: Field) -> Field:
    """Overwrite intensities with their variance, relative to that at the reference."""
    assert model.reference is not None
    slope = (model.b + 2 * model.c * model.reference) / model.sigma
    with np.errstate(invalid="ignore", over="ignore"):  # invalid pixels hold anything
        intensity -= model.reference
        intensity /= model.sigma
        if model.c:
            intensity *= model.c * intensity + slope
        else:
            intensity *= slope
        intensity += 1
    return intensity


def local_variance(
    model: NoiseModel,
    values: Field,
    valid: NDArray[np.bool_] | None,
    spacing: tuple[float, ...],
    threads: Threads,
) -> Field | None:
    """The variance of each pixel of a stack over ``model.sigma**2``; None if that is always 1."""
    if model.is_constant or model.sigma == 0:
        return None
    variance = _relative(model, local_mean(values, valid, spacing, threads))
    np.clip(variance, _MIN_VARIANCE, _MAX_VARIANCE, out=variance)
    if valid is not None:
        variance[~valid] = 1
    return variance


def stein_kernel(model: NoiseModel, values: Field, variance: Field) -> Field:
    """What takes the place of the variance in Stein's identity, for noise that is not Gaussian.

    For photons it is the variance at the noisy value; for speckle, the geometric mean of that
    and the true variance. With the plain variance, outliers would seem worth keeping.
    """
    assert model.reference is not None
    lowest = -model.b / (2 * model.c) if model.c else 0.0
    if not model.c:
        return np.maximum(_relative(model, values.copy()), 0)
    # Along the tangent of the variance at the local mean, with half its slope for speckle.
    floor = model.variance(lowest) / model.sigma**2
    mean = np.sqrt(np.maximum(variance - floor, 0))
    noisy = np.abs(values - lowest) * (np.sqrt(model.c) / model.sigma)
    return np.maximum(floor + mean * noisy, 0)
