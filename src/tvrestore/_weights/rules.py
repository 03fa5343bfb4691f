"""The rules that choose a denoiser's weight."""

import math
from functools import partial
from typing import Final

import numpy as np

from .._core.problem import Problem
from .._core.solver import Solver
from .._linalg.arrays import Field, long_axes
from .._linalg.resample import halved
from .search import POWER, find_root, minimise
from .sure import MAX_PIXELS, Sure
from .tuning_sample import Rule, TuningSample

# In units of the noise. Photographs need 0.2 to 1, and long traces and flat images far more.
START = 0.55
LIMITS = (0.01, 8.0)
NEGLIGIBLE_RISK = 3e-4
# Well-chosen crops of a textured image can be fewer, their trials converge sooner, and their risk
# is less lopsided.
_TEXTURED_PIXELS, _TEXTURED_EFFORT, _TEXTURED_POWER = 3 * 2**14, 0.75, -1.2
_STRONG = 1.5  # from here on, a weight may erase features that the sample lacks
_UNCHECKED: Final = 2.0  # the documented most for an image that cannot be searched for them
_VISIBLE: Final = 6.0  # standard deviations, which chance does not give in a million bins
_FOR_FLAT, _MAX_WEIGHT = 32.0, 200.0
_FLAT_RISK = 1e-4
_COARSE = 1.6, 30.0  # steps of the values that hide noise. Larger ones are a drawing's.


def _least_weight(sample: TuningSample) -> float:
    """SURE cannot see noise that is fainter than its own steps, so those must go in any case."""
    ndim = len(sample.problem.shape) - sample.problem.shape.count(1)
    if not _COARSE[0] < sample.quantum < _COARSE[1]:
        return 0.0
    return 0.85 * sample.quantum / (ndim + math.sqrt(ndim))


def _is_flat(solver: Solver, sample: TuningSample, weight: float) -> bool:
    """Whether smoothing leaves no more than the noise of each crop's mean."""
    image = solver.tried(problem := sample.problem, weight)
    left = image.var(dtype=float, where=True if problem.valid is None else problem.valid)
    count = len(image)
    return bool(left < (count + 3 * math.sqrt(2 * count)) / problem.num_valid + _FLAT_RISK)


def _removed(solver: Solver, problem: Problem, weight: float) -> Field:
    """What a trial takes from each valid pixel, in units of the noise there."""
    removed = problem.data - solver.tried(problem, weight)
    if problem.weight_map is not None:
        removed /= problem.weight_map
    return removed if problem.valid is None else np.where(problem.valid, removed, 0)


def _sparing_features(solver: Solver, sample: TuningSample, weight: float) -> float:
    """A strong weight, lowered until what it removes shows nothing that noise could not.

    A few spots add little to the mean squared error, so SURE would let them go. After Davies and
    Kovac, "Local extremes, runs, strings and multiresolution".
    """
    least = min(max(_STRONG, 2 * _least_weight(sample)), weight)
    if (wider := sample.widen()) is None:
        return min(weight, least * _UNCHECKED / _STRONG)
    problem, axes = wider.problem, [1 + axis for axis in long_axes(wider.problem.shape)]

    def excess(weight: float) -> float:
        bins, most = halved(_removed(solver, problem, weight), axes), 0.0
        for _ in 4, 8, 16:  # pixels along a bin
            bins = halved(bins, axes)
            most = max(most, float(np.abs(bins).max() / (bins.std() + 1e-30)))
        return most / _VISIBLE - 1

    return find_root(excess, weight, (least, weight), problem.threads.progress, 0.05)


def least_risk(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The weight with the least estimated mean squared error."""
    if sample.sigma == 0:
        return solver, 0.0
    textured = sample.representative(_TEXTURED_PIXELS)
    sample, progress = textured or sample.at_most(MAX_PIXELS), sample.problem.threads.progress
    effort, power = (_TEXTURED_EFFORT, _TEXTURED_POWER) if textured else (1.0, POWER)
    risk, least = partial(Sure(sample), solver, effort=effort), _least_weight(sample)
    limits, start = (max(LIMITS[0], least), max(_MAX_WEIGHT, least)), max(START, 2 * least)
    with progress.stage(0, 0.8):
        weight = minimise(risk, start, limits, progress, negligible=NEGLIGIBLE_RISK, power=power)
    if weight <= _STRONG:
        return solver, weight
    with progress.stage(0.8, 1):
        if _is_flat(solver, sample, max(weight, LIMITS[1])):  # crops cannot tell what more gains
            weight = max(weight, _FOR_FLAT if len(sample.problem.shape) > 1 else _MAX_WEIGHT)
        return solver, _sparing_features(solver, sample, weight)


def discrepancy(
    solver: Solver, sample: TuningSample, start: float = 1.0, limits: tuple[float, float] = LIMITS
) -> tuple[Solver, float]:
    """The weight at which what is removed has the variance of the noise."""
    if sample.sigma == 0:
        return solver, 0.0
    problem = sample.at_most(2 * MAX_PIXELS).problem

    def excess(weight: float) -> float:
        return (_removed(solver, problem, weight) ** 2).sum(dtype=float) / problem.num_valid - 1

    return solver, find_root(excess, start, limits, problem.threads.progress)


DENOISING: dict[str, Rule] = {"auto": least_risk, "discrepancy": discrepancy}
