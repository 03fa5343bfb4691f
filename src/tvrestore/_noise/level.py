"""How the noise's variance varies: a law in brightness, times a smooth field in position.

Both are fitted to the `points` that the flattest blocks give. Each stays constant unless those
clearly contradict that.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.polynomial.polynomial import polyval

from .._linalg.arrays import Field
from .blocks.blocks import Blocks
from .model import NoiseModel
from .points import Points, find_points

_CONSTANT = NoiseModel(a=1.0)
_FAINT = 0.1  # a field along one axis whose terms are smaller is left out
_LEAST = 0.01  # of the quietest point: a law is not followed further down
EVIDENCE = 60.0  # what each factor costs, in chi-squared
EVIDENCE_FOR_SPECKLE = 12.0  # for a parabola over a line
USUAL_FIELD = 0.5  # the standard deviation of a field's terms before any point is seen
BELOW = 0.1  # of its texture, the error of a point below the fit. Texture can only raise it.


@dataclass(frozen=True)
class Level:
    """The variance, up to a factor, and its value in each block that it was fitted to.

    The ``law``, with its field, is in a block's mean less ``dark``, and stops at ``least``.
    """

    variance: Field
    law: NoiseModel = _CONSTANT
    dark: float = 0.0
    least: float = 1.0

    @classmethod
    def even(cls, blocks: Blocks) -> "Level":
        return cls(np.ones(len(blocks)))

    def by_brightness(self, mean: Field) -> Field:
        return np.maximum(self.law.variance(mean - self.dark), self.least)

    def at(self, blocks: Blocks) -> Field:
        variance = self.by_brightness(blocks.mean)
        for terms, place in zip(self.law.field, blocks.centres, strict=False):
            variance *= np.exp(polyval(place, terms))
        return variance

    def variance_of_means(self, blocks: Blocks) -> float:
        """On the scale of brightness that makes the level 1 everywhere."""
        means = np.sort(blocks.mean)
        return float(np.cumsum(np.diff(means) / np.sqrt(self.by_brightness(means[1:]))).var())


def _fit(points: Points, powers: Field, terms: Field) -> tuple[Field, Field, float]:
    """A law with no negative coefficient, a trend, and their chi-squared, by Gauss-Newton steps."""
    count, trend, variance = len(powers), np.zeros(len(terms)), points.variance
    fitted, factor, error = variance, 1.0, np.hypot(points.scatter, points.texture)
    prior = np.eye(len(terms), count + 2 * len(terms), count) / USUAL_FIELD
    prior -= np.roll(prior, len(terms), axis=1)  # a term is the difference of two positive ones
    for _ in range(5):
        scale = factor / (error * np.sqrt(fitted * variance))
        design = np.vstack([np.vstack([powers * scale, terms / error, -terms / error]).T, prior])
        wanted = np.append((variance / factor * scale + trend @ terms / error), 0 * trend)
        norms = np.sqrt(np.square(design).sum(axis=0)) + 1e-300
        unit = design / norms  # SciPy loads its optimisers, which is slow, only if they are needed
        found = (scipy.optimize.nnls(unit, wanted)[0] if len(norms) > 1 else wanted @ unit) / norms
        law, trend = found[:count], np.subtract(*found[count:].reshape(2, -1))
        factor = np.exp(trend @ terms)
        fitted = np.maximum(law @ powers * factor, 1e-3 * variance)
        misfit = np.log(variance / fitted)
        error = np.hypot(points.scatter, points.texture * np.where(misfit > 0, 1, BELOW))
        damping = np.sqrt(1 + (misfit / error) ** 2 / 9)  # beyond three errors, a point pulls less
        error *= np.sqrt(damping)
        if (cost := float(18 * (damping - 1).sum())) < EVIDENCE and count + len(terms) == 1:
            break  # nothing can beat this constant
    return law, trend, cost


def fit_level(blocks: Blocks, white: bool) -> Level:
    """Of a constant, a law, a field and both, the one with the least cost."""
    level, least = Level.even(blocks), math.inf
    if (points := find_points(blocks, white)) is None:
        return level
    count = points.by_brightness
    at, variance = points.brightness[:count], points.variance[:count]
    # Noise grows towards the dark in a negative, or an absorbance.
    sign = 1 if np.log(variance) @ np.linspace(-1, 1, count) > 0 else -1
    darkest = (sign * blocks.mean).min() - 0.5 * np.sqrt(variance[0 if sign > 0 else -1])
    dark = sign * max(darkest, float((sign * blocks.extremes).min()) / blocks.unit)
    x = sign * (points.brightness - dark)
    powers = np.stack([np.ones_like(x), x, x * x])
    # A block's mean is noisy too, which matters where the law is steep for its height.
    slope = np.gradient(variance) / np.maximum(np.gradient(at), 1e-30)
    blur = np.minimum(np.abs(slope) / np.sqrt(blocks.offsets.size * variance), 1)
    blur = np.hypot(points.scatter, np.interp(points.brightness, at, blur))
    for degree, has_field in itertools.product(range(3), (False, True)):
        price = EVIDENCE * ((degree > 0) + has_field) + EVIDENCE_FOR_SPECKLE * (degree > 1)
        if price < least:
            given = points._replace(scatter=blur) if degree else points
            terms = points.terms if has_field else points.terms[:0]
            *found, cost = _fit(given, powers[: degree + 1], terms)
            if price + cost < least:
                least, (law, trend) = price + cost, found
    a, b, c = np.append(law, [0, 0])[:3]
    pairs = [pair * (math.hypot(*pair) > _FAINT) for pair in trend.reshape(2, -1).T]
    field = tuple((0 - r / 3, q, r) for q, r in pairs) if np.any(pairs) else ()
    if b or c:
        model = NoiseModel(a=a, b=sign * b, c=c, field=field)
        level = replace(level, law=model, dark=dark, least=_LEAST * variance.min())
    elif field:
        level = replace(level, law=replace(_CONSTANT, field=field))
    return level if level.law.is_even else replace(level, variance=level.at(blocks))
