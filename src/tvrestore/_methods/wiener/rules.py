"""The rules that choose the TV weight and the blend.

The blend is always the one that suits the automatic weight at a strength of 1. Tuned for the
caller's weight or strength, it would undo them.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._core.problem import Problem, Solution
from ..._core.solver import Solver
from ..._core.stop_rule import StopRule
from ..._linalg.arrays import Field
from ..._weights import rules
from ..._weights.sure import Sure
from ..._weights.tuning_sample import Rule, TuningSample
from .solver import TV, Wiener
from .stages import ONLY_TV, Blend, estimates, mixture, pilots, prepared

# `python -m benchmarks.wiener constants` measures these.
USUAL = Blend(0.8, 0.1, 0.1, 0.0, 0.25, 0.35, 0.4)  # what a sample too small to tell gets
PULL = 1.0  # towards it, in standard errors of the estimated risk
PIXELS = 2**15  # on which the blend is tuned


@dataclass(frozen=True)
class _Trial(Wiener):
    """Gives a mixture of estimates that are computed once, for the one problem that `Sure` has.

    ``pilot`` is None while the parts of the pilot are mixed, and then has their shares.
    """

    pilot: tuple[float, ...] | None = None
    shares: tuple[float, ...] = ()
    kept: dict[str, object] = field(default_factory=dict, compare=False)

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        kept: dict = self.kept
        if not kept:
            stack, tv = prepared(problem, TV.solve(problem, stop).image, 1.0, self.autocorrelation)
            kept.update(stack=stack, pilots=list(pilots(stack, tv)))
        if self.pilot is not None and "estimates" not in kept:
            pilot = mixture(iter(kept["pilots"]), self.pilot)
            kept["estimates"] = list(estimates(kept["stack"], pilot))
        parts = kept["pilots" if self.pilot is None else "estimates"]
        return Solution(mixture(iter(parts), self.shares).reshape(problem.data.shape), 0, 0.0)


def least_on_simplex(form: Field) -> Field:
    """The shares ``x >= 0`` with a sum of 1 that minimise ``x @ form @ x``, face by face."""
    count, best = len(form), (math.inf, np.zeros(0))
    for size in range(1, count + 1):
        for face in map(list, itertools.combinations(range(count), size)):
            system = np.ones((size + 1, size + 1))
            system[:-1, :-1], system[-1, -1] = form[face][:, face], 0
            shares = np.zeros(count)
            shares[face] = np.linalg.solve(system, np.eye(size + 1)[-1])[:-1]
            if shares.min() >= 0 and (value := shares @ form @ shares) < best[0]:
                best = value, shares
    return best[1]


def best_shares(
    risk: Callable[[tuple[float, ...]], float], usual: Sequence[float], pixels: int
) -> tuple[float, ...]:
    """The mixture with the least risk, drawn towards the ``usual`` one as far as that is in doubt.

    The risk is quadratic in the shares, so each estimate alone and each even pair settle it.
    """
    corners = np.eye(count := len(usual))
    form = np.diag([risk(tuple(corner)) for corner in corners.tolist()])
    apart = []
    for i, j in itertools.combinations(range(count), 2):
        ends, middle = (
            (form[i, i] + form[j, j]) / 2,
            risk(tuple((corners[i] + corners[j]).tolist())),
        )
        form[i, j] = form[j, i] = 2 * middle - ends
        apart.append(4 * (ends - middle))  # the mean squared difference of the two
    if not np.isfinite(form).all():
        return tuple(corners[0].tolist())
    away = corners - usual
    doubt = PULL * math.sqrt(max(np.mean(apart), 1e-12) / pixels)
    return tuple(least_on_simplex(form + doubt * away @ away.T).tolist())


def _best_blend(solver: Wiener, sample: TuningSample, weight: float) -> Blend:
    risk, pixels = Sure(sample, PIXELS), max(min(sample.problem.num_valid, PIXELS), 1)

    def mixed(trial: _Trial, usual: Sequence[float]) -> tuple[float, ...]:
        return best_shares(lambda x: risk(replace(trial, shares=x), weight), usual, pixels)

    trial = _Trial(autocorrelation=solver.autocorrelation)
    pilot = mixed(trial, USUAL.of_pilot)
    return Blend(*pilot, *mixed(replace(trial, pilot=pilot), USUAL.of_result))


def _with_noise(solver: Solver, sample: TuningSample) -> Wiener:
    assert isinstance(solver, Wiener)
    lags = tuple(tuple(map(float, each)) for each in sample.autocorrelation)
    return replace(solver, sigma=sample.sigma / sample.problem.scale, autocorrelation=lags)


def least_risk(solver: Solver, sample: TuningSample) -> tuple[Wiener, float]:
    """The weight that is best for total variation alone, and the blend that is best with it."""
    solver, progress = _with_noise(solver, sample), sample.problem.threads.progress
    with progress.stage(0, 0.5):
        _, weight = rules.least_risk(TV, sample)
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
