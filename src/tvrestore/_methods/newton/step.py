"""One inexact Newton step on the smoothed energy, and the count of such steps."""

import math
from dataclasses import dataclass

from ..._core.stop_rule import StopRule
from ..._jit.threads import Threads
from ..._linalg.arrays import inner
from .direction import find_direction
from .state import NewtonState
from .system import DUAL, NORMAL, NOTHING

# The linear residual that is left, as a share of the nonlinear one. Lagged diffusivity gains
# nothing from accuracy, whereas 0.1 nearly doubles the Newton steps at a small beta.
_FORCING = {DUAL: 1e-3, NORMAL: 1e-2, NOTHING: 0.3}
_FINEST_FORCING = 1e-7
_SUFFICIENT_DECREASE = 1e-4
_SHORTEST = 2.0**-20
_PATIENCE = 25  # steps in which the residual sets no new low
_ROUNDING = 1e-13  # of the energy for each pixel


@dataclass(frozen=True)
class Model:
    """An energy: the weight of ``|Du|_beta``, then that of ``|D(u - f)|_beta`` if it has one."""

    weights: tuple[float, ...]
    beta: float


class Stepper:
    """Moves ``u`` towards the minimiser of one `Model` after another.

    Attributes
    ----------
    goal : Model
        The energy that the caller asked for.
    residual : float
        The norm of the current model's gradient, relative to that of the goal at ``u = f``.
    """

    def __init__(
        self, state: NewtonState, goal: Model, dual: int, stop: StopRule, threads: Threads
    ) -> None:
        self.state, self.goal, self.stop, self.num_iter = state, goal, stop, 0
        self._dual, self._threads = dual, threads
        self.first_norm = 1.0
        self.first_norm = self.aim(goal)
        self.residual = float(self.first_norm > 0)

    def aim(self, model: Model) -> float:
        """Go on with this model, and give its residual."""
        self.model, self._terms = model, self.state.terms(model.weights, model.beta)
        self._linearise()
        self._lowest, self._idle = math.inf, 0
        return self.residual

    def _linearise(self) -> None:
        self.residual = self.state.linearise(self._terms, self._dual) / (self.first_norm or 1.0)

    @property
    def spent(self) -> bool:
        """Whether no steps are left."""
        return self.num_iter >= self.stop.max_num_iter

    @property
    def stalled(self) -> bool:
        """Whether rounding keeps the current model from being solved any better."""
        return self._idle >= _PATIENCE

    def converge(self, tolerance: float) -> None:
        """Step until the residual is this small, or will fall no further."""
        while self.residual > tolerance and not (self.spent or self.stalled):
            self.step(tolerance)

    def step(self, tolerance: float) -> float:
        """Take a step towards this residual, shortened until the energy falls. Gives its length."""
        state, length, gain = self.state, 0.0, 0.0
        if self.residual > 0 and not self.stalled:
            forcing = _FORCING[self._dual]
            if self._dual != NOTHING:  # in proportion to the residual, for quadratic convergence
                forcing = max(min(forcing, 10 * self.residual), _FINEST_FORCING)
            wanted = max(forcing * self.residual, min(tolerance, self.residual) * 0.1)
            find_direction(state, wanted * self.first_norm, self._threads)
            state.centre_step()
            length, gain = self._search()
            if self._dual == DUAL:
                state.move_duals(self._terms, length or 1.0)
            state.change += length * state.step
            self._linearise()
        useful = self.residual < 0.9 * self._lowest or gain > _ROUNDING * state.change.size
        self._idle = 0 if useful else self._idle + 1
        self._lowest = min(self._lowest, self.residual)
        self.num_iter += 1
        self._report()
        return length

    def _search(self) -> tuple[float, float]:
        """A length for the step, and what the energy loses by it."""
        state, length = self.state, 1.0
        slope = inner(state.step, state.residual)
        while length >= _SHORTEST:
            gain = -state.energy_change(self._terms, length)
            if gain >= _SUFFICIENT_DECREASE * length * slope:
                return length, gain
            length /= 2
        return 0.0, 0.0

    def _report(self) -> None:
        done = self.num_iter / self.stop.max_num_iter
        if 0 < self.stop.eps < 1:
            done = max(done, self.num_iter / (self.num_iter + 8))
            if self.model == self.goal and self.residual > 0:
                done = max(done, math.log(self.residual) / math.log(self.stop.eps))
        self._threads.progress.report(done, self.num_iter)
