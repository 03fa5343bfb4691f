"""The noise's variance against brightness or position: a point from the flattest blocks of a bin.

Texture can only raise a point. It fades with frequency, so the more a point's spectrum falls, the
larger is its error.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field
from .blocks.blocks import Blocks
from .blocks.frequencies import HIGH, STRUCTURE, UPPER
from .blocks.survey import Indices

_BRIGHTNESS_BINS, _POSITION_BINS, _MIN_IN_BIN = 13, 8, 60
_TIE = 1e-5  # blocks whose keys are this close share a bin, whatever their rounding
# `python -m benchmarks.noise_constants` varies these.
FLATTEST = 0.2  # the share of a bin that gives its point
MODEL_ERROR = 0.03  # relative: no instrument follows the model exactly
FALL = 6.0  # how fast the error grows with the fall of a point's spectrum
CROWDING = 0.1  # the error for structure as strong as the noise


class Points(NamedTuple):
    """For each bin: where its flattest blocks lie, their variance, and two relative errors of it."""

    place: Field
    spread: Field  # the variance of the place
    variance: Field
    scatter: Field
    texture: Field


def _quartile(values: Field) -> float:
    return float(np.sort(values)[len(values) // 4])


class Bins:
    """Blocks in ranges of a ``key``. A bin that has too few of them gives no point."""

    def __init__(self, key: Field, labels: NDArray[np.uint8]) -> None:
        self.key, self._labels = key, labels
        sizes = np.bincount(labels)
        large = 2 * sizes >= _MIN_IN_BIN
        counts = np.maximum(FLATTEST * sizes[large], _MIN_IN_BIN / 2).astype(int)
        self._firsts, self._owner = (
            np.cumsum(counts) - counts,
            np.arange(len(counts)).repeat(counts),
        )
        ranks = np.arange(counts.sum()) - self._firsts[self._owner]
        self._flattest = (np.cumsum(sizes) - sizes)[large][self._owner] + ranks
        # They fade out, so that rounding, which may swap two ranks, barely changes a mean.
        weights = np.minimum(3 - 3 * ranks / counts[self._owner], 1)
        self._weights = weights / np.add.reduceat(weights, self._firsts)[self._owner]

    def __len__(self) -> int:
        return len(self._firsts)

    @classmethod
    def by_brightness(cls, mean: Field) -> "Bins":
        """Of equal size, with the outer ones halved again and again to reach the extremes."""
        count = max(min(_BRIGHTNESS_BINS, len(mean) // _MIN_IN_BIN), 1)
        ends = [len(mean) * i // count for i in range(1, count // 2 + 1)]
        while ends and ends[0] >= 2 * _MIN_IN_BIN:
            ends.insert(0, ends[0] // 2)
        order = np.argsort(mean)
        ranked, ranks = mean[order], np.array(ends, np.intp)
        edges = np.sort(np.r_[-np.inf, ranked[ranks - 1] + _TIE, ranked[-ranks] - _TIE, np.inf])
        labels, sizes = np.empty(len(mean), np.uint8), np.diff(np.searchsorted(ranked, edges))
        labels[order] = np.arange(len(sizes), dtype=np.uint8).repeat(sizes)
        return cls(mean, labels)

    @classmethod
    def by_position(cls, place: Field) -> "Bins":
        """Of equal width, over the part of an axis that has blocks."""
        count = min(_POSITION_BINS, len(place) // _MIN_IN_BIN)
        low, high = place.min(), place.max()
        return cls(place, ((place - low) * (count / (high - low + _TIE))).astype(np.uint8))

    def _mean(self, values: Field) -> Field:
        return np.add.reduceat(values * self._weights, self._firsts, axis=-1)

    def points(self, blocks: Blocks, order: Indices, others: Field, white: bool) -> Points:
        """The variance over some ``others`` of its factors. ``order`` has the flattest block first.

        Unless the noise must be ``white``, it has any spectrum that is the same in all bins.
        """
        chosen = order[np.argsort(self._labels[order], kind="stable")[self._flattest]]
        bands, key = blocks.bands.take(chosen, 1) / others[chosen] + 1e-30, self.key[chosen]
        band, place, power = UPPER if white else HIGH, self._mean(key), self._mean(bands)
        variance = power[band]
        scatter = _quartile(self._mean(np.square(bands[band])) / variance**2) - 1
        chance = np.sqrt(max(scatter, 0) * blocks.overlap * self._mean(self._weights))
        fall, crowding = np.log(variance / power[band + 1]), power[STRUCTURE] / variance
        if not white:
            fall, crowding = fall - max(_quartile(fall), 0), crowding / max(_quartile(crowding), 1)
        texture = np.expm1(FALL * (fall - chance / 2).clip(0, 2)) / 2
        texture += CROWDING * np.sqrt(np.maximum(crowding - 0.8, 0))
        spread = self._mean(np.square(key - place[self._owner]))
        return Points(place, spread, variance, np.hypot(chance, MODEL_ERROR), texture)
