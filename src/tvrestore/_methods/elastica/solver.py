"""Euler's elastica by the augmented Lagrangian method.

From Zhang, Chen, Deng and Wang, "Fast linearized augmented Lagrangian method for Euler's elastica
model".
"""

import math
import sys
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._core.problem import Problem, Solution, squared_norm
from ..._core.solver import Solver, TileNeeds, Traits, smoothing_reach
from ..._core.stop_rule import StopRule
from ..._linalg.arrays import Field
from ..relaxation.solver import Relaxation
from .penalties import Penalties, scheduled
from .state import GaussSeidel, Linearized
from .steps import Constants

METHODS = {"linearized": Linearized, "gauss-seidel": GaussSeidel}
_TOTAL_VARIATION = Relaxation()
_BATCH = 8  # iterations between two tests of the stop rule
_MAX_CONTRAST = 16  # weights. More would stop a high relief before its noise has gone.
# In weights, the largest values at which each precision resolves what the iteration does. For a
# smaller weight still, the change to the image is scaled down in proportion.
_SINGLE_RANGE, _DOUBLE_RANGE = 1e4, 1e10
_DIVERGED = 1e6  # a relative change


def _contrast(data: Field, valid: NDArray[np.bool_] | None) -> NDArray[np.float64]:
    """``|f - mean(f)|`` for each image in units of the weight, within limits."""
    norms = np.empty(len(data))
    for index, image in enumerate(data):
        values = image if valid is None else image[valid[index]]
        spread = float(values.std(dtype=float)) if values.size else 0.0
        norms[index] = min(spread, _MAX_CONTRAST) * math.sqrt(values.size)
    return np.where(norms > 0, norms, 1.0)


@dataclass(frozen=True)
class Elastica(Solver):
    """Lower ``weight * sum((1 + curvature * kappa**2) * |Du|) + |u - f|**2 / 2``.

    The unknowns are ``u``, ``p = Du``, ``n = p / |p|`` and ``h = div n``, which is ``kappa``. An
    iteration updates each in turn, and then a multiplier for each of the three constraints.
    "linearized" takes one gradient step for ``u`` and ``n``, and "gauss-seidel" one sweep.

    The energy is not convex, and nothing proves convergence. Without curvature it is plain total
    variation, and is solved as that.
    """

    method: str
    curvature: float | None = None
    parameters: Penalties | None = None
    tv: Solver = _TOTAL_VARIATION

    def suited_to(self, shape: tuple[int, ...], stop: StopRule, proves: bool) -> "Elastica":
        return replace(self, tv=self.tv.suited_to(shape, stop, proves))

    @property
    def _plain(self) -> bool:
        return not self.curvature and self.parameters is None

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        if self._plain:
            return self.tv.solve(problem, stop)
        real = problem.data.dtype
        values = problem.data if problem.valid is None else np.where(problem.valid, problem.data, 0)
        magnitude = max(float(values.max()), -float(values.min()))
        unit = max(problem.weight, magnitude / _DOUBLE_RANGE, sys.float_info.min)
        single = magnitude <= _SINGLE_RANGE * unit and unit > np.finfo(real).tiny
        start = np.divide(values, unit, dtype=real if single else float)
        with np.errstate(over="ignore", invalid="ignore"):
            image, num_iter, criterion = self._iterate(start, problem, stop)
        image = np.subtract(image, start, out=start)
        image *= problem.weight
        image += values
        return Solution(image.astype(real, copy=False), num_iter, criterion)

    def _constants(self, problem: Problem, num_iter: int, resolution: float) -> Constants:
        curvature = self.curvature or 0.0
        norm = squared_norm(problem.shape, problem.spacing) or 1.0
        if self.parameters is None:
            return scheduled(curvature, norm, num_iter, resolution)
        return self.parameters.for_weight(problem.weight / problem.scale).constants(curvature, norm)

    def _iterate(self, start: Field, problem: Problem, stop: StopRule) -> tuple[Field, int, float]:
        """Each image of the stack stops where it would alone."""
        state = METHODS[self.method](
            start, problem.valid, problem.weight_map, problem.spacing, problem.threads
        )
        contrast, changes = _contrast(start, problem.valid), np.zeros(len(start))
        running, num_iter = np.arange(len(start)), 0
        batch = 1 if self.parameters and stop.eps else _BATCH  # then the change is not monotone
        while len(running) and num_iter < stop.max_num_iter:
            constants = self._constants(problem, num_iter, float(np.finfo(start.dtype).eps))
            count = min(batch, stop.max_num_iter - num_iter)
            changes[running] = state.advance(constants, count, running) / contrast[running]
            num_iter += count
            if not changes.max() < _DIVERGED:
                raise FloatingPointError(
                    "The iteration diverged. Lower delta1 and delta2 in parameters, or leave them "
                    "out to have stable ones derived."
                )
            if stop.eps:
                running = running[changes[running] > stop.eps]
            done = num_iter / (num_iter + 40) if stop.eps else num_iter / stop.max_num_iter
            problem.threads.progress.report(done, num_iter)
        return state.image, num_iter, float(changes.max())

    @property
    def traits(self) -> Traits:
        return Traits(("gap", "residual"), keeps_range=True) if self._plain else Traits()

    def trial(self, strength: float) -> StopRule:
        return self.tv.trial(strength) if self._plain else StopRule(0.0, 13 * _BATCH)

    def tuned(self, weight: float) -> dict[str, float]:
        return {"curvature": self.curvature or 0.0}

    def tile_needs(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None, itemsize: int
    ) -> TileNeeds:
        halo = tuple(min(reach, 4 * num_iter) for reach in smoothing_reach(spacing, strength))
        return TileNeeds(halo, (9 + 4 * len(spacing)) * itemsize + 1)
