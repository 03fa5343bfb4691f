"""The rule that chooses the weight of `deconvolve`."""

import math
from dataclasses import replace

from ..._core.problem import Problem
from ..._core.solver import Solver
from ..._core.stop_rule import StopRule
from ..._messages import Message
from ..._warnings import NoiseWarning, warn
from ..._weights.search import minimise
from ..._weights.tuning_sample import Rule, TuningSample
from .calibration import calibrated
from .processed import UNCHANGED, Comparison, is_processed, with_white_noise
from .risk import Risk
from .solver import Deconvolution
from .sound_sample import without_defects

# Measured by `python -m benchmarks.deconvolution weights`.
_FOR_SPOTS, _SHARPEST = {"roughness": 0.035, "tv": 0.007}, 0.6  # see `_least`
_CAUTION = 1.4  # ``K u`` hides some of the noise in ``u``, which is best at a weight so much larger
_BEFORE_FINISH = 2.0  # the last steps sharpen spots, which then want so many times `_least`
_MOST, _RATIO = 4.0, 3.0
_CHECK = StopRule(1e-3, 120)  # of a result that is only checked for grain
_NOISE_FREE, _UNINFORMED = 1e-4, 0.01
_SIDE, _VISIBLE = 5, 6  # an object raises the mean of so wide a box by so many standard errors


def _shows_nothing(crops: Problem) -> bool:
    from scipy.ndimage import uniform_filter

    size = (1, *(min(_SIDE, length) for length in crops.shape))
    local = uniform_filter(crops.data, size, mode="constant")
    return bool(local.max() * math.sqrt(math.prod(size)) < _VISIBLE)


def _least(solver: Deconvolution, peak: float) -> float:
    """The weight that isolated spots want at so many photons. All other objects want more.

    It falls with the share of light in the PSF's core: the regulariser counts all of an object's
    light, but haze tells nothing of its shape.
    """
    values = solver.psf.values
    core = min(float(values[values >= 0.1 * values.max()].sum()), _SHARPEST)
    return _FOR_SPOTS[solver.regularizer] * core**0.75 / peak ** (1 / 3)


def _weight(solver: Deconvolution, sample: TuningSample) -> float:
    if not sample.sigma:
        return _NOISE_FREE
    if _shows_nothing(sample.problem):
        # Noise alone asks for the largest weight, which would flatten a spot elsewhere.
        wider = (wider := sample.widen()) and without_defects(solver, wider)
        if wider is None or _shows_nothing(wider.problem):
            return _UNINFORMED
        sample = wider
    risk = Risk(solver, sample)
    least = _least(solver, risk.peak)
    limits, progress = (least, _RATIO * _MOST), sample.problem.threads.progress
    best = minimise(risk, least, limits, progress, _RATIO, power=1e-3)  # in its logarithm
    return min(max(_CAUTION * best, _BEFORE_FINISH * least), _MOST)


def _without_grain(solver: Deconvolution, crops: Problem, weight: float) -> float | None:
    """The least weight from this one up that sharpens a processed image and adds no grain."""

    def compared(weight: float) -> Comparison:
        with crops.threads.progress.stage(1, 1):
            solution = solver.solve(replace(crops, weight=weight * crops.scale), _CHECK)
        return Comparison(crops, solution.image)

    if not (first := compared(weight)).is_grainier:
        return weight if first.is_sharper else None
    larger = max(_RATIO * weight, _UNINFORMED)
    while larger <= _MOST and (result := compared(larger)).is_sharper:
        if not result.is_grainier:
            return larger
        larger *= _RATIO
    return None if first.shows_grain else weight


def _weight_if_processed(solver: Deconvolution, sample: TuningSample) -> float:
    tuned = _weight(solver, with_white_noise(sample, solver.psf))
    weight = _without_grain(solver, sample.problem, tuned)
    outcome = "It is sharpened only as far as that adds no grain"
    if weight is None:
        weight, outcome = UNCHANGED, "Deconvolving would add grain, so it is unchanged"
    warn(
        Message(
            "The image has no photon noise, so it seems to have been filtered, resampled or "
            "deconvolved before. {0}. Start from the raw image, or {weight:give}: try 0.01.",
            outcome,
        ),
        NoiseWarning,
    )
    return weight


def least_risk(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The weight with the least estimated error."""
    solver = calibrated(solver, sample)
    sample, on_crops = without_defects(solver, sample), replace(solver, boundary="unknown")
    if solver.noise_is_stated or not is_processed(sample.problem, solver.psf):
        weight = _weight(on_crops, sample)
    else:
        weight = _weight_if_processed(on_crops, sample)
        solver = replace(solver, idle=weight == UNCHANGED)
    # Two digits say all that is known, and keep rounding errors from showing in the result.
    return solver, float(f"{weight:.2g}") * sample.problem.scale


RULES: dict[str, Rule] = {"auto": least_risk}
