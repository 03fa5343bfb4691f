"""The noise at each pixel, where it depends on brightness or position."""

from typing import Final

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from .._jit.threads import Threads
from .._linalg.arrays import Field
from .._linalg.diffusion import local_mean
from .model import NoiseModel, Places

_FEW_PHOTONS = 0.07  # a pixel
_LEAST: Final = 1e-6, 1e-18  # relative variance: of photons, and of speckle, which spans decades
_MOST: Final = 1e12  # with which float32 can still square a weight
_MAX_KERNEL = 50  # times the local variance


def _relative(model: NoiseModel, intensity: Field) -> Field:
    """Overwrite intensities with their variance, relative to that at the reference."""
    assert model.reference is not None
    variance = model.sigma**2
    # From the vertex of a parabola, so that the darkest of many decades keep their digits.
    start = -model.b / (2 * model.c) if model.c else model.reference
    if not model.variance(start) > -variance:
        start = model.reference
    slope = (model.b + 2 * model.c * start) / model.sigma
    with np.errstate(invalid="ignore", over="ignore"):  # invalid pixels hold anything
        intensity -= start
        intensity /= model.sigma
        intensity *= model.c * intensity + slope if model.c else slope
        intensity += model.variance(start) / variance
    return intensity


def _least_variance(model: NoiseModel) -> float:
    """Relative to the reference. A weight must stay positive."""
    if model.c:
        return _LEAST[1]
    # Where most neighbourhoods hold no photon, an empty one is no darker than the rest.
    return 1.0 if model.sigma**2 < _FEW_PHOTONS * model.b**2 else _LEAST[0]


def _times_field(model: NoiseModel, variance: Field, places: Places) -> Field:
    """A model of fewer or more axes lines up at the last."""
    for back, (terms, along) in enumerate(zip(model.field[::-1], places[::-1], strict=False)):
        if any(terms):
            shape = len(along), *[1] * (len(places) - back - 1), -1, *[1] * back
            variance *= np.exp(polyval(along, terms)).astype(variance.dtype).reshape(shape)
    return variance


def local_variance(
    model: NoiseModel,
    values: Field,
    valid: NDArray[np.bool_] | None,
    spacing: tuple[float, ...],
    places: Places,
    threads: Threads,
) -> Field | None:
    """The variance of each pixel of a stack over ``model.sigma**2``; None if that is always 1."""
    if model.is_even or model.sigma == 0:
        return None
    if model.is_constant:
        variance = np.ones_like(values)
    else:
        variance = _relative(model, local_mean(values, valid, spacing, threads))
        np.clip(variance, _least_variance(model), _MOST, out=variance)
    _times_field(model, variance, places)
    if valid is not None:
        variance[~valid] = 1
    return variance


def stein_kernel(model: NoiseModel, values: Field, variance: Field, places: Places) -> Field:
    """What takes the place of the variance in Stein's identity, for noise that is not Gaussian.

    For photons it is the variance at the noisy value; for speckle, the geometric mean of that
    and the true variance. With the plain variance, outliers would seem worth keeping.
    """
    if model.is_constant:
        return variance
    if not model.c:
        return _times_field(model, np.maximum(_relative(model, values.copy()), 0), places)
    lowest, field = -model.b / (2 * model.c), _times_field(model, np.ones_like(values), places)
    # Along the tangent of the variance at the local mean, with half its slope for speckle.
    floor = model.variance(lowest) / model.sigma**2
    mean = np.sqrt(np.maximum(variance / field - floor, 0))
    noisy = np.abs(values - lowest) * (np.sqrt(model.c) / model.sigma)
    # No pixel is that far above its local mean, but a fitted law may vanish before the image does.
    return np.minimum(np.maximum(floor + mean * noisy, 0) * field, _MAX_KERNEL * variance)
