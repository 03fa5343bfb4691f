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
from ..._weights.sure import Sure
from ..._weights.tuning_sample import Rule, TuningSample
from .solver import Deblurring
from .undershoot import limit_undershoot

_MIN_WEIGHT = 1e-6  # times the contrast, so that noise-free blur is still removed
_MAX_PIXELS = 2**17
_MAX_REPEATS = 4  # of a small image under different probes
_RATIO = 1.7
_WIDEST_FALL = 10  # from the first guess. Further down, a short trial tells no weights apart.
_NEGLIGIBLE_RISK = 1e-4


def _search_range(sample: TuningSample) -> tuple[float, float, float]:
    """The least weight, a first guess and the most. A clear image needs less beside its noise."""
    problem = sample.problem
    contrast = float(np.abs(problem.data).sum(dtype=float)) / max(problem.num_valid, 1) or 1.0
    least = _MIN_WEIGHT * contrast
    return least, max(min(0.22 / math.sqrt(contrast), 1.0), least), max(rules.LIMITS[1], least)


def _for_crops(solver: Solver, sample: TuningSample) -> Deblurring:
    assert isinstance(solver, Deblurring)
    return solver.for_crops(sample.problem.shape)


def least_risk(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The weight with the least estimated error in ``K u``, unless that digs trenches."""
    least, guess, most = _search_range(sample)
    quick, crops = _for_crops(solver, sample), sample.at_most(_MAX_PIXELS).problem
    unbounded, predictor = replace(quick, bounds=None), replace(quick, predicts=True)
    if sample.sigma == 0 or guess == least:
        return solver, limit_undershoot(unbounded, crops, least)
    start = limit_undershoot(unbounded, crops, guess)
    limits = start if start > guess else max(least, guess / _WIDEST_FALL), most
    risk = Sure(sample, min(_MAX_PIXELS, _MAX_REPEATS * crops.data.size))
    weight, _ = minimise(
        partial(risk, predictor), start, limits, crops.threads.progress, _RATIO, _NEGLIGIBLE_RISK
    )
    if weight < guess / _RATIO:
        weight = limit_undershoot(unbounded, crops, weight)
    return solver, weight


def discrepancy(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The weight at which ``K u`` differs from the data by the variance of the noise."""
    least, guess, most = _search_range(sample)
    if sample.sigma == 0:
        return solver, least
    predictor = replace(_for_crops(solver, sample), predicts=True)
    limits = max(least, guess / _WIDEST_FALL), most
    return solver, rules.discrepancy(predictor, sample, min(2 * guess, most), limits)[1]


RULES: dict[str, Rule] = {"auto": least_risk, "discrepancy": discrepancy}
