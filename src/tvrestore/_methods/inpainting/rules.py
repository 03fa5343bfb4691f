"""The rules for the weight, for a sample in which holes are invalid pixels.

A denoiser takes no difference across those, whereas a fill joins the pixels around it. Tuned on the
denoiser, the weight for an image that lacks half its pixels would be four times too large.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.problem import Problem, Solution
from ..._core.solver import Solver
from ..._core.stop_rule import StopRule
from ..._weights.rules import DENOISING
from ..._weights.tuning_sample import Rule, TuningSample
from .solver import Inpainting

_FEW = 0.02  # a share of invalid pixels that hardly changes the weight


@dataclass(frozen=True)
class _AcrossInvalid(Inpainting):
    """Takes all invalid pixels for holes, and solves a stack of crops as one image."""

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        assert problem.valid is not None
        padding = [(0, int(axis == 1)) for axis in range(problem.data.ndim)]

        def joined(stack: NDArray[Any]) -> NDArray[Any]:  # with an invalid row between two crops
            return np.pad(stack, padding).reshape(1, -1, *problem.shape[1:])

        mosaic = replace(
            problem,
            data=joined(problem.data),
            valid=joined(problem.valid),
            holes=joined(~problem.valid),
            weight_map=None if problem.weight_map is None else joined(problem.weight_map),
        )
        solution = self._denoise(mosaic, stop)
        crops = solution.image.reshape(len(problem.data), -1, *problem.shape[1:])
        return replace(solution, image=np.ascontiguousarray(crops[:, :-1]))

    def trial(self, strength: float) -> StopRule:
        return StopRule(0.0, round(32 * max(strength, 1)), image_only=True)


def _across_holes(rule: Rule, solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    assert isinstance(solver, Inpainting)
    problem = sample.problem
    few = problem.num_valid > (1 - _FEW) * problem.data.size
    return solver, rule(solver if few else _AcrossInvalid(solver.balance), sample)[1]


RULES: dict[str, Rule] = {name: partial(_across_holes, rule) for name, rule in DENOISING.items()}
