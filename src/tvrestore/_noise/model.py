"""What is known of an image's noise."""

import math
from dataclasses import dataclass, replace
from typing import Any, Final

import numpy as np

from .._checks import flag, is_sequence, number, shown
from .._linalg.arrays import Field

# For each axis, the ``t`` of `NoiseModel.field`: by image of a stack, or for all, and by line.
Places = tuple[Field, ...]

_ROUNDING: Final = 1e-14  # of a sum of three doubles
_FAR: Final = 1e6  # times the variance: terms this large cancel enough digits to need an anchor
_MAX_TERM: Final = 20.0  # of a field's logarithm, which keeps float32 from overflowing


def _for_each_axis(name: str, given: Any, most: float, example: str) -> Any:
    if not (is_sequence(given) and all(map(is_sequence, given))):
        raise TypeError(
            f"{shown(name, given)} is not a sequence for each axis. Pass one such as {example}."
        )
    return tuple(tuple(number(name, x, -most, most) for x in each) for each in given)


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
    autocorrelation : tuple of tuple of float
        For each smoothed axis, the correlation of pixels that lie 1, 2, ... apart along it. If
        given, it takes the place of ``correlation``, which an estimate still sets to the width
        that comes nearest.
    tails : float
        1 for Gaussian noise, and more where outliers are common: about 1.25 for Laplace's
        distribution. The automatic weight takes the variance to be so many times as large.
    anchor : (float, float) or None
        An intensity and the variance there. On a huge offset, ``a`` has too few digits to give the
        variance, so an estimate adds this. It is ignored unless it agrees with ``a``.
    field : tuple of (float, float, float)
        For each smoothed axis, ``(p, q, r)``. They multiply the variance, though not `sigma`, by
        ``exp(p + q * t + r * t**2)``, where ``t`` runs from -1 at one border of the image to 1 at
        the other. So a model with a field belongs to a whole image, and not to a crop of it.
    unmeasured : tuple of float
        Values that stand for no measurement, such as padding or saturation. Pixels that have one
        are invalid, as if they were masked.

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
    autocorrelation: tuple[tuple[float, ...], ...] = ()
    tails: float = 1.0
    anchor: tuple[float, float] | None = None
    field: tuple[tuple[float, ...], ...] = ()
    unmeasured: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "b": number("b", self.b, -math.inf),
            "c": number("c", self.c),
            "a": number("a", self.a, 0 if self.is_constant else -math.inf),
            "correlation": number("correlation", self.correlation, 0, 32),
            "counts": flag("counts", self.counts),
            "autocorrelation": _for_each_axis(
                "autocorrelation",
                self.autocorrelation,
                1,
                "((), (0.6, 0.2)), for noise that is correlated along rows only",
            ),
            "tails": number("tails", self.tails, 1, 100),
            "field": _for_each_axis("field", self.field, _MAX_TERM, "((0, 0, 0), (0, 0.5, 0))"),
            "unmeasured": tuple(
                number("unmeasured", each, -math.inf) for each in np.ravel(self.unmeasured).tolist()
            ),
        }
        if any(len(terms) != 3 for terms in checked["field"]):
            raise ValueError(f"{shown('field', self.field)} needs three numbers for each axis.")
        if self.anchor is not None:
            at, variance = (number("anchor", each, -math.inf) for each in self.anchor)
            terms = self.a, self.b * at, self.c * at * at
            agrees = abs(sum(terms) - variance) <= _ROUNDING * sum(map(abs, terms))
            checked["anchor"] = (at, variance) if agrees else None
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

    @property
    def is_even(self) -> bool:
        """Whether it is also the same at every place."""
        return self.is_constant and not self.field

    def variance(self, intensity: Any) -> Any:
        """The variance at an intensity, or at each of an array. Negative below the dark level."""
        if self.anchor is None:
            return self.a + (self.b + self.c * intensity) * intensity
        at, variance = self.anchor
        return variance + (self.b + 2 * self.c * at + self.c * (intensity - at)) * (intensity - at)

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
    a, b, c = model.a * factor * factor, model.b * factor, model.c
    at, variance = model.anchor or (0.0, model.a)
    far = model.anchor is not None or c * offset * offset > _FAR * (abs(a) + c * factor * factor)
    return replace(
        model,
        a=a + (c * offset - b) * offset,
        b=b - 2 * c * offset,
        reference=None if model.reference is None else model.reference * factor + offset,
        counts=False,
        anchor=(at * factor + offset, variance * factor * factor) if far else None,
        unmeasured=tuple(each * factor + offset for each in model.unmeasured),
    )
