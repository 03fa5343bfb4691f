"""Newton's method for smoothed total variation.

From Chan, Chan and Zhou's paper on continuation, and Li and Wang, "Predictor-corrector method for
total variation based image denoising".
"""

import math
import sys
from dataclasses import dataclass

import numpy as np

from ..._core.problem import Problem, Solution, solve_each
from ..._core.solver import Solver, TileNeeds, Traits, smoothing_reach
from ..._core.stop_rule import StopRule
from ..._linalg.arrays import Field
from ..._linalg.multigrid import max_for_multigrid
from .paths import continue_to_goal, predict
from .state import NewtonState
from .step import Model, Stepper
from .system import DUAL, NORMAL, NOTHING

# What stands for the dual field in each method's Jacobian.
METHODS = {
    "predictor-corrector": DUAL,
    "primal-dual": DUAL,
    "continuation": NORMAL,
    "fixed-point": NOTHING,
}
_SMOOTHING = 0.003  # the automatic root of beta, in units of the weight
_EXTREME = 1e60  # of a ratio to the weight. Beyond it, float64 sees no difference.
_MAX_AXES = 6


def _automatic_beta(weight: float) -> float:
    """What ``beta="auto"`` stands for. Always a value that may be passed back."""
    root = _SMOOTHING * weight
    return min(max(root * root, sys.float_info.min), sys.float_info.max)


def _roughness(data: Field) -> float:
    squares = [np.mean(np.diff(data, axis=a) ** 2) for a, n in enumerate(data.shape) if n > 1]
    return math.sqrt(sum(squares))


@dataclass(frozen=True)
class Newton(Solver):
    """Minimise ``weight * sum|Du|_beta + edge_weight * sum|D(u - f)|_beta + |u - f|**2 / 2``.

    With ``n = Du / |Du|_beta``, and leaving out the edge term, a step solves::

        (I + weight D' M D) du = f - u + weight div n,    M = (I - sym(g n')) / |Du|_beta

    ``g`` is ``n`` for continuation, 0 for the fixed point, and otherwise an unknown of its own.
    While ``|g| <= 1`` the matrix is positive definite, so a line search on the energy converges.
    The energy is strongly convex, so the residual bounds the distance from the minimiser.
    """

    method: str
    beta: float | None = None
    edge_weight: float = 0.0

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        return solve_each(problem, stop, self._solve_one)

    def _goal(self, problem: Problem, unit: float) -> Model:
        root = _SMOOTHING
        if self.beta is not None:
            # Rounded, so that the automatic value gives the same bits when it is passed back.
            root = float(f"{math.sqrt(self.beta) * problem.scale / unit:.12g}")
        edge = min(self.edge_weight * problem.scale / unit, _EXTREME)
        weights = (problem.weight / unit, edge)[: 2 if edge else 1]
        return Model(weights, min(max(root, 1 / _EXTREME), _EXTREME) ** 2)

    def _solve_one(self, problem: Problem, stop: StopRule) -> Solution:
        unit = max(problem.weight, 1 / _EXTREME)
        values = problem.data if problem.valid is None else np.where(problem.valid, problem.data, 0)
        data = np.divide(values, unit, dtype=float)
        goal = self._goal(problem, unit)
        state = NewtonState(
            data,
            problem.valid,
            problem.weight_map,
            problem.spacing,
            len(goal.weights),
            problem.threads,
        )
        stepper = Stepper(state, goal, METHODS[self.method], stop, problem.threads)
        if stepper.residual > stop.eps:
            if self.method == "predictor-corrector":
                predict(stepper)
            elif self.method == "continuation":
                continue_to_goal(stepper, _roughness(data))
            stepper.aim(goal)
            stepper.converge(stop.eps)
        while not (stop.eps or stepper.spent):
            stepper.step(0.0)
        image = values + unit * state.change.reshape(data.shape)
        distance = unit * self._distance(stepper, data, problem)
        return Solution(
            image.astype(values.dtype, copy=False), stepper.num_iter, stepper.residual, distance
        )

    def _distance(self, stepper: Stepper, data: Field, problem: Problem) -> float:
        """The root of twice the duality gap for the computed flux, whose slopes were rounded."""
        goal, ndim = stepper.goal, len(problem.shape)
        weight = sum(goal.weights) * (
            1.0 if problem.weight_map is None else float(problem.weight_map.max())
        )
        size = float(np.abs(data).max() + np.abs(stepper.state.change).max())
        rounding = 8 * ndim * sys.float_info.epsilon
        slope = rounding * size
        gap = weight * min(slope * slope / (2 * math.sqrt(goal.beta)), 2 * slope)
        each = math.sqrt(2 * gap) + rounding * (weight + size)
        return stepper.residual * stepper.first_norm + each * math.sqrt(data.size)

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        ndim = sum(length > 1 for length in shape)
        if ndim > _MAX_AXES:
            raise ValueError(f"Newton cannot smooth along {ndim} axes. Choose fewer with axes.")
        if math.prod(shape) > (most := max_for_multigrid(ndim)):
            raise ValueError(
                f"image of shape {shape} is too large for Newton's method, which takes at most "
                f"{most:,} pixels at once. Use denoise_tv_relaxed, which is much faster, or cut it "
                "up with restore_tiled(denoise_tv_newton, image)."
            )

    @property
    def traits(self) -> Traits:
        return Traits(keeps_range=self.edge_weight == 0, float32_eps=math.inf, tiles="eps")

    def trial(self, strength: float) -> StopRule:
        return StopRule(1e-2, 30)

    def tuned(self, weight: float) -> dict[str, float]:
        return {"beta": _automatic_beta(weight) if self.beta is None else self.beta}

    def tile_needs(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None, itemsize: int
    ) -> TileNeeds:
        ndim, halo = len(spacing), smoothing_reach(spacing, strength)
        return TileNeeds(halo, 8 * (18 + ndim * (ndim + 4)), max_for_multigrid(ndim))
