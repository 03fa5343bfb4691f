"""How the noise depends on brightness."""

import math
from dataclasses import dataclass, replace
from typing import Any

from .._checks import flag, number


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """Noise whose variance at intensity ``I`` is ``a + b * I + c * I**2``.

    Where it varies, so does the weight: it is ``weight * sigma(I) / sigma``, for the intensity
    ``I`` of a lightly smoothed image.

    Attributes
    ----------
    a, b, c : float
        Read noise, photon noise and speckle. A camera's offset can make ``a`` negative.
    correlation : float
        The noise is white noise blurred by a Gaussian of this standard deviation, in pixels of
        the finest axis. The variance is that after the blur.
    reference : float or None
        The intensity at which `sigma` is taken. If None, solvers use the image's mean.
    counts : bool
        Whether the model is in an integer image's stored counts, and so is scaled with the image.
        Otherwise it is in the units of ``weight``.

    Examples
    --------
    >>> NoiseModel.gaussian(0.1).sigma
    0.1
    >>> NoiseModel.poisson(gain=2, offset=100, read_noise=3).variance(108)
    25.0
    """

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    correlation: float = 0.0
    reference: float | None = None
    counts: bool = False

    def __post_init__(self) -> None:
        checked = {
            "b": number("b", self.b, -math.inf),
            "c": number("c", self.c),
            "a": number("a", self.a, 0 if self.is_constant else -math.inf),
            "correlation": number("correlation", self.correlation, 0, 32),
            "counts": flag("counts", self.counts),
        }
        if self.reference is not None:
            checked["reference"] = number("reference", self.reference, -math.inf)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def gaussian(cls, sigma: float) -> "NoiseModel":
        """White noise of standard deviation ``sigma``, in the units of ``weight``."""
        return cls(a=number("sigma", sigma, 0, 1e154) ** 2)

    @classmethod
    def poisson(
        cls, gain: float = 1.0, offset: float = 0.0, read_noise: float = 0.0
    ) -> "NoiseModel":
        """A camera's noise, in its stored counts.

        Parameters
        ----------
        gain : float
            Counts for each photon.
        offset : float
            The mean count in the dark.
        read_noise : float
            The standard deviation in the dark.
        """
        gain, offset = number("gain", gain, above=True), number("offset", offset, -math.inf)
        return cls(a=number("read_noise", read_noise) ** 2 - gain * offset, b=gain, counts=True)

    @classmethod
    def speckle(cls, looks: float = 1.0) -> "NoiseModel":
        """The speckle of a radar intensity image that averages this many ``looks``."""
        return cls(c=1 / number("looks", looks, above=True))

    @property
    def is_constant(self) -> bool:
        """Whether the variance is the same at every intensity."""
        return self.b == 0 and self.c == 0

    def variance(self, intensity: Any) -> Any:
        """The variance at an intensity, or at each of an array. Negative below the dark level."""
        return self.a + (self.b + self.c * intensity) * intensity

    @property
    def sigma(self) -> float:
        """The standard deviation at the reference intensity."""
        if self.reference is None and not self.is_constant:
            raise ValueError(
                "sigma depends on the intensity, and reference=None. Set one with "
                "dataclasses.replace, or use the model in a solver's Info."
            )
        return math.sqrt(max(self.variance(self.reference or 0.0), 0.0))


def rescaled(model: NoiseModel, factor: float, offset: float = 0.0) -> NoiseModel:
    """The model for the image ``factor * image + offset``."""
    a, b = model.a * factor * factor, model.b * factor
    return replace(
        model,
        a=a + (model.c * offset - b) * offset,
        b=b - 2 * model.c * offset,
        reference=None if model.reference is None else model.reference * factor + offset,
        counts=False,
    )
