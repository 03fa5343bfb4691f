"""The rules that choose a deblurring weight.

Both look at ``K u``, the only part of a result that can be held against the data. Stein's estimate
of its error is least at nearly the weight for which the error of ``u`` itself is least.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.solver import Solver
from ..._weights import rules
from ..._weights.search import minimise
from ..._weights.sure import Risk
from ..._weights.tuning_sample import Evidence, Rule
from .solver import Deblurring
from .undershoot import weight_without_trenches

_LEAST_WEIGHT = 1e-6  # times the contrast, so that noise-free blur is still removed
_MOST_PIXELS = 2**17
_MOST_REPEATS = 4  # of a small image under different probes
_RATIO = 1.7
_WIDEST_FALL = 10  # from the first guess. Further down, a short trial tells no weights apart.
_NEGLIGIBLE_RISK = 1e-4


def _search_range(evidence: Evidence) -> tuple[float, float, float]:
    """The least weight, a first guess and the most. A clear image needs less beside its noise."""
    problem = evidence.problem
    contrast = float(np.abs(problem.data).sum(dtype=float)) / max(problem.num_valid, 1) or 1.0
    least = _LEAST_WEIGHT * contrast
    return least, max(min(0.22 / math.sqrt(contrast), 1.0), least), max(rules.LIMITS[1], least)


def _for_crops(solver: Solver, evidence: Evidence) -> Deblurring:
    assert isinstance(solver, Deblurring)
    return solver.for_crops(evidence.problem.shape)


def least_risk(solver: Solver, evidence: Evidence) -> tuple[Solver, float]:
    """The weight with the least estimated error in ``K u``, unless that digs trenches."""
    least, guess, most = _search_range(evidence)
    quick, crops = _for_crops(solver, evidence), evidence.at_most(_MOST_PIXELS).problem
    unbounded, predictor = replace(quick, bounds=None), replace(quick, predicts=True)
    if evidence.sigma == 0 or guess == least:
        return solver, weight_without_trenches(unbounded, crops, least)
    start = weight_without_trenches(unbounded, crops, guess)
    limits = start if start > guess else max(least, guess / _WIDEST_FALL), most
    risk = Risk(evidence, min(_MOST_PIXELS, _MOST_REPEATS * crops.data.size))
    weight, _ = minimise(
        partial(risk, predictor), start, limits, crops.team.progress, _RATIO, _NEGLIGIBLE_RISK
    )
    if weight < guess / _RATIO:
        weight = weight_without_trenches(unbounded, crops, weight)
    return solver, weight


def discrepancy(solver: Solver, evidence: Evidence) -> tuple[Solver, float]:
    """The weight at which ``K u`` differs from the data by the variance of the noise."""
    least, guess, most = _search_range(evidence)
    if evidence.sigma == 0:
        return solver, least
    predictor = replace(_for_crops(solver, evidence), predicts=True)
    limits = max(least, guess / _WIDEST_FALL), most
    return solver, rules.discrepancy(predictor, evidence, min(2 * guess, most), limits)[1]


DEBLURRING: dict[str, Rule] = {"auto": least_risk, "discrepancy": discrepancy}
