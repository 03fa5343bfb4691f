"""A floor for the weight that needs no noise model, after Tikhonov's quasi-optimality.

As the weight is halved again and again, the result changes less and less, and then more again once
noise is being amplified.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.problem import Problem
from ..._core.solver import Solver

# Measured by ``python -m benchmarks.spoiled``.
_RISE = 1.13  # over the least change so far
_CERTAIN = 1.5
_RELAPSE = 0.95  # of the change before: amplified noise would have gone on rising
_SOON = 4  # a later relapse is that of noise whose amplification is complete
_WATCHED = 12  # how much further the weight falls before a lesser rise counts
_MAX_SIDE = {1: 2**15, 2: 200}

Change = tuple[float, float]


def _middle(problem: Problem) -> Problem:
    side = _MAX_SIDE.get(len(problem.shape), 48)
    window = (slice(None), *(slice(max(n - side, 0) // 2, (n + side) // 2) for n in problem.shape))
    arrays = {name: getattr(problem, name) for name in ("data", "valid", "weight_map")}
    parts: Any = {k: np.ascontiguousarray(v[window]) for k, v in arrays.items() if v is not None}
    return replace(problem, **parts)


def changes(solver: Solver, problem: Problem, first: float, may_cut: bool) -> Iterator[Change]:
    """Each halving of the weight, without end: the middle of its two weights, and its effect."""
    problem = _middle(problem) if may_cut else problem
    counted = True if problem.valid is None else problem.valid
    weight, before = first, None
    while problem.num_valid:
        image = solver.solve(replace(problem, weight=weight), solver.trial(weight)).image
        if before is not None:
            squares = np.square(image - before).mean(where=counted, dtype=float)
            yield weight * math.sqrt(2), math.sqrt(squares)
        weight, before = weight / 2, image


def onset(halvings: Iterable[Change], lowest: float) -> float:
    """The weight at which the changes have clearly risen; 0 if not above ``lowest``.

    Edges that sharpen make them rise too, but soon they then fall again.
    """
    least, last, found = math.inf, 0.0, 0.0
    for weight, change in halvings:
        # At first they may grow, as flattened detail appears.
        if change < min(least, last) or (0 < found < _SOON * weight and change < _RELAPSE * last):
            least, found = change, 0.0
        elif not found and change >= _RISE * least > 0:
            found = weight * 2 ** (math.log(change / (_RISE * least)) / math.log(change / last))
        if change > _CERTAIN * least or weight < (found / _WATCHED if found else lowest):
            break
        last = change
    return found
