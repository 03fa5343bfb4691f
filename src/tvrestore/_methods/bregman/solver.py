"""Split Bregman denoising.

After Goldstein and Osher, "The split Bregman method for L1-regularized problems", and Algorithms 2
and 3 of Shi and Chang, "Efficient algorithm for isotropic and anisotropic total variation
deblurring and denoising".
"""

import math
from dataclasses import dataclass

from ..._core.checkpoints import Checkpoints
from ..._core.duality_gap import DualityGap
from ..._core.problem import Problem, Solution, StopRule, solve_each
from ..._core.solver import Solver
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
        return solve_each(problem, lambda single: self._solve_one(single, stop))

    def _solve_one(self, problem: Problem, stop: StopRule) -> Solution:
        kind = MultigridSteps if self.method == "amg" else SeidelSteps
        steps: BregmanSteps = kind(problem, self.isotropic, self.krylov)
        certificate = DualityGap(problem, stop, 2 * sum(1 / h for h in problem.spacing))
        checkpoints, num_iter, gap = Checkpoints(1, stop), 0, math.inf
        while len(checkpoints.running):
            steps.advance(num_iter)
            num_iter += 1
            if len(due := checkpoints.due(num_iter)):
                checkpoints.record(due, certificate.record(due, steps.measure()), num_iter)
                gap = certificate.worst
                if checkpoints.stalled[0]:
                    steps.go_plainly()
            problem.threads.progress.report(stop.fraction(num_iter, gap), num_iter)
        return Solution(steps.measured, num_iter, gap, certificate.distance)

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        if (ndim := sum(length > 1 for length in shape)) > MAX_AXES:
            raise ValueError(f"image has {ndim} axes to smooth. Choose fewer with axes.")
        if self.method == "amg":
            refuse_large(shape, self.method, "Use method='gauss-seidel', or restore_tiled")

    def halo(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None
    ) -> tuple[int, ...]:
        # Influence spreads as by diffusion, over the root of the sum of the penalties.
        return tuple(math.ceil((8 + num_iter) / step) for step in spacing)

    def bytes_per_pixel(self, ndim: int, itemsize: int) -> int:
        if self.method == "amg":
            return bytes_for_multigrid(ndim, self.krylov)
        history = 3 * (self.krylov + 2) * (ndim + 1) if self.krylov else 0
        return (3 + 4 * ndim + history) * itemsize

    def max_pixels(self, ndim: int) -> int | None:
        return max_for_multigrid(ndim) if self.method == "amg" else None

    @property
    def measure(self) -> str:
        return "gap"

    @property
    def keeps_range(self) -> bool:
        return True

    @property
    def single_precision_eps(self) -> float:
        return math.inf if self.method == "amg" else super().single_precision_eps
