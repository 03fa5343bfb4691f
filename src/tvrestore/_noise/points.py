"""The noise's variance against brightness or position: a point from the flattest blocks of a bin.

Texture can only raise a point. It fades with frequency, so the more a point's spectrum falls, the
larger is its error.
"""

from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Field
from .blocks.blocks import Blocks, fading
from .blocks.frequencies import HIGH, STRUCTURE, UPPER
from .blocks.survey import Indices

_MIN_IN_BIN = 60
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


class Bins(NamedTuple):
    """Blocks in the order of a ``key``: their numbers, bin after bin, and how many each bin has."""

    key: Field
    members: Indices
    sizes: Indices

    @classmethod
    def of(cls, key: Field, count: int, fine_ends: bool = False) -> "Bins":
        """Of equal size. With ``fine_ends`` the outer ones are halved again and again."""
        count = max(min(count, len(key) // _MIN_IN_BIN), 1)
        ends = [len(key) * i // count for i in range(1, count // 2 + 1)]
        while fine_ends and ends and ends[0] >= 2 * _MIN_IN_BIN:
            ends.insert(0, ends[0] // 2)
        order = np.argsort(key)
        ranked, ranks = key[order], np.array(ends, np.intp)
        edges = [np.array([-np.inf, np.inf]), ranked[ranks - 1] + _TIE, ranked[-ranks] - _TIE]
        sizes = np.diff(np.searchsorted(ranked, np.sort(np.concatenate(edges))))
        large = 2 * sizes >= _MIN_IN_BIN
        return cls(key, order[np.repeat(large, sizes)], sizes[large])

    def _flattest(self, scores: Field) -> tuple[Indices, Indices, Field]:
        """As `flattest` for each bin: the blocks, their bins, and weights that add to 1 in each."""
        scores, limits, start = scores[self.members], [], 0
        for size in self.sizes.tolist():
            ranked = np.sort(scores[start : start + size])
            count, start = min(size, max(_MIN_IN_BIN // 2, round(FLATTEST * size))), start + size
            limits.append((ranked[-1 if count == size else count // 2], ranked[count - 1]))
        middle, last = np.array(limits).T
        chosen = np.flatnonzero(scores <= np.repeat(last, self.sizes))
        owner = np.repeat(np.arange(len(last)), self.sizes)[chosen]
        weights = fading(scores[chosen], middle[owner], last[owner])
        return self.members[chosen], owner, weights / np.bincount(owner, weights)[owner]

    def points(self, blocks: Blocks, level: Field, others: Field, white: bool) -> Points:
        """The variance over some ``others`` of the factors in the blocks' ``level``."""
        chosen, owner, weights = self._flattest(blocks.bands[STRUCTURE] / level)

        def mean(values: Field) -> Field:
            return np.bincount(owner, values * weights)

        bands, key = blocks.bands[:, chosen] / others[chosen] + 1e-30, self.key[chosen]
        band, place = UPPER if white else HIGH, mean(key)
        structure, variance, higher = (mean(bands[k]) for k in (STRUCTURE, band, band + 1))
        scatter = _quartile(mean((bands[band] / variance[owner] - 1) ** 2))
        chance = np.sqrt(scatter * mean(weights) * blocks.overlap)
        fall, crowding = np.log(variance / higher), structure / variance
        if not white:  # what all bins show may be the noise's own colour
            fall, crowding = fall - max(_quartile(fall), 0), crowding / max(_quartile(crowding), 1)
        texture = np.expm1(FALL * np.clip(fall - chance / 2, 0, 2)) / 2
        texture += CROWDING * np.sqrt(np.maximum(crowding - 0.8, 0))
        spread = mean((key - place[owner]) ** 2)
        return Points(place, spread, variance, np.hypot(chance, MODEL_ERROR), texture)
