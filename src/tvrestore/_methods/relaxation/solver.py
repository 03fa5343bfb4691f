"""Relaxation methods for total variation, of first and of second order.

From Jia, Zhao and Zhao, "Relaxation methods for image denoising based on difference schemes".
"""

import math
from dataclasses import dataclass, replace

from ..._core.checkpoints import Checkpoints
from ..._core.problem import Problem, Solution, solve_each
from ..._core.solver import Solver, TileNeeds, Traits
from ..._core.stop_rule import StopRule
from ..._linalg.neighbor_mask import bits_needed
from .coarse_start import coarsened, start_from, worth_coarsening
from .direct import Direct, is_trace
from .schedules import AFTER_COARSE_START, FIRST_ORDER, LINEAR, Fixed, Growing, operator_norms
from .slabs import DIFFERENCES
from .state import State

# Coarse levels are only a start, and gain nothing from more accuracy.
_COARSEST = StopRule(5e-3, 1000)
_BETWEEN = StopRule(0.0, 24, image_only=True)

_PLAIN = Traits(("gap",), keeps_range=True, tiles="exact")
_HIGH_ORDER = Traits(("gap",), tiles="exact")


@dataclass(frozen=True)
class Relaxation(Solver):
    """Minimise ``weight * R(u) + |u - f|**2 / 2`` by projected dual steps.

    ``R(u) = (1 - balance) * sum|Du| + balance * sum|D2 u|``. From ``u = f`` and ``p = 0``::

        p <- (1 - t) p + t project(p + tau D u)     stencil.dual_step
        u <- u + s (f + div p - u)                  stencil.primal_step

    with a second dual field for ``D2``. ``tau``, ``s`` and ``t`` are the ``fixed`` ones, or else
    follow a `Growing` schedule. If the gap stalls under that, steps with a proof take over.
    """

    fixed: Fixed | None = None
    isotropic: bool = True
    balance: float = 0.0

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        # With `eps=0` the result may depend on the iteration count alone, as tiles need.
        plain = self.fixed is None and not self.balance
        if plain and stop.eps and not stop.for_tiles and worth_coarsening(problem):
            if len(problem.data) > 1:
                return solve_each(problem, stop, self.solve)
            state = self._coarse_start(problem)
            solution = self._iterate(state, problem, AFTER_COARSE_START, stop, strong=True)
        else:
            if self.fixed is not None:  # chosen steps can diverge, which the gap reveals
                stop = replace(stop, image_only=False)
            state = State(problem, self.isotropic, self.balance)
            schedule = self.fixed or (FIRST_ORDER if plain else LINEAR)
            solution = self._iterate(state, problem, schedule, stop)
        state.release()
        return solution

    def suited_to(self, shape: tuple[int, ...], stop: StopRule, proves: bool) -> Solver:
        """The direct method where it can stand in for this one, or else this one."""
        plain = self.fixed is None and not self.balance
        suits = plain and stop.eps and stop.max_num_iter and is_trace(shape)
        return Direct(proves) if suits else self

    def _iterate(
        self,
        state: State,
        problem: Problem,
        schedule: Growing | Fixed,
        stop: StopRule,
        strong: bool = False,
    ) -> Solution:
        norms = operator_norms(
            problem.data.shape[1:], problem.spacing, self.isotropic, self.balance
        )
        checkpoints = Checkpoints(problem, stop, norms.stencil_sum, strong)
        for batch in checkpoints:
            rule = (self.fixed or Fixed()) if batch.stalled else schedule
            state.sweep(rule.steps(norms, batch.start, batch.stop), batch.images, batch.measured)
            checkpoints.record(batch, state.gap_terms)
        return checkpoints.solution(state.image)

    def _coarse_start(self, problem: Problem) -> State:
        """A state that starts from a rough solution at half the resolution."""
        half = coarsened(problem)
        with problem.threads.progress.stage(0, 0.2):
            if worth_coarsening(half):
                coarse = self._coarse_start(half)
                self._iterate(coarse, half, AFTER_COARSE_START, _BETWEEN, strong=True)
            else:
                coarse = State(half, self.isotropic)
                self._iterate(coarse, half, FIRST_ORDER, _COARSEST, strong=True)
        del half
        state = State(problem, self.isotropic)
        start_from(coarse, state, problem)
        return state

    @property
    def traits(self) -> Traits:
        return _HIGH_ORDER if self.balance else _PLAIN

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        ndim = len(shape) - shape.count(1)
        if bits_needed(ndim, DIFFERENCES[2 if self.balance else 1]) > 64:
            raise ValueError(f"This model cannot smooth along {ndim} axes. Choose fewer with axes.")
        if self.fixed is not None:
            self.fixed.check(operator_norms(shape, spacing, self.isotropic, self.balance))

    def trial(self, strength: float) -> StopRule:
        least = 16 if self.balance or self.fixed else 6
        return StopRule(0.0, max(least, round(16 * strength)), image_only=True)

    def tile_needs(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None, itemsize: int
    ) -> TileNeeds:
        ndim, order = len(spacing), 2 if self.balance else 1
        fields = 1 + ndim + (order - 1) * (ndim + math.comb(ndim, 2))
        return TileNeeds((order * num_iter,) * ndim, fields * itemsize)
