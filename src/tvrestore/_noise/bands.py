"""The spectra of blocks, summed over the frequencies that show structure, and those for noise."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field
from .blocks import Blocks

_LOW_BAND = 0.7  # sum of the two frequencies, each from 0 to 1
_FLATTEST = 0.05

Band = NDArray[np.bool_]


@functools.cache
def frequencies(shape: tuple[int, ...]) -> tuple[Field, Field]:
    """Down and across, from 0 to 1, for each entry of `Blocks.power`."""
    down, across = np.indices(shape).reshape(2, -1)
    return down / shape[0], across / shape[1]


@functools.cache
def split_at_low(shape: tuple[int, ...]) -> tuple[Band, Band]:
    """The frequencies at which structure shows, the low ones and those along an axis; the rest."""
    down, across = frequencies(shape)
    low = across < 0.4 if shape[0] == 1 else (down + across < _LOW_BAND) | (down * across == 0)
    return low & (down + across > 0), ~low


def weighted(power: Field, weights: Field) -> Field:
    """For each block, a sum over frequencies. No BLAS, which may round differently with threads."""
    return np.einsum("k,kn->n", weights.astype(power.dtype), power)


def smallest(scores: Field, share: float, at_least: int) -> tuple[NDArray[np.intp], Field]:
    """The indices of the lowest scores, and weights for them that add up to 1.

    The weights fade out, so that rounding, which may swap two ranks, barely changes a mean.
    """
    count = min(len(scores), max(at_least, round(share * len(scores))))
    chosen = np.sort(np.argpartition(scores, count - 1)[:count])
    ranked = np.sort(scores[chosen])
    last = ranked[-1]
    fade = 0.5 * (last - ranked[count // 2])
    if count == len(scores) or fade <= 0:
        chosen = np.flatnonzero(scores <= last)
        return chosen, np.full(len(chosen), 1 / len(chosen))
    weights = np.minimum((last - scores[chosen].astype(float)) / fade, 1)
    return chosen, weights / weights.sum()


@dataclass(frozen=True)
class Bands:
    """For each block of ``pixels``, its mean and three estimates of its variance.

    ``structure`` is from the frequencies that show it, ``level`` from as many others as its degrees
    of ``freedom``, and ``top`` from the upper half of those. ``overlap`` is as in `Blocks`.
    """

    mean: Field
    structure: Field
    level: Field
    top: Field
    freedom: float
    pixels: int
    overlap: float

    @classmethod
    def of(cls, blocks: Blocks, colour: Field, structure: Any, level: Band) -> "Bands":
        """For noise whose spectrum is ``colour``, with these weights for the structure."""
        frequency = np.add(*frequencies(blocks.shape))
        order = np.argsort(frequency[level], kind="stable")
        share = np.cumsum(colour[level][order]) / colour[level].sum()
        top = level & (frequency >= frequency[level][order][np.searchsorted(share, 0.5)])
        of_structure, of_level, of_top = (
            weighted(blocks.power, band / max((band * colour).sum(), 1e-30))
            for band in (structure, level, top)
        )
        freedom = colour[level].sum() ** 2 / (colour[level] ** 2).sum()
        return cls(
            blocks.mean, of_structure, of_level, of_top, freedom, len(colour), blocks.overlap
        )

    @classmethod
    def white(cls, blocks: Blocks) -> "Bands":
        return cls.of(blocks, np.ones(blocks.offsets.size), *split_at_low(blocks.shape))

    def flattest(self, share: float = _FLATTEST) -> tuple[NDArray[np.intp], Field]:
        """The `smallest` blocks by their structure."""
        return smallest(self.structure, share, 64)

    def flattest_level(self, share: float = _FLATTEST) -> float:
        chosen, weights = self.flattest(share)
        return float((self.level[chosen] * weights).sum())
