"""From an image's own units to photons, in which its noise is nearly Poisson's."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core.problem import Problem
from ..._linalg.arrays import Field
from ..._noise.model import NoiseModel

_LEAST_BACKGROUND = 0.01  # photons, so that no pixel is expected to be black
_MAX_MEAN = 1e4  # photons above the background that a noise-free image is taken to hold
_LEAST_CONTRAST = 3  # standard deviations of the noise


@dataclass(frozen=True)
class PhotonScale:
    """``photons = (image - background) / gain + floor``.

    ``floor`` is the variance of the background in photons. It holds the read noise too, which makes
    this the shifted Poisson model of Snyder and others.
    """

    background: float
    gain: float
    floor: float

    @classmethod
    def of(cls, model: NoiseModel, background: float, mean: float) -> "PhotonScale":
        """For an image of this ``mean``.

        Noise that does not grow with brightness tells no gain. It is then matched by the gain that
        doubles the variance between the background and the mean.
        """
        contrast, variance = max(mean - background, 0.0), max(model.variance(background), 0.0)
        gain = model.b + model.c * (2 * background + contrast)  # the slope of a chord
        if gain <= 0:
            variance = max(model.variance(mean), 0.0)
            gain = variance and variance / max(contrast, _LEAST_CONTRAST * math.sqrt(variance))
            gain = max(gain, contrast / _MAX_MEAN) or 1e-9 * (abs(background) or 1.0)
        return cls(background, gain, max(variance / gain / gain, _LEAST_BACKGROUND))

    def _line(self, problem: Problem) -> tuple[float, float]:
        """The background and the gain in the units of a problem's data."""
        offset = 0.0 if problem.offset is None else float(problem.offset[0])
        return (self.background - offset) * problem.scale, self.gain * problem.scale

    def light(self, problem: Problem, real: type) -> Field:
        """The photons above the background in a stack of one, and NaN at invalid pixels."""
        (zero, gain), valid = self._line(problem), problem.valid
        values = problem.data[0] if valid is None else np.where(valid[0], problem.data[0], np.nan)
        light = np.subtract(values, zero, dtype=float)
        light /= gain
        return light.astype(real, copy=False)

    def counts(self, problem: Problem, real: type) -> Field:
        """The photons of a stack of one, and 0 at invalid pixels."""
        return np.fmax(self.light(problem, real) + self.floor, 0)

    def image(self, scene: Field, problem: Problem) -> Field:
        """Photons above the background as a stack of one, in the problem's units and type."""
        zero, gain = self._line(problem)
        image = np.multiply(scene, gain, dtype=float)
        # Rounded up, so that no later rounding takes the result below the background.
        coarsest = np.spacing(problem.data.dtype.type(abs(self.background * problem.scale)))
        np.maximum(image, float(coarsest), out=image)
        image += zero
        return image.astype(problem.data.dtype, copy=False)[None]
