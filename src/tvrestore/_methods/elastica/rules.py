"""The rules that choose the elastica's curvature as well as its weight."""

from dataclasses import replace
from functools import partial
from typing import Final

from ..._core.solver import Solver
from ..._weights import rules
from ..._weights.search import minimise
from ..._weights.sure import Sure
from ..._weights.tuning_sample import Rule, TuningSample
from ..relaxation.solver import Relaxation
from .penalties import CURVATURES, weight_share
from .solver import Elastica

_MAX_PIXELS: Final = 2**16  # for the search, which bounds the time
_FINAL_PIXELS: Final = 2**18  # for its last comparison
_RATIO = 1.3
_LIMITS = 0.1 * rules.LIMITS[0], rules.LIMITS[1]
# The estimate scatters most at the curvature for drawings, where a real gain is large. So that
# must win by this share of the risk.
_DOUBT = 0.08


def _candidates(solver: Solver) -> list[Elastica]:
    assert isinstance(solver, Elastica)
    if solver.curvature is not None:
        return [solver]
    return [replace(solver, curvature=curvature) for curvature in CURVATURES]


def _plain(solver: Solver) -> Elastica:
    assert isinstance(solver, Elastica)
    return replace(solver, curvature=0.0)


def _winner(
    entries: list[tuple[Elastica, float]], sample: TuningSample, pixels: int
) -> tuple[Elastica, float]:
    """The solver and weight with the least risk."""
    risk, progress = Sure(sample, pixels), sample.problem.threads.progress
    risks: list[float] = []
    for index, (solver, weight) in enumerate(entries):
        with progress.stage(index / len(entries), (index + 1) / len(entries)):
            risks.append(risk(solver, weight))
        if solver.curvature == CURVATURES[0]:
            risks[-1] += _DOUBT * max(risks[-1], 0)
    return entries[risks.index(min(risks))]


def least_risk(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """Try each curvature near its usual weight, then search the weight of the best."""
    assert isinstance(solver, Elastica)
    progress, candidates = sample.problem.threads.progress, _candidates(solver)
    with progress.stage(0, 0.05):
        _, plain_weight = rules.least_risk(Relaxation(), sample)
    if plain_weight == 0 or (solver.curvature == 0 and solver.parameters is None):
        return solver, plain_weight
    entries = [(each, plain_weight * weight_share(each.curvature or 0)) for each in candidates]
    with progress.stage(0.05, 0.55):
        best, start = _winner(entries, sample, _MAX_PIXELS)
    with progress.stage(0.55, 0.75):
        risk = partial(Sure(sample, _MAX_PIXELS), best)
        found = best, minimise(risk, start, _LIMITS, progress, _RATIO, rules.NEGLIGIBLE_RISK)
    if solver.curvature is not None:
        return found
    with progress.stage(0.75, 1):  # on more crops, since the gain varies over an image
        return _winner([(_plain(solver), plain_weight), found], sample, _FINAL_PIXELS)


def discrepancy(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The curvature with the least risk, at the weight that removes as much as there is noise."""
    progress = sample.problem.threads.progress
    if len(_candidates(solver)) > 1:
        with progress.stage(0, 0.5):
            solver, _ = least_risk(solver, sample)
    with progress.stage(0.5, 1):
        return rules.discrepancy(solver, sample.at_most(_MAX_PIXELS))


def best_curvature(solver: Solver, sample: TuningSample, weight: float) -> Solver:
    """The curvature with the least risk at a given weight."""
    if sample.sigma == 0 or not 1e-4 < weight < 1e4:  # the risk then cannot tell them apart
        return _plain(solver)
    weight = min(weight, rules.LIMITS[1])
    entries = [(each, weight) for each in (_plain(solver), *_candidates(solver))]
    return _winner(entries, sample, _MAX_PIXELS)[0]


RULES: dict[str, Rule] = {"auto": least_risk, "discrepancy": discrepancy}
