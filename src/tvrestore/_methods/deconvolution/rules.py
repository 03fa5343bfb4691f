"""The rule that chooses the weight of `deconvolve`."""

from collections.abc import Callable
from dataclasses import replace

from ..._core.solver import Solver
from ..._progress import Reporter
from ..._weights.tuning_sample import Rule, TuningSample
from .photons import PhotonScale
from .risk import Risk
from .solver import Deconvolution

_START, _RATIO = 0.01, 3.0
_STEPS = range(-4, 7)  # from the start: weights of 1e-4 to 7
_NOISE_FREE = 1e-4
SHIFT = 0.0


def calibrated(solver: Solver, sample: TuningSample, weight: float = 0.0) -> Deconvolution:
    """The solver, told how to count photons."""
    assert isinstance(solver, Deconvolution) and sample.model is not None
    mean = sample.model.reference
    if mean is None:
        assert sample.problem.offset is not None
        mean = float(sample.problem.offset[0])
    return replace(solver, photons=PhotonScale.of(sample.model, solver.background, mean))


def _lowest(risk: Callable[[float], float], progress: Reporter) -> float:
    """Walk downhill over `_STEPS`, then fit a parabola: the step, which need not be whole."""
    values: dict[int, float] = {}

    def at(step: int) -> float:
        if step not in values:
            values[step] = risk(_START * _RATIO**step)
            progress.report(1 - 0.7 ** len(values), 0)
        return values[step]

    best, direction = 0, -1 if at(-1) < at(0) else 1
    while best + direction in _STEPS:
        if at(best + direction) >= at(best):
            below, above = at(best - 1) - at(best), at(best + 1) - at(best)
            return best + (below - above) / (2 * (below + above) or 1)
        best += direction
    return best


def least_risk(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """The weight with the least estimated error."""
    solver, problem, weight = calibrated(solver, sample), sample.problem, _NOISE_FREE
    if sample.sigma:
        risk = Risk(replace(solver, boundary="unknown"), sample)
        weight = _START * _RATIO ** (_lowest(risk, problem.threads.progress) + SHIFT)
    # Two digits say all that is known, and keep rounding errors from showing in the result.
    return solver, float(f"{weight:.2g}") * problem.scale


RULES: dict[str, Rule] = {"auto": least_risk}
