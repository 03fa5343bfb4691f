"""Inpainting by the model of `Relaxation`, without a data term in the holes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core.problem import Problem, Solution, combined, solve_each
from ..._core.solver import Solver, TileNeeds, Traits, smoothing_reach
from ..._core.stop_rule import StopRule
from ..._linalg.arrays import long_axes
from ..relaxation.solver import Relaxation
from .coarse_start import coarse_start
from .iteration import Iteration
from .windows import mosaics

_DENOISING_BALANCE = 0.35  # that of `denoise_tv_high_order`
_HALOS = 64, 16  # pixels, in up to two dimensions and in more


@dataclass(frozen=True)
class Inpainting(Solver):
    """Minimise ``weight * R(u) + |u - f|**2 / 2``, with the second sum over known pixels.

    ``R(u) = (1 - balance) * sum|Du| + balance * sum|D2 u|``, and a weight of 0 fixes the known
    pixels. If ``directional``, the holes of that minimiser are then filled again, with a norm of
    ``D2 u`` that follows its edges. The iteration is in `relaxation.extrapolation`.

    Without a ``balance``, pixels are denoised with that of the high-order denoiser, and otherwise
    it is 1.
    """

    balance: float | None = None
    directional: bool = True

    @property
    def _denoiser(self) -> Relaxation:
        return Relaxation(balance=_DENOISING_BALANCE if self.balance is None else self.balance)

    @property
    def _fill_balance(self) -> float:
        return 1.0 if self.balance is None else self.balance

    def _steers(self, problem: Problem) -> bool:
        return self.directional and self.balance != 0 and len(long_axes(problem.shape)) > 1

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        if problem.holes is not None and problem.holes.any():
            return solve_each(problem, stop, self._solve_one)
        if not problem.weight:
            return Solution(problem.data.copy(), 0, 0.0)
        return replace(self._denoiser.solve(problem, stop), distance=None)

    def _solve_one(self, problem: Problem, stop: StopRule) -> Solution:
        if problem.holes is None or not problem.holes.any():
            return self.solve(problem, stop)
        if not problem.weight:
            return self._fill_windows(problem, stop)
        if not self._steers(problem):
            return self._denoise(problem, stop)
        with problem.threads.progress.stage(0, 0.5):
            denoised = self._denoise(problem, stop)
        with problem.threads.progress.stage(0.5, 1):
            filled = self._fill_windows(replace(problem, data=denoised.image), stop)
        return combined([denoised, filled], filled.image)

    def _denoise(self, problem: Problem, stop: StopRule) -> Solution:
        balance = self._denoiser.balance
        if problem.weight_map is not None:  # a hole has the noise of its surroundings
            weight_map = coarse_start(replace(problem, data=problem.weight_map), 0.0)
            problem = replace(problem, weight_map=np.abs(weight_map, out=weight_map))
        solution = Iteration(problem, balance, coarse_start(problem, balance)).run(stop)
        return replace(solution, image=solution.image.copy())

    def _fill_windows(self, problem: Problem, stop: StopRule) -> Solution:
        """Fill the holes with the known pixels fixed."""
        problem = replace(problem, weight=0.0, weight_map=None)
        assert problem.holes is not None
        if not (parts := list(mosaics(problem.holes[0]))):
            solution = self._fill(problem, stop)
            return replace(solution, image=solution.image.copy())
        image, solutions = problem.data.copy(), []
        for index, mosaic in enumerate(parts):
            part = mosaic.cut(problem)
            assert part.holes is not None
            with problem.threads.progress.stage(index / len(parts), (index + 1) / len(parts)):
                solution = self._fill(part, stop)
            mosaic.paste(solution.image, part.holes, image)
            solutions.append(replace(solution, image=image))
        return combined(solutions, image)

    def _fill(self, problem: Problem, stop: StopRule) -> Solution:
        balance, progress = self._fill_balance, problem.threads.progress
        iteration = Iteration(problem, balance, coarse_start(problem, balance))
        if not self._steers(problem):
            return iteration.run(stop)
        with progress.stage(0, 0.3):
            iteration.run(stop)
        iteration.follow_edges()
        with progress.stage(0.3, 1):
            return iteration.run(stop)

    @property
    def traits(self) -> Traits:
        return Traits(denoises=False, keeps_range=self.balance == 0, tiles="eps")

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        self._denoiser.check(shape, spacing)

    def trial(self, strength: float) -> StopRule:
        return self._denoiser.trial(strength)

    def tile_needs(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None, itemsize: int
    ) -> TileNeeds:
        ndim = len(spacing)
        fields = 6 + 2 * ndim + 2 * (ndim + math.comb(ndim, 2))
        halo = tuple(max(math.ceil(_HALOS[ndim > 2] / step), 4) for step in spacing)
        if strength:
            halo = tuple(map(max, halo, smoothing_reach(spacing, strength)))
        return TileNeeds(halo, fields * itemsize)
