"""White noise, from the flattest small blocks.

The high frequencies of a block with little at low ones are noise. For white noise the two are
independent, so that choosing by one does not bias the other. After Ponomarenko and others, "An
automatic approach to lossy compression of AVIRIS images".
"""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np

from .._linalg.arrays import Field
from .blocks.blocks import Blocks, flattest
from .blocks.frequencies import HIGH, STRUCTURE, TOP, UPPER, white_weights
from .level import Level

FLATTEST = 0.05  # of the blocks
TOLERANCE = 0.06  # in the logarithm of a ratio that white noise makes 1, beside `ERRORS`
ERRORS = 1.5  # standard errors that are put down to chance
CAUTION = 3.0  # a scene's fall up to the high band, over its fall from there to the top
_MIN_BLOCKS, _MIN_COEFFICIENTS = 64, 500
_LUCKIEST: Final = 1.4  # three standard deviations of the cube root of one coefficient's power
_CLEAR, _CROWDED = 0.8, 1.0  # structure over noise. In the flattest blocks of noise, about 0.6.


def sparseness(coefficients: Field, weights: Field) -> float:
    """The logarithm of their kurtosis within a block, over a Gaussian's.

    Independent pixels give 0, whatever their distribution.
    """
    squares, count = np.square(coefficients, dtype=float), len(coefficients)
    kurtosis = (np.square(squares).sum(axis=0) + 1e-200) / (np.square(squares.sum(axis=0)) + 1e-200)
    return math.log((kurtosis * weights).sum() * (count + 2) / 3)


@dataclass(frozen=True)
class Flattest:
    """The ``power`` of the flattest blocks in each band, over their level, and its ``error``."""

    blocks: Blocks
    level: Level
    power: Field
    error: Field

    @classmethod
    def of(cls, blocks: Blocks, level: Level, more: bool = False) -> "Flattest":
        """``more`` blocks give steadier figures, and they span the range of a level that varies."""
        share = 3 * FLATTEST if more or not level.law.is_even else FLATTEST
        sizes = np.maximum(np.count_nonzero(white_weights(blocks.shape), axis=1), 1)
        at_least = max(_MIN_BLOCKS, _MIN_COEFFICIENTS / sizes[HIGH])
        chosen, weights = flattest(blocks.bands[STRUCTURE] / level.variance, share, at_least)
        power = (blocks.bands[:, chosen] * (weights / level.variance[chosen])).sum(axis=1) + 1e-60
        return cls(blocks, level, power, np.sqrt(2 * blocks.overlap * (weights**2).sum() / sizes))

    def _is_level(self, band: int) -> bool:
        fall = math.log(self.power[band] / self.power[TOP])
        return abs(fall) < TOLERANCE + ERRORS * self.error[TOP] and not self.is_dithered

    def _is_sparse(self) -> bool:
        """Thin, sharp lines have a white spectrum too. What counts is where they are strong."""
        blocks, level = self.blocks, self.level.variance
        loud = np.flatnonzero(level >= np.median(level))
        chosen, weights = flattest((blocks.bands[STRUCTURE] / level)[loud], 0.3, _MIN_BLOCKS)
        spectra, rows = blocks.take(loud[chosen]).spectra(), white_weights(blocks.shape) > 0
        high, upper = (sparseness(spectra[rows[band]], weights) for band in (HIGH, UPPER))
        error = math.sqrt(8 / 3 * blocks.overlap * (weights**2).sum() / rows[HIGH].sum())
        # What leaks from a bright, blurred spot is sparse too, but that fades with frequency.
        return TOLERANCE + ERRORS * error < high < 4 * upper

    @property
    def is_dithered(self) -> bool:
        """Whether they have less structure than white noise could by chance."""
        count = int(np.count_nonzero(white_weights(self.blocks.shape)[STRUCTURE]))
        by_chance = (1 - _LUCKIEST / math.sqrt(max(count, 1))) ** 3  # after Wilson and Hilferty
        return bool(self.power[STRUCTURE] < by_chance * self.power[HIGH])

    @property
    def is_plain(self) -> bool:
        """Whether they hold white noise and little else."""
        crowding = self.power[STRUCTURE] / self.power[HIGH]
        if crowding > _CROWDED or not self._is_level(HIGH):
            return False
        return bool(crowding < _CLEAR or not self._is_sparse())

    @property
    def shows_floor(self) -> bool:
        """Whether their highest frequencies, at least, hold white noise."""
        return self._is_level(UPPER) and not self._is_sparse()

    @property
    def variance(self) -> float:
        """White noise is no stronger than the weakest band, and weaker if the spectrum still falls.

        A scene's spectrum is about a power of the frequency, so its fall up to the high band tells
        how it would go on. Only noise makes it fall less.
        """
        late, crowding = (
            self.power[HIGH] / self.power[TOP],
            self.power[STRUCTURE] / self.power[HIGH],
        )
        if abs(math.log(late)) < 2 * TOLERANCE or crowding < _CLEAR:  # a weak band is so by chance
            return float(min(self.power[HIGH], *(self.power * (1 + ERRORS * self.error))[UPPER:]))
        fall = max(math.log(late) - ERRORS * self.error[TOP], 0)
        texture = (
            CAUTION * fall / math.log(max(crowding / 0.65, 1.65))
        )  # the choice lowers crowding
        return float(self.power[HIGH:].min() * max(1 - texture, 0.1))
