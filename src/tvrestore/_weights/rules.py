"""The rules that choose a denoiser's weight."""

from dataclasses import replace

from .._core.solver import Solver
from .search import find_root, minimise
from .sure import MOST_PIXELS, Risk
from .tuning_sample import Evidence, Rule

# In units of the noise. Photographs need 0.2 to 1, and only a blank image gains from the most.
START = 0.55
LIMITS = (0.01, 8.0)
NEGLIGIBLE_RISK = 3e-4


def least_risk(solver: Solver, evidence: Evidence) -> tuple[Solver, float]:
    """The weight with the least estimated mean squared error."""
    if evidence.sigma == 0:
        return solver, 0.0
    risk, progress = Risk(evidence), evidence.problem.team.progress
    weight, _ = minimise(
        lambda weight: risk(solver, weight), START, LIMITS, progress, negligible=NEGLIGIBLE_RISK
    )
    return solver, weight


def discrepancy(
    solver: Solver, evidence: Evidence, start: float = 1.0, limits: tuple[float, float] = LIMITS
) -> tuple[Solver, float]:
    """The weight at which what is removed has the variance of the noise."""
    if evidence.sigma == 0:
        return solver, 0.0
    problem = evidence.at_most(2 * MOST_PIXELS).problem

    def excess(weight: float) -> float:
        removed = solver.solve(replace(problem, weight=weight), solver.trial(weight)).image
        removed -= problem.data
        if problem.local is not None:
            removed /= problem.local
        if problem.valid is not None:
            removed = removed[problem.valid]
        return float((removed**2).mean(dtype=float)) - 1

    return solver, find_root(excess, start, limits, problem.team.progress)


DENOISING: dict[str, Rule] = {"auto": least_risk, "discrepancy": discrepancy}
