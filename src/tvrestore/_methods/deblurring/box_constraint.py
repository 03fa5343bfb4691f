"""The split ``v = u`` that keeps an image within bounds, or equal to its own reflection."""

import copy
import math

import numpy as np

from ..._jit.threads import Threads
from ..._linalg.arrays import Field
from ..._linalg.blur.padding import Padding
from ..._linalg.rows import pointwise
from . import proximal


def constraint_penalty(rho: float) -> float:
    """``nu``, from the penalty of the differences."""
    return 2.5 * rho


class BoxConstraint:
    """``state = v + c``, where ``v`` is its projection on what is allowed and ``c`` the multiplier.

    The margin of ``mirror``, if given, must be the reflection of its image.
    """

    def __init__(
        self,
        state: Field,
        bounds: tuple[float, float] | None,
        mirror: Padding | None,
        penalty: float,
        threads: Threads,
    ) -> None:
        self._bounds, self._mirror, self._threads = bounds, mirror, threads
        self._state = state.clip(*bounds, out=state) if bounds else state
        self._allowed = state.copy()
        self.penalty = penalty

    def advance(self, u: Field, relaxation: float = 1.0) -> float:
        """Take a step, and give the ``|u - v|**2`` before it."""
        limits = self._bounds if self._bounds and not self._mirror else (-math.inf, math.inf)
        steps = tuple(map(u.dtype.type, (relaxation, *limits)))
        misfit = pointwise(
            self._threads, proximal.constrain, (u, self._state, self._allowed), steps
        )
        if self._mirror:
            self._mirror.symmetrise(self._allowed)
            if self._bounds:
                np.clip(self._allowed, *self._bounds, out=self._allowed)
        return float(misfit)

    def changes(self, u: Field) -> tuple[float, float]:
        """The squared changes of ``c`` and of ``v`` that a step would make."""
        trial = copy.copy(self)
        trial._state, trial._allowed = self._state.copy(), self._allowed.copy()
        misfit = trial.advance(u)
        trial._allowed -= self._allowed
        moved = float(np.square(trial._allowed, out=trial._allowed).sum(dtype=float))
        return max(misfit - moved, 0.0), moved

    def change_penalty(self, penalty: float) -> None:
        """Go on with the same unscaled multiplier."""
        self._state -= self._allowed
        self._state *= self.penalty / penalty
        self._state += self._allowed
        self.penalty = penalty

    def add_pull(self, out: Field) -> None:
        """``out += penalty * (v - c)``."""
        fields = out, self._state, self._allowed
        pointwise(self._threads, proximal.add_constraint, fields, out.dtype.type(self.penalty))
