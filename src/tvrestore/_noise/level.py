"""How the noise's variance varies: a law in brightness, times a smooth field in position.

Both are fitted to the `points` that the flattest blocks give. Each stays constant unless those
clearly contradict that.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._linalg.arrays import Field
from .blocks.blocks import Blocks
from .model import NoiseModel
from .points import Bins, Points, field_terms

_CONSTANT = NoiseModel(a=1.0)
_FAINT = 0.1  # a field along one axis whose terms are smaller is left out
_LEAST = 0.01  # of the quietest point: a law is not followed further down
# `python -m benchmarks.noise_constants` varies these.
EVIDENCE = 60.0  # what each factor costs, in chi-squared
EVIDENCE_FOR_SPECKLE = 12.0  # for a parabola over a line
USUAL_FIELD = 0.5  # the standard deviation of a field's terms before any point is seen
BELOW = 0.1  # of its texture, the error of a point below the fit. Texture can only raise it.

# From the points' variances, the last fit and their errors, to coefficients and a new fit.
_Solve = Callable[[Field, Field, Field], tuple[Field, Field]]


@dataclass(frozen=True)
class Level:
    """The variance, up to a factor, and its value in each block that it was fitted to.

    The ``law`` is in a block's mean less ``dark``, and gives no less than ``least``. The ``trend``
    multiplies the `field_terms` in the variance's logarithm.
    """

    variance: Field
    law: NoiseModel = _CONSTANT
    dark: float = 0.0
    least: float = 1.0
    trend: Field | None = None

    @classmethod
    def even(cls, blocks: Blocks) -> "Level":
        return cls(np.ones(len(blocks)))

    @property
    def is_even(self) -> bool:
        return self.law.is_constant and self.trend is None

    @property
    def field(self) -> tuple[tuple[float, ...], ...]:
        """As in `NoiseModel`."""
        pairs = [] if self.trend is None else self.trend.reshape(2, -1).T.tolist()
        return tuple((0 - r / 3, q, r) for q, r in pairs)

    def by_brightness(self, mean: Field) -> Field:
        return np.maximum(self.law.variance(mean - self.dark), self.least)

    def at(self, blocks: Blocks) -> Field:
        return self.by_brightness(blocks.mean) * _factor(self.trend, field_terms(blocks))

    def picture_variance(self, blocks: Blocks) -> float:
        """Of the whole image, on the scale of brightness that makes the level 1 everywhere."""
        means = np.sort(blocks.mean)
        stabilised = np.cumsum(np.diff(means) / np.sqrt(self.by_brightness(means[1:])))
        return float(stabilised.var() + (blocks.contrast / self.variance).mean())


def _factor(trend: Field | None, terms: Field) -> Any:
    return 1.0 if trend is None else np.exp(np.einsum("k,kn->n", trend, terms))


def _constant(variance: Field, fitted: Field, error: Field) -> tuple[Field, Field]:
    weights = error**-2
    level = np.exp((np.log(variance) * weights).sum() / weights.sum())
    return level, np.full(len(variance), level)


def _linear(basis: Field, variance: Field, fitted: Field, error: Field) -> tuple[Field, Field]:
    """With no coefficient negative."""
    from scipy.optimize import nnls

    scale = 1 / (error * np.sqrt(fitted * variance))
    design = basis * scale[:, None]
    norms = np.sqrt(np.square(design).sum(axis=0)) + 1e-300
    coefficients = nnls(design / norms, variance * scale)[0] / norms
    return coefficients, np.maximum(basis @ coefficients, 1e-3 * variance)


def _log_linear(
    basis: Field, prior: Field, variance: Field, fitted: Field, error: Field
) -> tuple[Field, Field]:
    design = basis.T / error**2
    coefficients = np.linalg.solve(design @ basis + prior, design @ np.log(variance))
    return coefficients, np.exp(basis @ coefficients)


def _robustly(solve: _Solve, points: Points, enough: float = 0.0) -> tuple[Field, float]:
    """A fit's coefficients and chi-squared. It is not refined once that is low ``enough``."""
    fitted, error = points.variance, np.hypot(points.scatter, points.texture)
    for _ in range(4):
        coefficients, fitted = solve(points.variance, fitted, error)
        misfit = np.log(points.variance / fitted)
        error = np.hypot(points.scatter, points.texture * np.where(misfit > 0, 1, BELOW))
        damping = np.sqrt(1 + (misfit / error) ** 2 / 9)  # beyond three errors, a point pulls less
        error *= np.sqrt(damping)
        if (chi_squared := float(18 * (damping - 1).sum())) < enough:
            break
    return coefficients, chi_squared


