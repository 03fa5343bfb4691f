"""A floor for the weight that needs no noise model, after Tikhonov's quasi-optimality.

As the weight is halved again and again, the result changes less and less, and then more again once
noise is being amplified.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.problem import Problem
from ..._core.solver import Solver

# Measured by ``python -m benchmarks.spoiled``.
_RISE = 1.2  # over the least change so far. Sharp edges alone give up to 1.1.
_FIRST = 0.25  # times the contrast: more than any noise calls for that leaves a picture to see
_MAX_SIDE = {1: 2**15, 2: 200}


def _middle(problem: Problem) -> Problem:
    side = _MAX_SIDE.get(len(problem.shape), 48)
    window = (slice(None), *(slice(max(n - side, 0) // 2, (n + side) // 2) for n in problem.shape))
    arrays = {name: getattr(problem, name) for name in ("data", "valid", "weight_map")}
    parts: Any = {k: np.ascontiguousarray(v[window]) for k, v in arrays.items() if v is not None}
    return replace(problem, **parts)


def amplifying_weight(
    solver: Solver, problem: Problem, contrast: float, lowest: float, may_cut: bool
) -> float:
    """The weight at which noise clearly starts to grow, or 0 if that is below ``lowest``."""
    problem = _middle(problem) if may_cut else problem
    counted = True if problem.valid is None else problem.valid
    weight, least, last, before = _FIRST * contrast, math.inf, 0.0, None
    while weight > lowest / 2 and problem.num_valid:
        image = solver.solve(replace(problem, weight=weight), solver.trial(weight)).image
        if before is not None:
            change = math.sqrt(np.square(image - before).mean(where=counted, dtype=float))
            if change >= _RISE * least > 0 and last > 0:
                beyond = math.log(change / (_RISE * least)) / math.log(change / last)
                return weight * 2 ** (0.5 + beyond)
            # At first the changes may grow, as detail appears that a strong weight had flattened.
            least, last = min(least, change) if change < last or least < math.inf else least, change
        weight, before = weight / 2, image
    return 0.0
