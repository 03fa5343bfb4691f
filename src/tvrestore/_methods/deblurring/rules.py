"""The rules that choose a deblurring weight.

Both look at ``K u``, the only part of a result that can be held against the data. Stein's estimate
of its error is least at nearly the weight for which the error of ``u`` itself is least.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.problem import Problem
from ..._core.solver import Solver
from ..._linalg.blur.operators import OperatorBlur
from ..._linalg.blur.psf import Psf
from ..._linalg.neighbor_mask import dilated
from ..._noise.crops import Crops
from ..._noise.estimate import is_plainly_white, white_floor
from ..._weights import rules
from ..._weights.search import minimise
from ..._weights.sure import Sure
from ..._weights.tuning_sample import Rule, TuningSample
from .quasi_optimality import changes, onset
from .solver import Deblurring
from .spikes import warn_of_spikes
from .stars import beside_stars
from .undershoot import limit_undershoot

_MIN_WEIGHT = 1e-6  # times the contrast, so that noise-free blur is still removed
_MAX_PIXELS = 2**17
_MAX_REPEATS = 4  # of a small image under different probes
_RATIO = 1.7
_WIDEST_FALL = 10  # from the first guess. Further down, a short trial tells no weights apart.
_NEGLIGIBLE_RISK = 1e-4
# Measured by ``python -m benchmarks.spoiled``.
_ABOVE_ONSET = 1.4
_ABOVE_NOISE = 3.0
_FAINT_NOISE = 33  # the contrast, in units of the noise
_ROUGHNESS = {False: 0.6, True: 1.15}  # below which noise, faint or not, may be the picture
_NO_ONSET = 5e-5  # times the contrast. Further down, a short trial amplifies nothing.


def _contrast(problem: Problem) -> float:
    return float(np.abs(problem.data).sum(dtype=float)) / max(problem.num_valid, 1) or 1.0


def _without_stars(sample: TuningSample) -> TuningSample:
    """Short trials would solve only the stars, so those are left out and the rest centred."""
    problem = sample.problem
    if (rest := beside_stars(problem.data, problem.valid)) is None:
        return sample
    middle, span = (rest.low + rest.high) / 2, rest.high - rest.low
    valid = ~dilated(~(np.abs(problem.data - middle) < span), [2] * len(problem.shape))
    valid &= True if problem.valid is None else problem.valid
    data = np.where(valid, problem.data - middle, 0).astype(problem.data.dtype)
    offset = None if problem.offset is None else problem.offset + middle / problem.scale
    return replace(sample, problem=replace(problem, data=data, valid=valid, offset=offset))


def _guess(contrast: float) -> float:
    """In units of the noise. A clear image needs less beside its noise."""
    return min(0.22 / math.sqrt(contrast), 1.0)


def _search_range(sample: TuningSample) -> tuple[float, float, float]:
    """The least weight, a first guess and the most."""
    contrast = _contrast(sample.problem)
    least = _MIN_WEIGHT * contrast
    return least, max(_guess(contrast), least), max(rules.LIMITS[1], least)


def _for_crops(solver: Solver, sample: TuningSample) -> Deblurring:
    assert isinstance(solver, Deblurring)
    return solver.for_crops(sample.problem.shape)


def _may_be_the_picture(blur: Psf | OperatorBlur, sample: TuningSample) -> bool:
    """Whether what was taken for correlated noise is as smooth as a blurred picture would be."""
    if not isinstance(blur, Psf):
        return False
    roughness = 0.0  # of the noise, over that of white noise under the blur
    for axis, lags in enumerate(sample.autocorrelation):
        jumps = np.diff(blur.values, axis=axis, prepend=0, append=0)
        of_blur = float((jumps**2).sum() / (2 * (blur.values**2).sum()))
        roughness = max(roughness, (1 - float(lags[1:2].sum())) / of_blur)
    faint = _contrast(sample.problem) > _FAINT_NOISE
    return roughness < _ROUGHNESS[faint]


def _checked(solver: Deblurring, sample: TuningSample, weight: float) -> float:
    """SURE's weight, corrected by where amplification sets in if the noise is in doubt."""
    problem = sample.at_most(_MAX_PIXELS // 4).problem
    correlated, contrast = any(len(lags) > 1 for lags in sample.autocorrelation), _contrast(problem)
    measured = correlated or sample.tails > 1
    crops = Crops(problem.data, problem.valid, problem.spacing)
    if not measured and is_plainly_white(crops):
        return weight
    # Noise that was measured amplifies nothing at weights far above itself.
    first = min(contrast / 2, _ABOVE_NOISE) if measured else contrast / 2
    halvings = changes(solver, problem, first, isinstance(solver.blur, Psf))
    lowest = max(0 if correlated else weight / 2, _NO_ONSET * contrast)
    floor = _ABOVE_ONSET * onset(halvings, lowest)
    if not correlated:  # white noise is best removed at down to half the floor
        return floor if floor > (1 if measured else 2) * weight else weight
    if not _may_be_the_picture(solver.blur, sample):
        return max(floor, weight / 3)
    if floor:
        return max(floor, weight / 4) if floor > weight / 32 else floor
    # Nothing is amplified, so only the noise at the highest frequencies counts.
    sigma = white_floor(crops)
    return min(max(sigma and sigma * _guess(contrast / sigma), _MIN_WEIGHT * contrast), weight)


def least_risk(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The weight of least estimated error in ``K u``, unless it amplifies noise or undershoots."""
    if sample.sigma:
        warn_of_spikes(_for_crops(solver, sample).blur, sample.problem)
    sample = _without_stars(sample)
    least, guess, most = _search_range(sample)
    quick, crops = _for_crops(solver, sample), sample.at_most(_MAX_PIXELS).problem
    unbounded, predictor = replace(quick, bounds=None), replace(quick, predicts=True)
    if sample.sigma == 0 or guess == least:
        rounded = 0 < sample.quantum < _contrast(crops) / 5  # to grey levels, unlike a drawing
        weight = _checked(unbounded, sample, least) if rounded or sample.sigma else least
        return solver, limit_undershoot(unbounded, crops, weight)
    start = limit_undershoot(unbounded, crops, guess)
    limits = start if start > guess else max(least, guess / _WIDEST_FALL), most
    risk = Sure(sample, min(_MAX_PIXELS, _MAX_REPEATS * crops.data.size))
    with crops.threads.progress.stage(0, 0.8):
        weight, _ = minimise(
            partial(risk, predictor),
            start,
            limits,
            crops.threads.progress,
            _RATIO,
            _NEGLIGIBLE_RISK,
        )
    with crops.threads.progress.stage(0.8, 0.9):
        weight = _checked(unbounded, sample, weight)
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
