"""The rules that choose a denoiser's weight."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._core.solver import Solver
from .search import POWER, find_root, minimise
from .sure import MAX_PIXELS, Sure
from .tuning_sample import Rule, TuningSample

# In units of the noise. Photographs need 0.2 to 1, and long traces and flat images far more.
START = 0.55
LIMITS = (0.01, 8.0)
NEGLIGIBLE_RISK = 3e-4
# Well-chosen crops of a textured image can be fewer, their trials converge sooner, and their risk
# is less lopsided. ``python -m benchmarks.tuning`` measures the loss.
_TEXTURED_PIXELS, _TEXTURED_EFFORT, _TEXTURED_POWER = 3 * 2**14, 0.75, -1.2
_STRONG = 1.5  # from here on, a weight may erase features that the sample lacks
_UNCHECKED = 2.0  # the most for an image that cannot be searched for them
_NEW_FEATURE = 1.2  # times the widest range in a crop
_ERASING = 4.0  # a weight that removes a faint spot whole
_CERTAIN = 2  # times the scatter of SURE
_FOR_FLAT, _MAX_WEIGHT = 32.0, 200.0
_FLAT_RISK = 1e-4
_COARSE = 1.6, 8.0, 50.0  # steps: from, up to, and up to for photons. Larger ones are a drawing's.


def _least_weight(sample: TuningSample) -> float:
    """SURE cannot see noise that is fainter than its own steps, so those must go in any case."""
    ndim = len(sample.problem.shape) - sample.problem.shape.count(1)
    photons = sample.model is not None and sample.model.b != 0
    if not _COARSE[0] < sample.quantum < _COARSE[1 + photons]:
        return 0.0
    return 0.85 * sample.quantum / (ndim + math.sqrt(ndim))


def _search(solver: Solver, sample: TuningSample, textured: bool) -> float:
    effort, power = (_TEXTURED_EFFORT, _TEXTURED_POWER) if textured else (1.0, POWER)
    risk, least = partial(Sure(sample, effort=effort), solver), _least_weight(sample)
    limits, start = (max(LIMITS[0], least), max(_MAX_WEIGHT, least)), max(START, 2 * least)
    progress = sample.problem.threads.progress
    return minimise(risk, start, limits, progress, negligible=NEGLIGIBLE_RISK, power=power)[0]


def _is_flat(solver: Solver, sample: TuningSample, weight: float) -> bool:
    """Whether smoothing leaves no more than the noise of each crop's mean."""
    problem = replace(sample.problem, weight=weight)
    image = solver.solve(problem, solver.trial(weight)).image
    left = image.var(dtype=float, where=True if problem.valid is None else problem.valid)
    count = len(image)
    return bool(left < (count + 3 * math.sqrt(2 * count)) / problem.num_valid + _FLAT_RISK)


def _span(sample: TuningSample) -> float:
    data = sample.problem.data
    return float(np.ptp(data.reshape(len(data), -1), axis=1).max())


def _sparing_rare_features(solver: Solver, sample: TuningSample, weight: float) -> float:
    """A strong weight, lowered if the image has features that the sample lacks."""
    if sample.widen is None:
        return weight
    least = max(_STRONG, 2 * _least_weight(sample))
    if (wider := sample.widen()) is None:
        return min(weight, least * _UNCHECKED / _STRONG)
    nothing_new = _span(wider) < _NEW_FEATURE * _span(sample)
    if nothing_new and not least < _ERASING <= weight:
        return weight
    risk = Sure(wider, wider.problem.data.size)
    if nothing_new:  # faint features widen no range, but SURE sees them go
        loss = risk(solver, _ERASING) - risk(solver, least)
        if loss < _CERTAIN * risk.scatter(solver, least):
            return weight
    # They are few, so their loss is small beside the scatter of SURE. In doubt, smooth less.
    while least < weight and risk(solver, least) - risk(solver, 1.4 * least) > risk.scatter(
        solver, least
    ):
        least *= 1.4
    return min(weight, least)


def least_risk(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The weight with the least estimated mean squared error."""
    if sample.sigma == 0:
        return solver, 0.0
    textured = sample.representative(_TEXTURED_PIXELS)
    sample, progress = textured or sample.at_most(MAX_PIXELS), sample.problem.threads.progress
    with progress.stage(0, 0.8):
        weight = _search(solver, sample, textured is not None)
    if weight <= _STRONG:
        return solver, weight
    with progress.stage(0.8, 1):
        if _is_flat(solver, sample, max(weight, LIMITS[1])):  # crops cannot tell what more gains
            weight = max(weight, _FOR_FLAT if len(sample.problem.shape) > 1 else _MAX_WEIGHT)
        return solver, _sparing_rare_features(solver, sample, weight)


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
