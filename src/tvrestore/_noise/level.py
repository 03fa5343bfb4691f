"""How the noise's variance varies: a law in brightness, times a smooth field in position.

Each factor is fitted in turn, to the `points` that the flattest blocks give. It stays constant
unless they clearly contradict that.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval, polyvander

from .._linalg.arrays import Field
from .blocks.blocks import Blocks
from .blocks.frequencies import STRUCTURE
from .model import NoiseModel
from .points import Bins, Points

_CONSTANT, _NO_FIELD = NoiseModel(a=1.0), (0.0, 0.0, 0.0)
_SETTLED = 0.1  # a relative change of one factor that leaves the choice of blocks as it is
_LEAST = 0.01  # of the quietest point: a law is not followed further down
# `python -m benchmarks.noise_constants` varies these.
ROUNDS = 3
EVIDENCE = 35.0  # in chi-squared, for a factor over a constant
UNEXPLAINED = 0.75  # the most of a constant's chi-squared that a factor may leave
EVIDENCE_FOR_SPECKLE = 12.0  # for a parabola over a line
USUAL_FIELD = 0.5  # the standard deviation of a field's terms before any point is seen
BELOW = 0.1  # of its texture, the error of a point below the fit. Texture can only raise it.

# From the points' variances, the last fit and their errors, to coefficients and a new fit.
_Solve = Callable[[Field, Field, Field], tuple[Field, Field]]


@dataclass(frozen=True)
class Level:
    """The variance, up to a factor, and its value in each block that it was fitted to.

    The ``law`` is in a block's mean less ``dark``, and gives no less than ``least``.
    """

    variance: Field
    law: NoiseModel = _CONSTANT
    dark: float = 0.0
    least: float = 1.0
    field: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def even(cls, blocks: Blocks) -> "Level":
        return cls(np.ones(len(blocks)))

    @property
    def is_even(self) -> bool:
        return self.law.is_constant and not self.field

    def by_brightness(self, mean: Field) -> Field:
        return np.maximum(self.law.variance(mean - self.dark), self.least)

    def at(self, blocks: Blocks) -> Field:
        """For other blocks."""
        logarithm = sum(map(polyval, blocks.centres, self.field))
        return self.by_brightness(blocks.mean) * np.exp(logarithm)

    def picture_variance(self, blocks: Blocks) -> float:
        """Of the whole image, on the scale of brightness that makes the level 1 everywhere."""
        means = np.sort(blocks.mean)
        stabilised = np.cumsum(np.diff(means) / np.sqrt(self.by_brightness(means[1:])))
        return float(stabilised.var() + (blocks.contrast / self.variance).mean())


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


def _log_linear(basis: Field, variance: Field, fitted: Field, error: Field) -> tuple[Field, Field]:
    design, prior = basis.T / error**2, np.diag([0, 1, 1]) / USUAL_FIELD**2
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


def _needed(points: Points) -> float:
    """The chi-squared that a richer model must stay under. None can, if a constant fits."""
    constant = _robustly(_constant, points, EVIDENCE)[1]
    return min(constant - EVIDENCE, constant * UNEXPLAINED)


def _with_law(level: Level, points: Points, blocks: Blocks) -> Level:
    even = replace(level, law=_CONSTANT, dark=0.0, least=1.0)
    if (needed := _needed(points)) <= 0:
        return even
    # Noise grows towards the dark in a negative, or in an absorbance.
    ranks = np.arange(len(points.place))
    sign = 1 if ((ranks - ranks.mean()) * np.log(points.variance)).sum() > 0 else -1
    darkest = (sign * blocks.mean).min() - 0.5 * np.sqrt(points.variance[0 if sign > 0 else -1])
    dark = sign * max(darkest, float((sign * blocks.extremes).min()) / blocks.unit)
    # A block's mean is noisy too, which matters where the law is steep for its height.
    slope = np.gradient(points.variance) / np.maximum(np.gradient(points.place), 1e-30)
    blur = np.minimum(np.abs(slope) / np.sqrt(blocks.offsets.size * points.variance), 1)
    points = points._replace(scatter=np.hypot(points.scatter, blur))
    x = sign * (points.place - dark)
    basis = np.stack([np.ones_like(x), x, x * x + points.spread], axis=1)
    line, misfit = _robustly(partial(_linear, basis[:, :2]), points)
    parabola, less = _robustly(partial(_linear, basis), points)
    a, b, c = parabola if less + EVIDENCE_FOR_SPECKLE < misfit else (*line, 0.0)
    if min(misfit, less + EVIDENCE_FOR_SPECKLE) > needed or not b + c:
        return even
    law = NoiseModel(a=a, b=sign * b, c=c)
    return replace(level, law=law, dark=dark, least=_LEAST * points.variance.min())


def _field(points: Points) -> tuple[float, ...]:
    """Along one axis, with a logarithm whose mean is 0."""
    if (needed := _needed(points)) <= 0:
        return _NO_FIELD
    (_, q, r), misfit = _robustly(partial(_log_linear, polyvander(points.place, 2)), points)
    return (-r / 3, q, r) if misfit < needed else _NO_FIELD


def fit_level(blocks: Blocks, white: bool) -> Level:
    """Unless the noise must be ``white``, it has any spectrum that is the same everywhere."""
    bins = [Bins.by_brightness(blocks.mean), *map(Bins.by_position, blocks.centres)]
    level, field = Level.even(blocks), [_NO_FIELD] * len(blocks.centres)
    factors: list[Any] = [1.0] * len(bins)
    order = np.argsort(blocks.bands[STRUCTURE])
    stale = {index for index, each in enumerate(bins) if len(each) >= (4 if index else 3)}
    usable = set(stale)
    for index in list(range(len(bins))) * ROUNDS:
        if index not in stale:
            continue
        stale.remove(index)
        before, others = factors[index], level.variance / factors[index]
        points = bins[index].points(blocks, order, others, white)
        if index:
            field[index - 1] = terms = _field(points)
            factors[index] = np.exp(polyval(bins[index].key, terms)) if any(terms) else 1.0
        else:
            level = _with_law(level, points, blocks)
            factors[0] = 1.0 if level.law.is_constant else level.by_brightness(blocks.mean)
        if np.ndim(before) or np.ndim(factors[index]):
            level = replace(level, variance=others * factors[index])
            order = np.argsort(blocks.bands[STRUCTURE] / level.variance)
            if np.log(factors[index] / before).std() > _SETTLED:
                stale = set(usable)
    return replace(level, field=tuple(field)) if np.any(field) else level
