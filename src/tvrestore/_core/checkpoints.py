"""When to measure the duality gap, which costs about as much as two iterations."""

import numpy as np
from numpy.typing import NDArray

from .problem import StopRule

_LONGEST_BATCH = 96  # iterations between two reports of progress
# The first count worth a look, and a power of the count that the gap seldom falls faster than.
_USUAL, _UNDER_STRONG_WEIGHT = (8, 2.5), (24, 2.0)


class Checkpoints:
    """Follows each image of a stack by itself, so that it stops where it would alone.

    Attributes
    ----------
    running : ndarray
        The images that have not reached ``eps``.
    stalled : ndarray
        For each image, whether its gap failed to fall while the iteration count doubled.
    """

    def __init__(self, count: int, stop: StopRule, strong: bool = False) -> None:
        first, self._fall = _UNDER_STRONG_WEIGHT if strong else _USUAL
        self._stop = stop
        self.running = np.arange(count)
        self.stalled = np.zeros(count, bool)
        self._due = np.full(
            count, min(first, stop.max_num_iter) if stop.eps else stop.max_num_iter, float
        )
        self._best, self._best_before = np.full((2, count), np.inf)
        self._review = np.full(count, 64)

    def next_after(self, num_iter: int) -> int:
        """The end of the next batch."""
        return int(min(self._due[self.running].min(), num_iter + _LONGEST_BATCH))

    def due(self, num_iter: int) -> NDArray[np.intp]:
        """The images to measure now."""
        return self.running[self._due[self.running] <= num_iter]

    def record(self, items: NDArray[np.intp], gaps: NDArray[np.float64], num_iter: int) -> None:
        """Take the relative gaps of the images that were `due`."""
        stop = self._stop
        self._best[items] = np.minimum(self._best[items], gaps)
        reviewed = items[self._review[items] <= num_iter]
        self.stalled[reviewed] |= self._best[reviewed] >= self._best_before[reviewed]
        self._best_before[reviewed], self._review[reviewed] = self._best[reviewed], 2 * num_iter
        if num_iter >= stop.max_num_iter:
            self.running = self.running[:0]
            return
        growth = np.maximum(np.minimum(gaps, 16 * stop.eps) / stop.eps, 1.2)
        # Multiples of four, so that the images of a stack share their batches.
        due = 4 * np.ceil(num_iter * growth ** (1 / self._fall) / 4)
        self._due[items] = np.where(gaps > stop.eps, np.minimum(due, stop.max_num_iter), np.inf)
        self.running = self.running[np.isfinite(self._due[self.running])]
