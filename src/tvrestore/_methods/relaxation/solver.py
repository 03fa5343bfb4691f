"""Relaxation methods for total variation, of first and of second order.

From Jia, Zhao and Zhao, "Relaxation methods for image denoising based on difference schemes".
"""

import math
from dataclasses import dataclass, replace

from ..._core.checkpoints import Checkpoints
from ..._core.duality_gap import DualityGap
from ..._core.problem import Field, Problem, Solution, StopRule, solve_each, squared_norm
from ..._core.solver import Solver
from ..._linalg.neighbor_mask import bits_needed
from .coarse_start import coarsened, start_from, worth_coarsening
from .schedules import AFTER_COARSE_START, FIRST_ORDER, LINEAR, Fixed, OperatorNorms
from .state import State

# Coarse levels are only a start, and gain nothing from more accuracy.
_COARSEST = StopRule(5e-3, 1000)
_BETWEEN = StopRule(0.0, 24, image_only=True)


@dataclass(frozen=True)
class Relaxation(Solver):
    """Minimise ``weight * R(u) + |u - f|**2 / 2`` by projected dual steps.

    ``R(u) = (1 - balance) * sum|Du| + balance * sum|D2 u|``. From ``u = f`` and ``p = 0``::

        p <- (1 - t) p + t project(p + tau D u)
        u <- u + s (f + div p - u)

    with a second dual field for ``D2``. ``tau``, ``s`` and ``t`` are the ``fixed`` ones, or else
    follow a `Growing` schedule.
    """

    fixed: Fixed | None = None
    isotropic: bool = True
    balance: float = 0.0
    coarse_start: bool = True

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        # With `eps=0` the result may depend on the iteration count alone, as tiles need.
        allowed = self.coarse_start and stop.eps > 0 and self.fixed is None
        from_coarse = allowed and self._order == 1 and worth_coarsening(problem)
        if from_coarse and len(problem.data) > 1:
            return solve_each(problem, lambda single: self.solve(single, stop))
        return self._iterate(problem, stop, from_coarse)[0]

    def _solve_coarse(self, problem: Problem) -> tuple[Field, dict[int, Field]]:
        problem = coarsened(problem)
        with problem.threads.progress.stage(0, 0.2):
            further = worth_coarsening(problem)
            solution, duals = self._iterate(problem, _BETWEEN if further else _COARSEST, further)
        return solution.image, duals

    def _start(self, problem: Problem, from_coarse: bool) -> State:
        coarse = self._solve_coarse(problem) if from_coarse else None
        weights = (problem.weight * (1 - self.balance), problem.weight * self.balance)
        state = State(
            problem.data,
            problem.valid,
            problem.weight_map,
            problem.spacing,
            weights[: self._order],
            self.isotropic,
            problem.threads,
        )
        if coarse is not None:
            start_from(*coarse, state, problem)
        return state

    def _iterate(
        self, problem: Problem, stop: StopRule, from_coarse: bool
    ) -> tuple[Solution, dict[int, Field]]:
        state = self._start(problem, from_coarse)
        growing = FIRST_ORDER if self._order == 1 else LINEAR
        schedule = self.fixed or (AFTER_COARSE_START if from_coarse else growing)
        fallback = self.fixed or Fixed()
        norms = self._norms(problem.shape, problem.spacing)
        certificate = DualityGap(problem, stop, self._stencil_sum(problem.spacing))
        strong = from_coarse or stop is _COARSEST
        checkpoints, end = Checkpoints(len(problem.data), stop, strong), 0
        while len(items := checkpoints.running):
            start, end = end, checkpoints.next_after(end)
            # Only steps that the caller chose can diverge, which the gap would reveal.
            unread = stop.image_only and end == stop.max_num_iter and self.fixed is None
            stalled, due = checkpoints.stalled[items], checkpoints.due(end)
            on_the_way = due[:0] if unread or self._leaves_ball else due
            for steps, these in (schedule, items[~stalled]), (fallback, items[stalled]):
                if len(these):
                    state.advance(steps.steps(norms, start, end), these, on_the_way)
            if unread:
                return Solution(state.image, end, math.inf), state.duals
            if len(due):
                if self._leaves_ball:
                    state.project_and_measure(due)
                gaps = certificate.record(due, state.sums(due))
                checkpoints.record(due, gaps, end)
            problem.threads.progress.report(stop.fraction(end, certificate.worst), end)
        return Solution(state.image, end, certificate.worst, certificate.distance), state.duals

    def for_tiles(self) -> "Relaxation":
        return replace(self, coarse_start=False)

    @property
    def _order(self) -> int:
        return 2 if self.balance else 1

    @property
    def _leaves_ball(self) -> bool:
        return self.fixed is not None and self.fixed.relaxation > 1

    def _norms(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> OperatorNorms:
        first = squared_norm(shape, spacing)
        second = (
            first**2 if self.isotropic else 4 * squared_norm(shape, tuple(h * h for h in spacing))
        )
        return OperatorNorms(first if self.balance < 1 else 0.0, second if self.balance else 0.0)

    def _stencil_sum(self, spacing: tuple[float, ...]) -> float:
        first = 2 * sum(1 / h for h in spacing)
        return (1 - self.balance) * first + self.balance * first**2

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        ndim = sum(length > 1 for length in shape)
        if bits_needed(ndim, self._order) > 64:
            raise ValueError(f"This model cannot smooth along {ndim} axes. Choose fewer with axes.")
        if self.fixed is not None:
            self.fixed.check(self._norms(shape, spacing))

    def halo(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None
    ) -> tuple[int, ...]:
        return (self._order * num_iter,) * len(spacing)

    def trial(self, strength: float) -> StopRule:
        least = 10 if self._order == 1 and self.fixed is None else 16
        return StopRule(0.0, max(least, round(16 * strength)), image_only=True)

    def bytes_per_pixel(self, ndim: int, itemsize: int) -> int:
        return (1 + ndim + (self._order - 1) * (ndim + math.comb(ndim, 2))) * itemsize

    @property
    def measure(self) -> str:
        return "gap"

    @property
    def keeps_range(self) -> bool:
        return self.balance == 0

    @property
    def explicit(self) -> bool:
        return True
