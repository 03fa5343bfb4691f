"""Noise that is white noise under a Gaussian blur, as after resampling or demosaicing."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Field
from .blocks import Blocks, cosine_matrix, smallest

_WIDTHS = np.arange(0.2, 1.501, 0.025)
# Rounding and fine detail leave a white floor, which matters where a wide blur leaves nothing.
_FLOORS = np.array([0, *np.geomspace(3e-4, 0.06, 12)])
# The grain and fine texture of a photograph pass for a blur of up to about this width.
_MIN_WIDTH = 0.42
_MAX_MISFIT = 0.45  # scatter of the log spectrum: noise shows about 0.1, patterns 0.5 and more
_WIDE = 1.1
_MAX_FLOOR_WHEN_WIDE = 0.012


def _taps(width: float) -> Field:
    """A sampled Gaussian that keeps the variance of white noise."""
    reach = int(4 * width + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2) if reach else np.ones(1)
    return taps / np.sqrt((taps**2).sum())


def neighbour_correlation(width: float) -> float:
    """The correlation of adjacent pixels."""
    taps = _taps(width)
    return float((taps[1:] * taps[:-1]).sum())


def autocorrelation(width: float) -> Field:
    """From a lag of 0 on."""
    taps = _taps(width)
    return np.correlate(taps, taps, "full")[len(taps) - 1 :]


def correlated(white: Field, autocorrelations: Sequence[Field]) -> Field:
    """Give a stack of white noise an autocorrelation along each axis of an image."""
    for axis, lags in enumerate(autocorrelations, 1):
        if len(lags) > 1 and (length := white.shape[axis]) > 1:
            circle = np.zeros(length)
            both = np.arange(1 - len(lags), len(lags))
            np.add.at(circle, both % length, lags[np.abs(both)])
            gain = np.sqrt(np.maximum(np.fft.rfft(circle).real, 0)).astype(white.dtype)
            lines = np.fft.irfft(np.fft.rfft(np.moveaxis(white, axis, -1)) * gain, length)
            white = np.ascontiguousarray(np.moveaxis(lines, -1, axis))
    return white


def _line_spectrum(size: int, width: float) -> Field:
    taps = _taps(width)
    covariance = np.pad(np.correlate(taps, taps, "full")[len(taps) - 1 :], (0, size))
    i, j = np.ogrid[:size, :size]
    basis = cosine_matrix(size)
    return np.einsum("ki,ij,kj->k", basis, covariance[np.abs(i - j).astype(int)], basis)


def _spectrum(shape: tuple[int, int], width: float) -> Field:
    """The expected `Blocks.power` of noise with this width and variance 1."""
    return np.outer(*(_line_spectrum(size, width) for size in shape)).ravel()[1:]


@functools.cache
def _models(shape: tuple[int, int], band: tuple[bool, ...]) -> tuple[Field, Field]:
    """By floor and width: one over the spectrum in a band, and the mean of its logarithm."""
    spectra = np.array([_spectrum(shape, width)[list(band)] for width in _WIDTHS])
    models = spectra + _FLOORS[:, None, None]
    return 1 / models, np.log(models).mean(axis=2)


def _lowest(values: Field, grid: Field) -> float:
    """Where a parabola through the least of some values has its minimum."""
    best = min(max(int(values.argmin()), 1), len(grid) - 2)
    below, here, above = values[best - 1 : best + 2]
    shift = np.clip((below - above) / (2 * max(below - 2 * here + above, 1e-30)), -1, 1)
    return float(grid[best] + shift * (grid[1] - grid[0]))


class _Fit(NamedTuple):
    width: float
    floor: float
    colour: Field  # the spectrum
    misfit: float  # at the low frequencies, which the fit does not use


def _refit(blocks: Blocks, colour: Field) -> _Fit | None:
    """A better fit, from the blocks that are flattest under this spectrum; None if it is white."""
    low, high = blocks.low, ~blocks.low
    whiten = (1 / colour).astype(np.float32)
    chosen, weights = smallest(np.einsum("k,kn->n", whiten * low, blocks.power), 0.1, 100)
    power = blocks.power[:, chosen]
    level = np.maximum(np.einsum("k,kn->n", whiten * high, power), 1e-30)
    observed = np.maximum((power * (weights / level)).sum(axis=1), 1e-30)
    # Whittle's likelihood, with the variance that suits each width and floor.
    inverse, logarithm = _models(blocks.shape, tuple(high.tolist()))
    cost = np.log(np.einsum("k,fwk->fw", observed[high], inverse)) + logarithm
    best = int(cost.min(axis=1).argmin())
    width, floor = _lowest(cost[best], _WIDTHS), float(_FLOORS[best])
    if width < _MIN_WIDTH:
        return None
    colour = (_spectrum(blocks.shape, width) + floor) / (1 + floor)
    return _Fit(width, floor, colour, float(np.log(observed / colour)[low].std()))


def fit_colour(blocks: Blocks) -> tuple[float, Field | None]:
    """The width that best explains the flattest blocks, and its spectrum.

    Without clear evidence the noise is white: ``0, None``. Missing a correlation leaves some
    noise, whereas taking texture for it would smooth the texture away.
    """
    if (~blocks.low).sum() < 16 or len(blocks.mean) < 500:
        return 0.0, None
    colour = np.ones(len(blocks.power))
    for _ in range(3):
        if (fit := _refit(blocks, colour)) is None:
            return 0.0, None
        width, floor, colour, misfit = fit
    # A wide blur above a plain white floor is white noise on a smooth texture.
    textured = misfit > _MAX_MISFIT or (width > _WIDE and floor > _MAX_FLOOR_WHEN_WIDE)
    return (0.0, None) if textured else (width, colour)
