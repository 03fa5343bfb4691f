"""The rules for the weight of the smoothed energy that Newton's method minimises."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Final

from ..._core.problem import Problem, Solution
from ..._core.solver import Solver
from ..._core.stop_rule import StopRule
from ..._weights.rules import DENOISING
from ..._weights.tuning_sample import Rule, TuningSample
from ..relaxation.rules import by_relaxation
from .solver import Newton

_MAX_PIXELS: Final = 2**15  # which bounds the time


@dataclass(frozen=True)
class _BeyondEdges(Newton):
    """Takes the weight less the edge weight, since only that excess smooths."""

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        weight = problem.weight + self.edge_weight * problem.scale
        return super().solve(replace(problem, weight=weight), stop)


def _apply(rule: Rule, solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    assert isinstance(solver, Newton)
    if solver.beta is None and not solver.edge_weight:  # as good as plain total variation
        return by_relaxation(rule, solver, sample)
    stand_in = _BeyondEdges("predictor-corrector", solver.beta, solver.edge_weight)
    _, excess = rule(stand_in, sample.at_most(_MAX_PIXELS))
    return solver, excess and excess + solver.edge_weight * sample.problem.scale


RULES: dict[str, Rule] = {name: partial(_apply, rule) for name, rule in DENOISING.items()}
