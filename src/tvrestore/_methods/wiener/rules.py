"""The rules that choose the TV weight and the blend.

The blend is always the one that suits the automatic weight at a strength of 1. Tuned for the
caller's weight or strength, it would undo them.
"""

import math
from dataclasses import replace

import numpy as np

from ..._core.solver import Solver
from ..._linalg.arrays import Field
from ..._noise.model import NoiseModel
from ..._weights import rules
from ..._weights.sure import Sure
from ..._weights.tuning_sample import Rule, TuningSample
from .mixture import Shares, best_shares, mixture
from .solver import TV, Wiener
from .stages import ONLY_TV, Blend, estimates, pilots, prepared

# `python -m benchmarks.wiener constants` measures these.
USUAL = Blend(0.8, 0.1, 0.1, 0.0, 0.25, 0.35, 0.4)  # what a sample too small to tell gets
PIXELS = 2**15  # for the blend, and for the weight, which matters less here than for TV alone


def _independent_pixels(sample: TuningSample) -> float:
    """How many pixels of even, white noise would give as steady an estimate of the risk."""
    problem = sample.problem
    area = math.prod(2 * float(np.square(lags).sum()) - 1 for lags in sample.autocorrelation)
    if problem.weight_map is not None:  # a few bright pixels may have most of the noise
        variance = np.square(problem.weight_map, dtype=float)
        area *= float(np.square(variance).sum() / variance.sum())
    return max(problem.num_valid, 1) / area


def _best_blend(solver: Wiener, sample: TuningSample, weight: float) -> Blend:
    sure, pixels = Sure(sample, PIXELS), _independent_pixels(sample.at_most(PIXELS))
    stack, tv = prepared(sure.probed, TV.tried(sure.probed, weight), 1.0, solver.autocorrelation)

    def best(parts: list[Field], usual: Shares) -> Shares:
        return best_shares(lambda shares: sure.of_result(mixture(parts, shares)), usual, pixels)

    of_pilot = best(parts := list(pilots(stack, tv)), USUAL.of_pilot)
    parts = list(estimates(stack, mixture(parts, of_pilot)))
    return Blend(*of_pilot, *best(parts, USUAL.of_result))


def _black(model: NoiseModel | None) -> float | None:
    """The intensity at which speckle would vanish, if its deviation kept its present slope."""
    if model is None or not model.c or model.reference is None:
        return None
    slope = model.b + 2 * model.c * model.reference
    return model.reference - 2 * model.sigma**2 / slope if slope > 0 else None


def _with_noise(solver: Solver, sample: TuningSample) -> Wiener:
    assert isinstance(solver, Wiener)
    lags = tuple(tuple(map(float, each)) for each in sample.autocorrelation)
    sigma = sample.sigma / sample.problem.scale
    return replace(solver, sigma=sigma, autocorrelation=lags, black=_black(sample.model))


def least_risk(solver: Solver, sample: TuningSample) -> tuple[Wiener, float]:
    """The weight that is best for total variation alone, and the blend that is best with it."""
    solver, progress = _with_noise(solver, sample), sample.problem.threads.progress
    with progress.stage(0, 0.5):
        _, weight = rules.least_risk(TV, sample.at_most(PIXELS))
    if solver.blend is None:
        with progress.stage(0.5, 1):
            solver = replace(
                solver, blend=_best_blend(solver, sample, weight) if weight else ONLY_TV
            )
    return solver, weight


def for_given_weight(solver: Solver, sample: TuningSample, weight: float) -> Wiener:
    """Fill in the noise, and the blend unless that is given too."""
    solver = _with_noise(solver, sample)
    return least_risk(solver, sample)[0] if solver.blend is None else solver


def discrepancy(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The weight at which the last stage's result lacks as much as there is noise."""
    progress = sample.problem.threads.progress
    with progress.stage(0, 0.3):
        solver = for_given_weight(solver, sample, 0.0)
    with progress.stage(0.3, 1):
        return solver, rules.discrepancy(replace(solver, strength=1.0), sample.at_most(PIXELS))[1]


RULES: dict[str, Rule] = {"auto": least_risk, "discrepancy": discrepancy}
