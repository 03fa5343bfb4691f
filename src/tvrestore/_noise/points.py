"""The noise's variance against brightness or position: a point from the flattest blocks of a bin.

Texture can only raise a point. It fades with frequency, so the more a point's spectrum falls, the
larger is its error.
"""

from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field
from .blocks.blocks import Blocks
from .blocks.frequencies import HIGH, STRUCTURE, UPPER

Labels = NDArray[np.uint8]

_BRIGHTNESS_BINS, _POSITION_BINS, _MIN_IN_BIN = 13, 8, 60
_TIE: Final = 1e-5  # blocks whose keys are this close share a bin, whatever their rounding
FLATTEST = 0.2  # the share of a bin that gives its point
MODEL_ERROR = 0.03  # relative: no instrument follows the model exactly
FALL = 6.0  # how fast the error grows with the fall of a point's spectrum
CROWDING = 0.3  # the same for its structure, little of which reaches the upper band


class Points(NamedTuple):
    """For each bin: where its flattest blocks lie, their variance, and its relative errors."""

    brightness: Field
    terms: Field  # what a field's slopes multiply, and then what its curvatures do
    variance: Field
    scatter: Field
    texture: Field
    by_brightness: int  # so many bins come first, and the others are by position


def _quartile(values: Field) -> Field:
    return np.sort(values)[:, values.shape[1] // 4, None]


def _by_brightness(mean: Field) -> Labels:
    """Bins of equal size, with the outer ones halved again and again to reach the extremes."""
    count, ranked = max(min(_BRIGHTNESS_BINS, len(mean) // _MIN_IN_BIN), 1), np.sort(mean)
    ranks = len(mean) * np.append(np.arange(1, count // 2 + 1), 0.5 ** np.arange(1, 4)) // count
    ranks = ranks[ranks >= _MIN_IN_BIN].astype(int)
    edges = np.concatenate([ranked[ranks - 1] + _TIE, ranked[-ranks] - _TIE])
    return (mean > edges[:, None]).sum(axis=0, dtype=np.uint8)


def _by_position(place: Field) -> Labels:
    """Bins of equal width, over the part of an axis that has blocks."""
    count, low, high = min(_POSITION_BINS, len(place) // _MIN_IN_BIN), place.min(), place.max()
    return ((place - low) * (count / (high - low + _TIE))).astype(np.uint8)


def find_points(blocks: Blocks, white: bool) -> Points | None:
    """None with too few blocks. Unless the noise must be ``white``, all bins share any spectrum."""
    order = np.argsort(blocks.bands[STRUCTURE])
    labels = [_by_brightness(blocks.mean), *map(_by_position, blocks.centres)]
    sizes = np.concatenate(each := [np.bincount(numbers) for numbers in labels])
    large = 2 * sizes >= _MIN_IN_BIN
    if (by_brightness := int(large[: len(each[0])].sum())) < 3:
        return None
    counts = np.maximum(FLATTEST * sizes[large], _MIN_IN_BIN / 2).astype(int)
    firsts, owner = np.cumsum(counts) - counts, np.arange(len(counts)).repeat(counts)
    ranks = np.arange(len(owner)) - firsts[owner]
    binned = np.concatenate([order[np.argsort(each[order], kind="stable")] for each in labels])
    chosen = binned[(np.cumsum(sizes) - sizes)[large][owner] + ranks]
    # They fade out, so that rounding, which may swap two ranks, barely changes a mean.
    weights = np.minimum(3 - 3 * ranks / counts[owner], 1)
    weights /= np.add.reduceat(weights, firsts)[owner]

    def mean(values: Field) -> Field:
        return np.add.reduceat(values * weights, firsts, axis=-1)

    bands = blocks.bands.take(chosen, 1).astype(float) + 1e-30
    power, both = mean(bands), slice(HIGH, UPPER + 1)
    # Both the high band and its upper half give a point, and the surer one counts.
    scatter = _quartile(mean(np.square(bands[both])) / power[both] ** 2) - 1
    chance = np.sqrt(scatter.clip(0) * blocks.overlap * mean(weights))
    fall, crowding = np.log(power[both] / power[UPPER:]), power[[STRUCTURE]] / power[HIGH]
    colour = _quartile(fall).clip(0) * (not white)
    texture = np.expm1(FALL * (fall - colour - chance / 2).clip(0, 2)) / 2
    crowding /= _quartile(crowding).clip(1)
    texture += CROWDING * np.log(crowding + 0.2).clip(0, [[np.inf], [1]])
    power[UPPER] *= np.exp(colour[0])
    surer = np.hypot(chance, texture).argmin(axis=0), np.arange(len(counts))
    places = np.reshape(blocks.centres, (-1, len(blocks)))[:, chosen]
    where = mean(blocks.mean[chosen]), mean(np.vstack([places, places * places - 1 / 3]))
    scatter = np.hypot(chance[surer], MODEL_ERROR)
    return Points(*where, power[both][surer], scatter, texture[surer], by_brightness)
