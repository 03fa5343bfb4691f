"""The rules that choose a deblurring weight.

Both look at ``K u``, the only part of a result that can be held against the data. Stein's estimate
of its error is least at nearly the weight for which the error of ``u`` itself is least.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Final

import numpy as np

from ..._core.problem import Problem
from ..._core.solver import Solver
from ..._linalg.blur.psf import Psf
from ..._linalg.neighbor_mask import dilated
from ..._noise.crops import Crops
from ..._noise.estimate import is_plainly_white
from ..._weights import rules
from ..._weights.search import minimise
from ..._weights.sure import Sure
from ..._weights.tuning_sample import Rule, TuningSample
from .quasi_optimality import middle, steadiest
from .solver import Deblurring
from .spikes import warn_of_spikes
from .stars import beside_stars
from .undershoot import direction_of_features, limit_undershoot

_MIN_WEIGHT: Final = 1e-6  # times the contrast: the documented floor, for noise-free blur
_MAX_PIXELS: Final = 2**17  # which bounds the time
_MAX_REPEATS: Final = 4  # of a small image under different probes, likewise
_RATIO = 1.7
_WIDEST_FALL = 10  # from the first guess. Further down, a short trial tells no weights apart.
_BELOW_STEADIEST = 3.0  # the error is least so far below the weight that changes least
_NO_ONSET = 5e-5  # times the contrast. Further down, only a whole solve would amplify noise.


def _contrast(problem: Problem) -> float:
    return float(np.abs(problem.data).sum(dtype=float)) / max(problem.num_valid, 1) or 1.0


def _without_stars(sample: TuningSample) -> TuningSample:
    """Short trials would solve only the stars, so those are left out and the rest centred."""
    problem = sample.problem
    if (rest := beside_stars(problem.data, problem.valid)) is None:
        return sample
    centre, span = (rest.low + rest.high) / 2, rest.high - rest.low
    valid = ~dilated(~(np.abs(problem.data - centre) < span), [2] * len(problem.shape))
    valid &= True if problem.valid is None else problem.valid
    data = np.where(valid, problem.data - centre, 0).astype(problem.data.dtype)
    offset = None if problem.offset is None else problem.offset + centre / problem.scale
    return replace(sample, problem=replace(problem, data=data, valid=valid, offset=offset))


def _search_range(sample: TuningSample) -> tuple[float, float, float]:
    """The least weight, a first guess and the most. A clear image needs less beside its noise."""
    contrast = _contrast(sample.problem)
    least, guess = _MIN_WEIGHT * contrast, min(0.22 / math.sqrt(contrast), 1.0)
    if sample.sigma == 0 or guess < least:
        return least, least, least
    return max(least, guess / _WIDEST_FALL), guess, max(rules.LIMITS[1], least)


def _for_crops(solver: Solver, sample: TuningSample) -> Deblurring:
    assert isinstance(solver, Deblurring)
    return solver.for_crops(sample.problem.shape)


def _checked(solver: Deblurring, sample: TuningSample, weight: float) -> float:
    """SURE's weight if the noise is plainly white. Otherwise it may have overlooked some."""
    problem = sample.at_most(_MAX_PIXELS // 4).problem
    crops = Crops(problem.data, problem.valid, problem.spacing)
    if any(len(lags) > 1 for lags in sample.autocorrelation):
        weight /= _BELOW_STEADIEST  # ``K u`` overrates noise that the blur could have given
    elif sample.tails == 1 and is_plainly_white(crops):
        return weight
    contrast = _contrast(problem)
    part = middle(problem) if isinstance(solver.blur, Psf) else problem  # an operator has one shape
    weight = max(weight, _NO_ONSET * contrast)
    return max(steadiest(solver, part, contrast / 2, 2 * weight) / _BELOW_STEADIEST, weight)


def least_risk(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The weight of least estimated error in ``K u``, unless it amplifies noise or undershoots."""
    quick, progress = _for_crops(solver, sample), sample.problem.threads.progress
    if sample.sigma:
        warn_of_spikes(quick.blur, sample.problem)
    whole = sample.at_most(_MAX_PIXELS).problem
    sample, unbounded = _without_stars(sample), replace(quick, bounds=None)
    (least, weight, most), crops = _search_range(sample), sample.at_most(_MAX_PIXELS).problem
    if least < most:
        sure = Sure(sample, min(_MAX_PIXELS, _MAX_REPEATS * crops.data.size))
        risk = partial(sure, replace(quick, predicts=True))
        with progress.stage(0, 0.8):
            weight = minimise(risk, weight, (least, most), progress, _RATIO, rules.NEGLIGIBLE_RISK)
    # A drawing has no noise to overlook, and photons on a flat background show all of theirs.
    is_noisy = sample.sigma or 0 < sample.quantum < _contrast(crops) / 5
    if is_noisy and (whole.weight_map is None or not direction_of_features(whole)):
        with progress.stage(0.8, 0.9):
            weight = _checked(unbounded, sample, weight)
    return solver, limit_undershoot(unbounded, whole, weight)


def discrepancy(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The weight at which ``K u`` differs from the data by the variance of the noise."""
    least, guess, most = _search_range(sample)
    if least == most:
        return solver, least
    predictor = replace(_for_crops(solver, sample), predicts=True)
    return solver, rules.discrepancy(predictor, sample, min(2 * guess, most), (least, most))[1]


RULES: dict[str, Rule] = {"auto": least_risk, "discrepancy": discrepancy}
