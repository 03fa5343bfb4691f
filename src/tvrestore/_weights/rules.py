"""The rules that choose a denoiser's weight."""

from dataclasses import replace

from .._core.solver import Solver
from .search import find_root, minimise
from .sure import MAX_PIXELS, Sure
from .tuning_sample import Rule, TuningSample

# In units of the noise. Photographs need 0.2 to 1, and only a blank image gains from the most.
START = 0.55
LIMITS = (0.01, 8.0)
NEGLIGIBLE_RISK = 3e-4


def least_risk(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The weight with the least estimated mean squared error."""
    if sample.sigma == 0:
        return solver, 0.0
    risk, progress = Sure(sample), sample.problem.threads.progress
    weight, _ = minimise(
        lambda weight: risk(solver, weight), START, LIMITS, progress, negligible=NEGLIGIBLE_RISK
    )
    return solver, weight


def discrepancy(
    solver: Solver, sample: TuningSample, start: float = 1.0, limits: tuple[float, float] = LIMITS
) -> tuple[Solver, float]:
    """The weight at which what is removed has the variance of the noise."""
    if sample.sigma == 0:
        return solver, 0.0
    problem = sample.at_most(2 * MAX_PIXELS).problem

    def excess(weight: float) -> float:
        removed = solver.solve(replace(problem, weight=weight), solver.trial(weight)).image
        removed -= problem.data
        if problem.weight_map is not None:
            removed /= problem.weight_map
        if problem.valid is not None:
            removed = removed[problem.valid]
        return float((removed**2).mean(dtype=float)) - 1

    return solver, find_root(excess, start, limits, problem.threads.progress)


DENOISING: dict[str, Rule] = {"auto": least_risk, "discrepancy": discrepancy}
