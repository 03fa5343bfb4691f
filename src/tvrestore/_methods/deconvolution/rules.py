"""The rule that chooses the weight of `deconvolve`."""

import math
from collections.abc import Callable
from dataclasses import replace

from ..._core.problem import Problem
from ..._core.solver import Solver
from ..._progress import Reporter
from ..._warnings import warn
from ..._weights.tuning_sample import Rule, TuningSample
from .photons import PhotonScale
from .risk import Risk
from .solver import Deconvolution

# Measured by `python -m benchmarks.deconvolution weights haze`.
_FOR_SPOTS, _SHARPEST = {"roughness": 0.035, "tv": 0.007}, 0.6  # see `_least`
_CAUTION = 1.4  # ``K u`` hides some of the noise in ``u``, which is best at a weight so much larger
_MOST, _RATIO = 4.0, 3.0
_NOISE_FREE, _UNINFORMED = 1e-4, 0.01
_SIDE, _VISIBLE = 5, 6  # an object raises the mean of so wide a box by so many standard errors


def _warn_if_above_all(background: float, crops: Problem) -> None:
    assert crops.offset is not None
    brightest = float(crops.data.max())  # invalid pixels hold 0, which is the mean
    if brightest > 0 and (background - crops.offset[0]) * crops.scale > brightest:
        warn(
            f"background={background:g} is above every pixel that was sampled, so the result will "
            "be blank. For a level in an integer image's own counts, pass preserve_range=True."
        )


def calibrated(solver: Solver, sample: TuningSample, weight: float = 0.0) -> Deconvolution:
    """The solver, told how to count photons."""
    assert isinstance(solver, Deconvolution) and sample.model is not None
    mean = sample.model.reference
    if mean is None:
        assert sample.problem.offset is not None
        mean = float(sample.problem.offset[0])
    _warn_if_above_all(solver.background, sample.problem)
    return replace(solver, photons=PhotonScale.of(sample.model, solver.background, mean))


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


def _lowest(risk: Callable[[float], float], least: float, progress: Reporter) -> float:
    """Walk downhill over weights a `_RATIO` apart, then fit a parabola in their logarithm."""
    values: dict[int, float] = {}

    def at(step: int) -> float:
        if step not in values:
            values[step] = risk(least * _RATIO**step)
            progress.report(1 - 0.7 ** len(values), 0)
        return values[step]

    steps = range(math.ceil(math.log(_MOST / least, _RATIO)) + 1)
    best, direction = 1, -1 if at(0) < at(1) else 1
    while best + direction in steps:
        if at(best + direction) >= at(best):
            below, above = at(best - 1) - at(best), at(best + 1) - at(best)
            return least * _RATIO ** (best + (below - above) / (2 * (below + above) or 1))
        best += direction
    return least * _RATIO**best


def _weight(solver: Deconvolution, sample: TuningSample) -> float:
    if not sample.sigma:
        return _NOISE_FREE
    if _shows_nothing(sample.problem):
        # Noise alone asks for the largest weight, which would flatten a spot elsewhere.
        wider = sample.widen() if sample.widen else None
        if wider is None or _shows_nothing(wider.problem):
            return _UNINFORMED
        sample = wider
    risk = Risk(replace(solver, boundary="unknown"), sample)
    best = _lowest(risk, _least(solver, risk.peak), sample.problem.threads.progress)
    return min(_CAUTION * best, _MOST)


def least_risk(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The weight with the least estimated error."""
    solver = calibrated(solver, sample)
    # Two digits say all that is known, and keep rounding errors from showing in the result.
    return solver, float(f"{_weight(solver, sample):.2g}") * sample.problem.scale


RULES: dict[str, Rule] = {"auto": least_risk}
