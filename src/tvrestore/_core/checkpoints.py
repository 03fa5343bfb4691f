"""When to measure the duality gap, which costs about as much as two iterations."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field
from .duality_gap import DualityGap
from .problem import Problem, Solution
from .stop_rule import StopRule

_LONGEST_BATCH = 96  # iterations between two reports of progress
# The first count worth a look, and a power of the count that the gap seldom falls faster than.
_USUAL, _UNDER_STRONG_WEIGHT = (8, 2.5), (24, 2.0)

Indices = NDArray[np.intp]


class Batch(NamedTuple):
    """Iterations ``start`` to ``stop`` of some images, of which some are then to be measured.

    They have ``stalled`` if their gap failed to fall while the iteration count doubled.
    """

    start: int
    stop: int
    images: Indices
    measured: Indices
    stalled: bool


class Checkpoints:
    """The batches of a solve. Each image of a stack stops where it would alone.

    ``stencil_sum`` is as for `DualityGap`. Under a ``strong`` weight the gap falls more slowly.
    """

    def __init__(
        self, problem: Problem, stop: StopRule, stencil_sum: float, strong: bool = False
    ) -> None:
        first, self._fall = _UNDER_STRONG_WEIGHT if strong else _USUAL
        count, most = len(problem.data), stop.max_num_iter
        self._stop, self._progress = stop, problem.threads.progress
        self._gap = None if stop.image_only else DualityGap(problem, stop, stencil_sum)
        self._due = np.full(count, min(first, most) if stop.eps else most, float)
        self._stalled, self._review = np.zeros(count, bool), np.full(count, 64)
        self._best, self._best_before = np.full((2, count), np.inf)
        self._num_iter, self._worst = 0, math.inf

    def __iter__(self) -> Iterator[Batch]:
        while self._num_iter < self._stop.max_num_iter and (due := self._due.min()) < math.inf:
            start, running = self._num_iter, np.flatnonzero(self._due < math.inf)
            self._num_iter = stop = int(min(due, start + _LONGEST_BATCH))
            stalled = self._stalled[running]
            for flag, images in (False, running[~stalled]), (True, running[stalled]):
                if len(images):
                    measured = images[self._due[images] <= stop] if self._gap else images[:0]
                    yield Batch(start, stop, images, measured, flag)
            self.report(stop)

    def report(self, num_iter: int) -> None:
        """Tell the caller how far the solve has come."""
        self._progress.report(self._stop.fraction(self._worst, num_iter), num_iter)

    def record(self, batch: Batch, gap_terms: Callable[[Indices], NDArray[np.float64]]) -> None:
        """Measure the images that are due, and decide when to look at them again."""
        images, num_iter, stop = batch.measured, batch.stop, self._stop
        if self._gap is None or not len(images):
            return
        gaps = self._gap.record(images, gap_terms(images))
        self._worst = float(self._gap.relative.max())
        self._best[images] = np.minimum(self._best[images], gaps)
        reviewed = images[self._review[images] <= num_iter]
        self._stalled[reviewed] |= self._best[reviewed] >= self._best_before[reviewed]
        self._best_before[reviewed], self._review[reviewed] = self._best[reviewed], 2 * num_iter
        if num_iter < stop.max_num_iter:
            growth = np.maximum(np.minimum(gaps, 16 * stop.eps) / stop.eps, 1.2)
            # Multiples of four, so that the images of a stack share their batches.
            due = np.minimum(
                4 * np.ceil(num_iter * growth ** (1 / self._fall) / 4), stop.max_num_iter
            )
            self._due[images] = np.where(gaps > stop.eps, due, np.inf)

    def solution(self, image: Field) -> Solution:
        """The last iterate, with what was measured of it."""
        distance = None if self._gap is None else self._gap.distance
        return Solution(image, self._num_iter, self._worst, distance)
