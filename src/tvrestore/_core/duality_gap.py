"""The duality gap as a stopping rule and as a proof.

The energy is 1-strongly convex, so for any ``u`` and any dual field inside its ball,
``|u - u*|**2 <= 2 * gap``.
"""

import math
import sys

import numpy as np
from numpy.typing import NDArray

from .problem import NeedsDoublePrecision, Problem
from .stop_rule import StopRule

# In units of the machine epsilon. Each term of the gap takes a few roundings, the projection
# leaves the ball by a few more, and up to 64 terms are added before float64 takes over.
_TERM_ROUNDING = 16
_SUM_ROUNDING = 64


class DualityGap:
    """The latest gap and energy of each image in a stack, and their ratio ``relative``."""

    def __init__(self, problem: Problem, stop: StopRule, stencil_sum: float) -> None:
        """``stencil_sum`` bounds the sum of the absolute coefficients in one pixel's penalty."""
        self._problem, self._stop = problem, stop
        self._epsilon = float(np.finfo(problem.data.dtype).eps)
        self._reach = problem.weight * stencil_sum
        self._gap, self._energy, self.relative = np.zeros((3, len(problem.data)))

    def record(self, items: NDArray[np.intp], sums: NDArray[np.float64]) -> NDArray[np.float64]:
        """Take the gap, energy and ``sum(weight_map * |u|)`` of some images; give relative gaps."""
        if not np.isfinite(sums).all():
            raise FloatingPointError("The iteration diverged. Use the default method and steps.")
        gap, energy = np.maximum(sums[0], 0), sums[1]
        relative = gap / np.maximum(energy, sys.float_info.min)
        self._gap[items], self._energy[items], self.relative[items] = gap, energy, relative
        if self._problem.data.dtype == np.float32 and self._stop.eps > 0:
            # Rounding u alone roughens its flat regions by about this much.
            floor = self._epsilon * self._reach / 4 * sums[2]
            if ((relative > self._stop.eps) & (floor > self._stop.eps * energy)).any():
                raise NeedsDoublePrecision
        return relative

    @property
    def distance(self) -> float:
        """A bound on the stack's distance from its minimiser, allowing for the gap's rounding.

        For ``u`` the gap is a sum of two parts. The rounding of the first is relative to the
        energy. That of the second, the squared residual, comes from the divergence.
        """
        gap, energy = float(self._gap.sum()), float(self._energy.sum())
        if energy == 0:
            return 0.0
        gap += self._epsilon * (_SUM_ROUNDING * gap + _TERM_ROUNDING * energy)
        weight_map = self._problem.weight_map
        largest_dual = self._reach * (1.0 if weight_map is None else float(weight_map.max()))
        divergence = 4 * self._epsilon * largest_dual * math.sqrt(self._problem.data.size)
        return math.sqrt(2 * gap) + divergence
