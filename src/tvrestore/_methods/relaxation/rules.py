"""The rules for the weight, with that of equation (4.1) in Jia, Zhao and Zhao.

They fitted it to 8-bit photographs.
"""

from dataclasses import replace

import numpy as np

from ..._core.problem import Problem, squared_norm
from ..._core.solver import Solver
from ..._core.stop_rule import StopRule
from ..._linalg.arrays import Field
from ..._weights.rules import DENOISING
from ..._weights.tuning_sample import Rule, TuningSample
from .schedules import Fixed
from .solver import Relaxation


def _mean_jump(problem: Problem, image: Field) -> float:
    if problem.valid is not None:
        image = np.where(problem.valid, image, np.nan)
    jumps = np.concatenate(
        [np.abs(np.diff(image, axis=axis)).ravel() / h for axis, h in enumerate(problem.spacing, 1)]
    )
    jumps = jumps[~np.isnan(jumps)]
    return float(jumps.mean(dtype=float)) if jumps.size else 0.0


def _positive(mu: float, sigma: float) -> float:
    if mu <= 0:
        raise ValueError(
            f"weight='empirical' gives no positive weight for noise of {sigma:.3g} on a scale of "
            "0 to 255. The formula suits 8-bit photographs with noise up to 40. Use weight='auto'."
        )
    return mu


def empirical(solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """A first guess from the noise, corrected by the roughness of a pilot solve."""
    if sample.sigma == 0:
        return solver, 0.0
    problem, level = sample.problem, sample.grey_level
    sigma = sample.sigma / level
    guess = _positive(2.15 / sigma - 0.02, sigma)
    step = 4 / (squared_norm(problem.shape, problem.spacing) or 1)  # the paper's 0.5 in 2-D
    pilot = Relaxation(Fixed(relax_dual=True, step=step), isotropic=False).solve(
        replace(problem, weight=level / guess), StopRule(0.0, max(1, round(0.4 * sigma)))
    )
    roughness = _mean_jump(problem, pilot.image) / level - (5.9943 - 0.0566 * sigma)
    mu = _positive(guess + 0.0088 * abs(roughness) * roughness + 0.0023, sigma)
    high_order = isinstance(solver, Relaxation) and solver.balance > 0
    return solver, level * (2 / (2.4 * mu) if high_order else 1 / mu)


RULES: dict[str, Rule] = {**DENOISING, "empirical": empirical}


def by_relaxation(rule: Rule, solver: Solver, sample: TuningSample) -> tuple[Solver, float]:
    """A rule for any solver of plain total variation: the weight belongs to the model."""
    return solver, rule(Relaxation(isotropic=getattr(solver, "isotropic", True)), sample)[1]
