"""Split Bregman denoising.

After Goldstein and Osher, "The split Bregman method for L1-regularized problems", and Algorithms 2
and 3 of Shi and Chang, "Efficient algorithm for isotropic and anisotropic total variation
deblurring and denoising".
"""

import math
from dataclasses import dataclass, replace

from ..._core.checkpoints import Checkpoints
from ..._core.problem import Problem, Solution, solve_each
from ..._core.solver import Solver, TileNeeds, Traits
from ..._core.stop_rule import StopRule
from ..._linalg.multigrid import bytes_for_multigrid, max_for_multigrid, refuse_large
from ..._linalg.rows import MAX_AXES
from .steps import BregmanSteps, MultigridSteps, SeidelSteps


@dataclass(frozen=True)
class SplitBregman(Solver):
    """Minimise ``weight * sum|Du| + |u - f|**2 / 2`` with the split ``d = D u``::

        (I + rho D'D) u = f + rho D'(d - b)
        d <- shrink(D u + b, weight / rho)
        b <- b + D u - d

    The first line gets one Gauss-Seidel sweep or one V-cycle, and the others are over-relaxed.
    Convergence is proved only for exact solves, so the duality gap decides, with ``rho b`` as the
    dual field.
    """

    isotropic: bool
    method: str
    krylov: int

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        return solve_each(problem, replace(stop, image_only=False), self._solve_one)

    def _solve_one(self, problem: Problem, stop: StopRule) -> Solution:
        kind = MultigridSteps if self.method == "amg" else SeidelSteps
        state: BregmanSteps = kind(problem, self.isotropic, self.krylov)
        checkpoints = Checkpoints(problem, stop, 2 * sum(1 / h for h in problem.spacing))
        for batch in checkpoints:
            if batch.stalled:
                state.go_plainly()
            for num_iter in range(batch.start, batch.stop):
                state.advance(num_iter)
                checkpoints.report(num_iter + 1)
            checkpoints.record(batch, state.gap_terms)
        return checkpoints.solution(state.measured)

    @property
    def traits(self) -> Traits:
        traits = Traits(("gap",), keeps_range=True)
        return replace(traits, float32_eps=math.inf) if self.method == "amg" else traits

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        if (ndim := len(shape) - shape.count(1)) > MAX_AXES:
            raise ValueError(f"image has {ndim} axes to smooth. Choose fewer with axes.")
        if self.method == "amg":
            refuse_large(shape, self.method, "Use method='gauss-seidel', or restore_tiled")

    def tile_needs(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None, itemsize: int
    ) -> TileNeeds:
        # Influence spreads as by diffusion, over the root of the sum of the penalties.
        halo, ndim = tuple(math.ceil((8 + num_iter) / step) for step in spacing), len(spacing)
        if self.method == "amg":
            return TileNeeds(halo, bytes_for_multigrid(ndim, self.krylov), max_for_multigrid(ndim))
        history = 3 * (self.krylov + 2) * (ndim + 1) if self.krylov else 0
        return TileNeeds(halo, (3 + 4 * ndim + history) * itemsize)
