"""How noise is correlated along one axis, as a list of lags or as the width of a Gaussian."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field
from .model import NoiseModel

_QUIET, _REPEATS = 0.3, 0.25  # of a large jump between lines; and the share of lines that jump less
WEAKEST = 0.12  # a correlation that can be told from the error of its estimate


def significant(lags: Field) -> tuple[float, ...]:
    """An estimated autocorrelation, without the last lags that are too weak to count."""
    if np.abs(lags).max(initial=0) < WEAKEST:
        return ()
    return tuple(lags[: np.flatnonzero(np.abs(lags) > WEAKEST / 2)[-1] + 1])


def _of_gaussian(width: float) -> Field:
    """The autocorrelation of white noise under a sampled Gaussian, from a lag of 0 on."""
    reach = int(4 * width + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2) if reach else np.ones(1)
    return np.correlate(taps, taps, "full")[len(taps) - 1 :] / (taps**2).sum()


@functools.cache
def _widths_by_neighbour() -> tuple[Field, Field]:
    widths = np.geomspace(0.2, 8, 100)
    return np.array([_of_gaussian(width)[1] for width in widths]), widths


def gaussian_width(neighbours: float) -> float:
    """The width of the blur that correlates adjacent pixels so strongly."""
    return float(np.interp(neighbours, *_widths_by_neighbour(), left=0))


def autocorrelations(model: NoiseModel, spacing: tuple[float, ...]) -> tuple[Field, ...]:
    """Along each axis, from a lag of 0 on. A model of fewer or more axes lines up at the last."""
    if not model.autocorrelation:
        return tuple(_of_gaussian(model.correlation / step) for step in spacing)
    given = ((),) * len(spacing) + model.autocorrelation
    return tuple(np.array([1.0, *lags]) for lags in given[-len(spacing) :])


def of_sums(each: Sequence[tuple[Field, ...]], shares: Field) -> list[tuple[Field, ...]]:
    """The `autocorrelations` of sums of independent noises, with a row of ``shares`` for each."""
    axes = []
    for lags in zip(*each, strict=True):
        table = np.zeros((len(lags), max(map(len, lags))))
        for row, values in zip(table, lags, strict=True):
            row[: len(values)] = values
        axes.append(np.einsum("kc,cl->kl", shares, table))
    return list(zip(*axes, strict=True))


def correlated(white: Field, lags: Field, axis: int) -> Field:
    """Give white noise an autocorrelation along an axis."""
    circle, both = np.zeros(white.shape[axis]), np.arange(1 - len(lags), len(lags))
    np.add.at(circle, both % len(circle), lags[np.abs(both)])
    power = np.maximum(np.fft.fft(circle).real, 0)
    gain = np.sqrt(power / power.mean())[: len(circle) // 2 + 1].astype(white.dtype)
    lines = np.fft.irfft(np.fft.rfft(np.moveaxis(white, axis, -1)) * gain, len(circle))
    return np.ascontiguousarray(np.moveaxis(lines, -1, axis))


def repeated_lines(stack: Field, axis: int) -> NDArray[np.intp] | None:
    """For a stack that was enlarged by repeating lines across an axis, the number of each before.

    It is None unless many lines have the noise of their neighbour.
    """
    lines = np.moveaxis(stack, axis, 1).reshape(len(stack), stack.shape[axis], -1)
    if min(lines.shape[1:]) < 8:
        return None
    lines = lines[:, :, :: max(lines.shape[2] // 16, 1)]
    jumps = np.sort(np.abs(np.diff(lines, axis=1)))[..., lines.shape[2] // 2]
    repeats = jumps < _QUIET * np.sort(jumps)[:, -(jumps.shape[1] // 7), None]
    if repeats.mean() < _REPEATS:
        return None
    numbers = np.insert(np.cumsum(~repeats, axis=1), 0, 0, axis=1)
    return numbers.reshape([n if a in (0, axis) else 1 for a, n in enumerate(stack.shape)])
