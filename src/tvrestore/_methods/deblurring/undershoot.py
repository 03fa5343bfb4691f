"""A least weight for bright features on a flat background, such as beads, stars or cells.

No PSF is exact, and around a bright feature its error can be far above the noise. A weight that
suits the noise then fits that error, by undershooting the background. Dark features on a
bright background are treated alike.
"""

import numpy as np

from ..._core.problem import Problem
from ..._core.solver import Solver
from ..._weights.search import find_root

_MIN_SKEW = 2.0  # photographs seldom reach 1.5
_DEEPEST = 0.15  # of the restored features' height
_DEEPEST_IN_DATA = 0.75  # of the data's range. A trial is short, and the full solve goes deeper.


def direction_of_features(problem: Problem) -> int:
    """For centred data: 1 if its features are bright, -1 if dark, and 0 if it has no background."""
    squares, count = np.square(problem.data, dtype=float), max(problem.num_valid, 1)
    third = float((squares * problem.data).sum()) / count
    return int(np.sign(third)) if abs(third) > _MIN_SKEW * (squares.sum() / count) ** 1.5 else 0


def limit_undershoot(solver: Solver, problem: Problem, weight: float) -> float:
    """``weight``, raised until no undershoot is deep beside both the result and the data."""
    if not (direction := direction_of_features(problem)):
        return weight
    known = ... if problem.valid is None else problem.valid
    data = direction * problem.data[known]
    floor, height = float(data.min()), float(np.ptp(data))

    def room(weight: float) -> float:
        heights = direction * solver.tried(problem, weight)[known] - floor
        return 1 + float(heights.min() / max(_DEEPEST * heights.max(), _DEEPEST_IN_DATA * height))

    limits = weight, max(weight, height)
    return find_root(room, weight, limits, problem.threads.progress, tolerance=0.15)
