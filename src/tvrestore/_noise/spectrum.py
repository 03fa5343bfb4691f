"""The spectrum of what the flattest large blocks hold, be it noise or a scene's texture.

Half of a block's frequencies, the black squares of a chessboard, say how flat it is, and the white
ones then measure its power; and the other way round. So the choice of blocks biases no frequency.
The spectrum is modelled as the product of one along each axis, of any shape.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Final

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field
from .blocks.blocks import Blocks, flattest
from .blocks.frequencies import band_weights, cosine_matrix, frequencies

SIDE: Final = 16  # of the blocks, which holds noise that was enlarged four times
MAX_LAG: Final = 7  # under half of that, beyond which a block tells little
FLATTEST = 0.07
SLACK = 1.2  # how far the lowest frequencies may rise above a Gaussian through the next
WEAK = 0.05  # of the spectrum's height: weaker frequencies count less


@functools.cache
def shading(shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """The lowest frequencies, at which even a flat block shows mostly its slope."""
    return np.indices(shape).sum(axis=0).ravel() <= 2


@functools.cache
def halves(shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """The black and the white squares, without the `shading`."""
    black = np.indices(shape).sum(axis=0).ravel() % 2 == 0
    return np.array([black, ~black]) & ~shading(shape)


@functools.cache
def ring(shape: tuple[int, ...], low: float, high: float) -> NDArray[np.bool_]:
    """The frequencies between two, of which 1 is the highest along an axis."""
    frequency = np.hypot(*frequencies(shape)) * (1 if shape[0] > 1 else 1.25)  # a signal's corner
    return (low <= frequency) & (frequency < high) & ~shading(shape)


def summed(power: Field, weights: Field) -> Field:
    """For each block, a sum over frequencies. No BLAS, which may round differently with threads."""
    return np.einsum("k,kn->n", weights.astype(power.dtype), power)


def _structure_weights(shape: tuple[int, ...], colour: Field) -> Field:
    """Structure fades with frequency, and shows where the noise is weak."""
    height = (colour**2).sum() / colour.sum()
    return 1 / (colour + WEAK * height) / (np.hypot(*frequencies(shape)) + 0.25) ** 2


def _factors(power: Field, known: NDArray[np.bool_]) -> tuple[Field, Field]:
    """The spectra down and across whose product has the same sums over the ``known`` cells."""
    power, (down, across) = power * known, (np.ones(n) for n in power.shape)
    for _ in range(8):
        across = power.sum(axis=0) / np.maximum((down[:, None] * known).sum(axis=0), 1e-300)
        down = power.sum(axis=1) / np.maximum((across * known).sum(axis=1), 1e-300)
    if len(down) == 1:
        across[:3] = across[3]
    return _levelled(down), _levelled(across)


def _levelled(factor: Field) -> Field:
    """Noise levels off towards low frequencies, as a Gaussian does, whereas shading rises on."""
    if len(factor) < 8:
        return factor
    slope = max(np.log(factor[3] / factor[5]), 0) / (5**2 - 3**2)
    most = SLACK * factor[3] * np.exp(1.5 * slope * (3**2 - np.arange(3) ** 2))
    # Stripes are the one kind of noise that stands out at a frequency of zero alone.
    first = 1 if factor[1] <= most[1] else 0
    factor[first:3] = np.minimum(factor[:3], most)[first:]
    return factor


@functools.cache
def _from_lags(size: int) -> Field:
    """The power at each frequency that a unit of covariance at each lag gives."""
    basis, lags = cosine_matrix(size), np.abs(np.subtract.outer(*[np.arange(size)] * 2))
    pairs = np.array([lags == lag for lag in range(min(MAX_LAG, size // 2) + 1)])
    return np.einsum("ki,lij,kj->kl", basis, pairs, basis)


def _autocorrelation(factor: Field) -> Field:
    scale = 1 / np.sqrt(factor + WEAK * factor.max())
    covariance = np.linalg.lstsq(_from_lags(len(factor)) * scale[:, None], factor * scale)[0]
    return np.clip(covariance[1:] / covariance[0], -1, 1)


@dataclass(frozen=True)
class Spectrum:
    """The mean ``power`` of the flattest blocks by frequency, and its ``factors`` along each axis.

    ``spectra`` are the blocks' coefficients, in units of their level, with their ``squares``. Their
    ``flatness`` is measured twice, each time without one of the `halves`.
    """

    power: Field
    factors: tuple[Field, Field]
    spectra: Field
    squares: Field
    flatness: Field
    overlap: float

    @classmethod
    def of(cls, blocks: Blocks, spectra: Field, level: Field) -> "Spectrum":
        shape, spectra = blocks.shape, spectra / np.sqrt(level).astype(spectra.dtype)
        power, colour = np.square(spectra), np.ones(len(spectra))
        for _ in range(2):
            mean, weights = np.zeros(len(colour)), _structure_weights(shape, colour)
            flatness = np.array([summed(power, weights * ~half) for half in halves(shape)])
            for half, scores in zip(halves(shape), flatness, strict=True):
                chosen, shares = flattest(scores, FLATTEST, 16 * blocks.overlap)
                mean += half * np.einsum("kn,n->k", power[:, chosen], shares.astype(power.dtype))
            mean = np.maximum(mean, 1e-9 * mean.max() + 1e-60)
            factors = _factors(mean.reshape(shape), ~shading(shape).reshape(shape))
            colour = np.outer(*factors).ravel()
        return cls(mean, factors, spectra, power, flatness, blocks.overlap)

    @property
    def model(self) -> Field:
        """The product of the factors."""
        return np.outer(*self.factors).ravel()

    @property
    def variance(self) -> float:
        return float(self.factors[0].mean() * self.factors[1].mean())

    @property
    def autocorrelation(self) -> list[Field]:
        """Down and across, from a lag of 1 on."""
        return [_autocorrelation(factor) for factor in self.factors]

    def with_bands(self, blocks: Blocks, spectra: Field) -> Blocks:
        """The blocks that have these spectra, with the bands that suit noise of this colour."""
        rows, power = band_weights(blocks.shape, self.model / self.variance), np.square(spectra)
        return replace(blocks, bands=np.array([summed(power, row) for row in rows]))

    @functools.cached_property
    def unevenness(self) -> float:
        """The logarithm by which the power of fairly flat blocks and the very flattest differs."""
        count, very, fairly = self.flatness.shape[1], 1e-60, 1e-60
        for half, scores in zip(halves(tuple(map(len, self.factors))), self.flatness, strict=True):
            ranked = summed(self.squares, half)[np.argsort(scores)]
            very += float(ranked[: max(count // 20, round(4 * self.overlap))].mean())
            fairly += float(ranked[count // 10 : count // 3].mean())
        return abs(math.log(fairly / very))
