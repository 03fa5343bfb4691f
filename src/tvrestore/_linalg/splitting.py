"""The state of the split ``d = D u`` for one image, and the threads that advance it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.threads import Threads
from .rows import in_blocks
from .shrinkage import Stencil, pull, shrink


class Splitting:
    """``t = D u + b`` for the regulariser ``weight * sum(weight_map * |D u|)``, starting at zero.

    Attributes
    ----------
    state : ndarray
        ``t``, flat, with one component after the other. Its memory is the caller's.
    d_minus_b : ndarray
        ``d - b``, laid out alike. It is needed only from `shrink` to the next `pull`.
    penalty : float
        The ``rho`` of ``rho * |D u + b - d|**2 / 2``.
    changes : tuple of float
        The squared changes of ``b`` and of ``d`` in the last step.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        spacing: tuple[float, ...],
        neighbors: NDArray[Any],
        weight_map: NDArray[Any] | None,
        weight: float,
        penalty: float,
        *,
        isotropic: bool,
        free: bool = False,
        state: NDArray[Any],
        d_minus_b: NDArray[Any],
        threads: Threads,
    ) -> None:
        self.state, self.d_minus_b, self.neighbors = state, d_minus_b, neighbors
        self.weight, self.penalty = weight, penalty
        self.changes = 0.0, 0.0
        self._real, self._threads = state.dtype.type, threads
        self.weight_map = (
            np.ones(1, state.dtype)
            if weight_map is None
            else np.array(weight_map, state.dtype).ravel()
        )
        self.stencil = Stencil(
            shape,
            tuple(axis * math.prod(shape) for axis in range(len(shape))),
            tuple(self._real(1 / step) for step in spacing),
            isotropic,
            free,
            weight_map is not None,
        )

    def by_rows(self, function: Any, *arguments: Any) -> Any:
        """Run a kernel on all rows, and add up what it returns."""
        *others, width = self.stencil.shape
        return in_blocks(self._threads, math.prod(others), width, function, *arguments)

    def shrink(
        self, u: NDArray[Any], relaxation: float = 1.0, penalty: float | None = None
    ) -> tuple[float, float]:
        """Take a step, and go on with a new ``penalty``. Gives ``|D u - d|**2`` and ``TV(u)``."""
        penalty = penalty or self.penalty
        steps = self.weight / self.penalty, relaxation, self.penalty / penalty
        fields = u.reshape(-1), self.state, self.d_minus_b, self.neighbors, self.weight_map
        misfit, moved, variation = self.by_rows(
            shrink, *fields, self.stencil, tuple(map(self._real, steps))
        )
        self.penalty = penalty
        self.changes = float(moved), float(relaxation**2 * misfit - moved)
        return float(misfit), float(variation)

    def pull(self, out: NDArray[Any]) -> None:
        """``out = penalty * D^T (d - b)``."""
        self.by_rows(pull, out.reshape(-1), self.d_minus_b, self.stencil, self._real(self.penalty))
