"""Sequences of easier energies that lead to the wanted one.

Each function leaves ``u`` near the goal's minimiser. Intensities are in units of the weight.
"""

import math
from dataclasses import replace

from .step import Model, Stepper

_QUICK_STAGE, _SLOW_STAGE = 3, 6  # steps

_FIRST_BETA = 1e-2
_BETA_RATIO = 0.15
_MIN_BETA = 1e-32  # float64 cannot tell a smaller one from 0

_FIRST_STRIDE = 1.0  # of continuation, in the logarithm of the weight or of the root of beta
_SHORTEST_STRIDE = 0.05
_STAGE_TOLERANCE = 1e-3


def predict(stepper: Stepper) -> None:
    """Li and Wang's predictor: loose solves without the edge term, as ``beta`` falls.

    A solve ends with its first full step. That takes fewer in all than solving to a tolerance.
    """
    goal, beta = stepper.goal, _FIRST_BETA
    while beta > max(goal.beta, _MIN_BETA) and not stepper.spent:
        stepper.aim(Model(goal.weights[:1], beta))
        for _ in range(_SLOW_STAGE):
            if stepper.spent or stepper.step(0.0) == 1:
                break
        beta *= _BETA_RATIO


def _stage(stepper: Stepper, forgiving: bool) -> bool:
    """Whether a few full Newton steps solve the current model."""
    for _ in range(_SLOW_STAGE):
        if stepper.residual <= _STAGE_TOLERANCE or stepper.spent:
            return True
        if stepper.step(_STAGE_TOLERANCE) < 1 and not forgiving:
            return False
    return stepper.residual <= _STAGE_TOLERANCE or forgiving


def continue_to_goal(stepper: Stepper, roughness: float) -> None:
    """Chan, Chan and Zhou's path: raise the weight at a large ``beta``, then lower ``beta``.

    It starts where the energy is nearly quadratic, for an image whose differences are about
    ``roughness``. A stage that Newton's method fails is tried again at half the length, and one
    that it finds easy makes the next longer. Each starts on the line through the last two results.
    """
    goal, change = stepper.goal, stepper.state.change
    root = max(math.sqrt(goal.beta), roughness)
    rise = max(0.0, math.log(sum(goal.weights) / root))
    end = rise + math.log(root / math.sqrt(goal.beta))

    def model(at: float) -> Model:
        if at >= end:
            return goal
        weights = tuple(weight * math.exp(min(at - rise, 0)) for weight in goal.weights)
        return replace(goal, weights=weights, beta=(root * math.exp(min(rise - at, 0))) ** 2)

    stepper.aim(model(0))
    _stage(stepper, forgiving=True)
    at, stride, solved, trend = 0.0, _FIRST_STRIDE, change.copy(), 0 * change
    while at < end and not stepper.spent:
        ahead = min(at + stride, rise if at < rise else end)
        change[:] = solved - trend * math.expm1(at - ahead)
        stepper.aim(model(ahead))
        before = stepper.num_iter
        if not _stage(stepper, forgiving=ahead - at <= _SHORTEST_STRIDE):
            stride, change[:] = (ahead - at) / 2, solved
            continue
        # Where the image is flat, its differences are in proportion to the root of beta.
        trend = (change - solved) / math.expm1(ahead - at) * (at >= rise)
        at, solved = ahead, change.copy()
        if stepper.num_iter - before <= _QUICK_STAGE:
            stride *= 1.5
