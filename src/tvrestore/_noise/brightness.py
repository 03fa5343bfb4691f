"""The variance of noise as a function of brightness.

Blocks are binned by their mean, and a curve is fitted to the flattest in each bin. Texture can
only raise a bin, so the more it shows, the less a bin above the curve counts.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field
from .bands import Bands, smallest
from .model import NoiseModel

_MAX_BINS = 13
_TIE = 1e-5  # in units of the image's deviation
_MIN_IN_BIN = 60
_FLATTEST = 0.2
_MODEL_ERROR = 0.03  # relative: no camera follows the curve exactly
_EVIDENCE = 35.0  # in chi-squared, for a curve over a constant
_EVIDENCE_FOR_SPECKLE = 12.0  # for a parabola over a line
_GOOD_FIT = 2.0  # in chi-squared for each bin
_MIN_SPAN = 1.3  # ratio of variances below which a constant serves as well


@dataclass(frozen=True)
class _Points:
    """For each bin: intensity and its squared spread, variance, and two relative errors of that."""

    mean: Field
    spread: Field
    variance: Field
    scatter: Field
    texture: Field
    pixels: int  # in a block


def _bins(mean: Field) -> list[NDArray[np.intp]]:
    """Bins of equal count, with the outer ones halved again and again to reach the extremes.

    Blocks of equal mean, which whole counts make common, share a bin whatever their rounding.
    """
    count = min(_MAX_BINS, len(mean) // _MIN_IN_BIN)
    ends = [len(mean) * i // count for i in range(1, (count + 1) // 2)]
    while ends and ends[0] >= 2 * _MIN_IN_BIN:
        ends.insert(0, ends[0] // 2)
    order = np.argsort(mean)
    ranked, ranks = mean[order], np.array(ends, np.intp)
    edges = np.concatenate([ranked[ranks - 1] + _TIE, ranked[-ranks] - _TIE])
    bins = np.split(order, np.searchsorted(ranked, np.sort(edges)))
    return [members for members in bins if 2 * len(members) >= _MIN_IN_BIN]


def _points(bands: Bands, bins: list[NDArray[np.intp]], expected: Field) -> _Points:
    rows = []
    flatness = bands.structure / expected  # or else the darkest of a bin would seem flattest
    columns = np.stack([bands.mean, bands.structure, bands.level, bands.top])
    for members in bins:
        chosen, weights = smallest(flatness[members], _FLATTEST, 30)
        means = (columns[:, members[chosen]] * weights).sum(axis=1)
        spread = ((bands.mean[members[chosen]] - means[0]) ** 2 * weights).sum()
        rows.append([*means, spread, (weights**2).sum()])
    mean, structure, level, top, spread, share = np.transpose(rows)
    level, top = np.maximum(level, 1e-30), np.maximum(top, 1e-30)
    scatter = np.sqrt(2 * bands.overlap * share / bands.freedom + _MODEL_ERROR**2)
    # Texture fades with frequency. What all bins show is the noise's own colour.
    fading = level / top
    texture = 3 * np.maximum(fading - max(np.quantile(fading, 0.25), 1), 0)
    texture += 0.1 * np.sqrt(np.maximum(structure / level - 0.8, 0))
    return _Points(mean, spread, level, scatter, texture, bands.pixels)


def _fit(points: _Points, basis: Field) -> tuple[Field, float]:
    """Coefficients, none negative, for the columns of ``basis``, and their chi-squared."""
    fitted = points.variance
    error = np.hypot(points.scatter, points.texture)
    coefficients = np.zeros(basis.shape[1])
    apart = np.maximum(np.gradient(points.mean), _TIE)
    for _ in range(5):
        scale = 1 / (error * np.sqrt(fitted * points.variance))
        design, target = basis * scale[:, None], points.variance * scale
        used = np.ones(len(coefficients), bool)
        while True:
            coefficients[:] = 0
            coefficients[used] = np.linalg.lstsq(design[:, used], target)[0]
            if coefficients.min() >= 0:
                break
            used[coefficients.argmin()] = False
        fitted = np.maximum((basis * coefficients).sum(axis=1), 1e-3 * points.variance)
        misfit = np.log(points.variance / fitted)
        error = np.hypot(points.scatter, points.texture * np.where(misfit > 0, 1, 0.3))
        # A block's mean is noisy too, which matters where the curve is steep for its height.
        slope = np.gradient(fitted) / apart
        error = np.hypot(error, slope / np.sqrt(points.pixels * fitted))
        squares = (misfit / error) ** 2
        error *= (1 + squares / 9) ** 0.25  # outliers pull less
    return coefficients, float((18 * (np.sqrt(1 + squares / 9) - 1)).sum())


def _rising(points: _Points, dark: float, sign: int) -> tuple[NoiseModel, float]:
    """The best curve in the intensity less ``dark``, which rises in the direction ``sign``."""
    x = sign * (points.mean - dark)
    basis = np.stack([np.ones_like(x), x, x * x + points.spread], axis=1)
    (line, misfit), (parabola, less) = _fit(points, basis[:, :2]), _fit(points, basis)
    a, b, c = (*line, 0.0) if misfit - less < _EVIDENCE_FOR_SPECKLE else parabola
    return NoiseModel(a=a, b=sign * b, c=c), min(misfit, less + _EVIDENCE_FOR_SPECKLE)


def fit_curve(
    bands: Bands, limits: tuple[float, float], strict: bool
) -> tuple[NoiseModel, float] | None:
    """The variance between these ``limits``, and the intensity from which its curve counts.

    None if it may well be constant; or, if ``strict``, unless the curve fits every bin well.
    """
    bins = _bins(bands.mean)
    if len(bins) < 3:
        return None
    points = _points(bands, bins, np.ones(1))
    constant = _fit(points, np.ones((len(bins), 1)))[1]
    if constant < _EVIDENCE:
        return None
    # Noise grows towards the dark in a negative, or in an absorbance.
    sign = 1 if np.cov(np.arange(len(bins)), np.log(points.variance))[0, 1] > 0 else -1
    end = 0 if sign > 0 else -1
    darkest = (sign * bands.mean).min() - 0.5 * np.sqrt(points.variance[end])
    dark = sign * max(darkest, sign * limits[end])
    model, misfit = _rising(points, dark, sign)
    fitted = model.variance(points.mean - dark)
    if constant - misfit < max(_EVIDENCE, misfit) or fitted.max() < _MIN_SPAN * fitted.min():
        return None
    if strict and misfit > _GOOD_FIT * len(bins):
        return None
    expected = np.maximum(model.variance(bands.mean - dark), 0.01 * points.variance.min())
    return _rising(_points(bands, bins, expected), dark, sign)[0], dark