def _law(points: Points, sign: int, dark: float) -> tuple[Level, float]:
    """A law that rises in the direction ``sign``, and its cost in chi-squared."""
    x = sign * (points.brightness - dark)
    basis = np.stack([np.ones_like(x), x, x * x + points.spread], axis=1)
    line, cost = _robustly(partial(_linear, basis[:, :2]), points)
    parabola, less = _robustly(partial(_linear, basis), points)
    a, b, c = parabola if less + EVIDENCE_FOR_SPECKLE < cost else (*line, 0.0)
    law, least = NoiseModel(a=a, b=sign * b, c=c), _LEAST * points.variance.min()
    return Level(points.variance, law, dark, least), min(cost, less + EVIDENCE_FOR_SPECKLE)


def _trend(points: Points, *others: Field) -> tuple[Field | None, Field, float]:
    """A field, the coefficients of some ``others`` that are fitted with it, and the cost."""
    count = len(points.terms)
    basis = np.stack([*points.terms, *others, np.ones(len(points.variance))], axis=1)
    prior = np.diag((np.arange(basis.shape[1]) < count) / USUAL_FIELD**2 + 1e-9)
    found, cost = _robustly(partial(_log_linear, basis, prior), points)
    pairs = found[:count].reshape(2, -1)
    trend = (pairs * (np.hypot(*pairs) > _FAINT)).ravel()
    return trend if trend.any() else None, found[count:-1], cost


def _over(points: Points, factor: Any) -> Points:
    return points._replace(variance=points.variance / factor)


def _with_laws(points: Points, blocks: Blocks, count: int) -> Iterator[tuple[Level, float]]:
    """A law, and a law with a field, with their costs. The first ``count`` points span the law."""
    at, variance = points.brightness[:count], points.variance[:count]
    # A block's mean is noisy too, which matters where the law is steep for its height.
    slope = np.gradient(variance) / np.maximum(np.gradient(at), 1e-30)
    blur = np.minimum(np.abs(slope) / np.sqrt(blocks.offsets.size * variance), 1)
    blur, rank = (np.interp(points.brightness, at, each) for each in (blur, np.arange(count)))
    points = points._replace(scatter=np.hypot(points.scatter, blur))
    trend, (growth,), _ = _trend(points, rank)
    sign = 1 if growth > 0 else -1  # noise grows towards the dark in a negative, or an absorbance
    darkest = (sign * blocks.mean).min() - 0.5 * np.sqrt(variance[0 if sign > 0 else -1])
    dark = sign * max(darkest, float((sign * blocks.extremes).min()) / blocks.unit)
    level, cost = _law(points, sign, dark)
    yield level, cost + EVIDENCE
    if trend is not None and cost > EVIDENCE:
        level = _law(_over(points, _factor(trend, points.terms)), sign, dark)[0]
        trend = _trend(_over(points, level.by_brightness(points.brightness)))[0]
        level, cost = _law(_over(points, _factor(trend, points.terms)), sign, dark)
        yield replace(level, trend=trend), cost + 2 * EVIDENCE


def fit_level(blocks: Blocks, white: bool) -> Level:
    """Of a constant, a law, a field and both, the one with the least cost.

    Unless the noise must be ``white``, it has any spectrum that is the same everywhere. It is
    fitted twice, since only a level tells the blocks that are flat from those that are quiet.
    """
    bins, level = Bins(blocks), Level.even(blocks)
    for _ in range(2 if bins.by_brightness >= 3 else 0):
        points = bins.points(level.variance, white)
        known = level.by_brightness(points.brightness) + level.law.c * points.spread
        points = _over(points, 1 / (known * _factor(level.trend, points.terms)))
        if (constant := _robustly(_constant, points, EVIDENCE)[1]) < EVIDENCE:
            return Level.even(blocks)
        trend, _, cost = _trend(points)
        candidates = [(replace(Level.even(blocks), trend=trend), cost + EVIDENCE)]
        candidates += _with_laws(points, blocks, bins.by_brightness)
        level, cost = min(candidates, key=lambda each: each[1])
        if cost > constant:
            return Level.even(blocks)
        level = replace(level, variance=level.at(blocks))
    return level
