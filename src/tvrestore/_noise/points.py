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

Labels = NDArray[np.uint8]

_BRIGHTNESS_BINS, _POSITION_BINS, _MIN_IN_BIN = 13, 8, 60
_TIE = 1e-5  # blocks whose keys are this close share a bin, whatever their rounding
# `python -m benchmarks.noise_constants` varies these.
FLATTEST = 0.2  # the share of a bin that gives its point
MODEL_ERROR = 0.03  # relative: no instrument follows the model exactly
FALL = 6.0  # how fast the error grows with the fall of a point's spectrum
CROWDING = 0.3  # the same for its structure, little of which reaches the upper band


class Points(NamedTuple):
    """For each bin: where its flattest blocks lie, their variance, and its relative errors."""

    brightness: Field
    spread: Field  # the variance of the brightness
    terms: Field  # the mean of their `field_terms`
    variance: Field
    scatter: Field
    texture: Field


def field_terms(blocks: Blocks) -> Field:
    """What a field's slopes multiply, and then what its curvatures do. Each has a mean of 0."""
    places = np.reshape(blocks.centres, (-1, len(blocks)))
    return np.vstack([places, places * places - 1 / 3])


def _quartile(values: Field) -> Field:
    return np.sort(values)[:, values.shape[1] // 4, None]


def _by_brightness(mean: Field) -> Labels:
    """Bins of equal size, with the outer ones halved again and again to reach the extremes."""
    count = max(min(_BRIGHTNESS_BINS, len(mean) // _MIN_IN_BIN), 1)
    ends = [len(mean) * i // count for i in range(1, count // 2 + 1)]
    while ends and ends[0] >= 2 * _MIN_IN_BIN:
        ends.insert(0, ends[0] // 2)
    order = np.argsort(mean)
    ranked, ranks = mean[order], np.array(ends, np.intp)
    edges = np.sort(np.concatenate([ranked[ranks - 1] + _TIE, ranked[-ranks] - _TIE]))
    sizes = np.diff([0, *np.searchsorted(ranked, edges).tolist(), len(mean)])
    labels = np.empty(len(mean), np.uint8)
    labels[order] = np.arange(len(sizes), dtype=np.uint8).repeat(sizes)
    return labels


def _by_position(place: Field) -> Labels:
    """Bins of equal width, over the part of an axis that has blocks."""
    count, low, high = min(_POSITION_BINS, len(place) // _MIN_IN_BIN), place.min(), place.max()
    return ((place - low) * (count / (high - low + _TIE))).astype(np.uint8)


class Bins:
    """The blocks by brightness, and again by position along each axis. Small bins are left out."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._keys = blocks, np.vstack([blocks.mean, field_terms(blocks)])
        self._labels = [_by_brightness(blocks.mean), *map(_by_position, blocks.centres)]
        each = [np.bincount(labels) for labels in self._labels]
        sizes = np.concatenate(each)
        large = 2 * sizes >= _MIN_IN_BIN
        self.by_brightness = int(large[: len(each[0])].sum())  # these come first
        counts = np.maximum(FLATTEST * sizes[large], _MIN_IN_BIN / 2).astype(int)
        self._firsts = np.cumsum(counts) - counts
        self._owner = np.arange(len(counts)).repeat(counts)
        ranks = np.arange(counts.sum()) - self._firsts[self._owner]
        self._flattest = (np.cumsum(sizes) - sizes)[large][self._owner] + ranks
        # They fade out, so that rounding, which may swap two ranks, barely changes a mean.
        weights = np.minimum(3 - 3 * ranks / counts[self._owner], 1)
        self._weights = weights / np.add.reduceat(weights, self._firsts)[self._owner]

    def _mean(self, values: Field) -> Field:
        return np.add.reduceat(values * self._weights, self._firsts, axis=-1)

    def points(self, level: Field, white: bool) -> Points:
        """With the variance over the blocks' ``level``.

        Unless the noise must be ``white``, it has any spectrum that is the same in all bins.
        """
        order = np.argsort(self._blocks.bands[STRUCTURE] / level)
        binned = [order[np.argsort(labels[order], kind="stable")] for labels in self._labels]
        chosen = np.concatenate(binned)[self._flattest]
        bands = self._blocks.bands.take(chosen, 1) / level[chosen] + 1e-30
        keys, power = self._keys.take(chosen, 1), self._mean(bands)
        # Both the high band and its upper half give a point, and the surer one counts.
        both = slice(HIGH, UPPER + 1)
        scatter = _quartile(self._mean(np.square(bands[both])) / power[both] ** 2) - 1
        chance = np.sqrt(scatter.clip(0) * self._blocks.overlap * self._mean(self._weights))
        fall = np.log(power[both] / power[UPPER:])
        colour = _quartile(fall).clip(0) * (not white)
        texture = np.expm1(FALL * (fall - colour - chance / 2).clip(0, 2)) / 2
        crowding = power[STRUCTURE] / power[HIGH]
        crowding /= _quartile(crowding[None])[0].clip(1)
        texture += CROWDING * np.log(crowding + 0.2).clip(0, [[np.inf], [1]])
        upper = np.less(*np.hypot(chance, texture)[::-1])
        variance = np.where(upper, power[UPPER] * np.exp(colour[0]), power[HIGH])
        chance, texture = (np.where(upper, each[1], each[0]) for each in (chance, texture))
        where = self._mean(keys)
        spread = self._mean(np.square(keys[0] - where[0][self._owner]))
        if level.min() < level.max() and len(variance) > (count := self.by_brightness):
            # A bin of mixed brightness favours blocks whose level is overrated. That is no field.
            variance[count:] *= np.median(variance[:count]) / np.median(variance[count:])
        spread[self.by_brightness :] = 0
        return Points(where[0], spread, where[1:], variance, np.hypot(chance, MODEL_ERROR), texture)
