"""A weight that needs no noise model, after Tikhonov's quasi-optimality.

As the weight is halved again and again, the result changes less and less, and then more again once
noise is being amplified.
"""

import math
from dataclasses import replace
from typing import Any, Final

import numpy as np

from ..._core.problem import Problem
from ..._core.solver import Solver

# Over the least change so far, the rise that shows amplified noise. Sharpening gives lesser ones,
# but not before the changes have fallen, nor while they are a large share of the data's spread.
_RISE, _SLIGHT_RISE, _LARGE = 1.45, 1.07, 0.13
_MAX_SIDE: Final = {1: 2**15, 2: 200}


def middle(problem: Problem) -> Problem:
    side = _MAX_SIDE.get(len(problem.shape), 48)
    window = (slice(None), *(slice(max(n - side, 0) // 2, (n + side) // 2) for n in problem.shape))
    arrays = {name: getattr(problem, name) for name in ("data", "valid", "weight_map")}
    parts: Any = {k: np.ascontiguousarray(v[window]) for k, v in arrays.items() if v is not None}
    return replace(problem, **parts)


def steadiest(solver: Solver, problem: Problem, weight: float, lowest: float) -> float:
    """From this weight down, where halving changes least; 0 if that is at the ``lowest``."""
    counted = True if problem.valid is None else problem.valid
    before, least, found, first = None, math.inf, 0.0, weight
    spread = problem.data.std(where=counted, dtype=float) if problem.num_valid else 0.0
    while spread and 2 * weight > lowest:
        image = solver.tried(problem, weight)
        if before is not None:
            moved, left = (x.std(where=counted, dtype=float) for x in (image - before, image))
            change = moved / min(spread, 2 * left) if left else math.inf  # flat is not steady
            if change > least * (_SLIGHT_RISE if change > _LARGE or found > first / 2 else _RISE):
                return found
            if change <= least:
                least, found = change, weight * math.sqrt(2)
        weight, before = weight / 2, image
    return found if found > 3 * weight else 0.0
