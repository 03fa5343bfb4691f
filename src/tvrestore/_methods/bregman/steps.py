"""The iterates of split Bregman denoising for one image, with either solver for its linear step."""

import functools
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._core.problem import Problem, squared_norm
from ..._linalg.anderson import AndersonAcceleration
from ..._linalg.arrays import Field, long_axes, read_only
from ..._linalg.multigrid import Multigrid
from ..._linalg.neighbor_mask import flagged_neighbor_mask
from ..._linalg.sparse_differences import gradient
from ..._linalg.splitting import Splitting
from ..relaxation.state import State
from .red_black import relax

_STAGES = 0, 4, 16, 64, 256
_RELAXATION = 1.5  # at 1.8, one sweep no longer keeps the anisotropic iteration stable


def _chessboard(shape: tuple[int, ...]) -> NDArray[np.bool_]:
    return functools.reduce(np.logical_xor.outer, (np.arange(n) % 2 == 1 for n in shape))


class BregmanSteps(ABC):
    """From ``u = f`` and ``b = 0``.

    The penalty has no unit, and depends on the iteration count alone, so that tiles agree. A small
    one finds the edges quickly and a large one flattens what lies between them, so it grows.
    """

    _growth: float

    def __init__(self, problem: Problem, isotropic: bool, krylov: int) -> None:
        axes = long_axes(problem.shape)
        self._shape = shape = tuple(problem.shape[axis] for axis in axes)
        self._spacing = tuple(problem.spacing[axis] for axis in axes)
        self._norm = squared_norm(shape, self._spacing) or 1.0
        data, weight_map = problem.data, problem.weight_map
        if problem.valid is not None:
            data = np.where(problem.valid, data, 0)
            weight_map = None if weight_map is None else np.where(problem.valid, weight_map, 1)
        self._valid = (
            np.ones(shape, bool) if problem.valid is None else problem.valid.reshape(shape)
        )
        self._data = read_only(data)
        self._judge = State(replace(problem, data=data, weight_map=weight_map), isotropic)
        self._judge.blank[:] = False
        self._fields = np.zeros((1 + len(shape), data.size), data.dtype)
        self._u = self._fields[0]
        self._u[:] = self._data
        self._splitting = Splitting(
            shape,
            self._spacing,
            flagged_neighbor_mask(self._valid, _chessboard(shape), periodic=False),
            weight_map,
            problem.weight,
            self._penalty(0),
            isotropic=isotropic,
            state=self._fields[1:].reshape(-1),
            d_minus_b=np.empty(len(shape) * data.size, data.dtype),
            threads=problem.threads,
        )
        self._splitting.shrink(self._u)
        self._dimension, self._relaxation = krylov, _RELAXATION
        self._restart()

    def _restart(self) -> None:
        lengths = np.sqrt([1.0] + [self._splitting.penalty] * len(self._shape))
        refresh = functools.partial(self._splitting.shrink, self._u, 0.0)
        self._anderson = AndersonAcceleration(
            self._fields.reshape(-1), self._dimension, lengths, refresh
        )

    def _penalty(self, num_iter: int) -> float:
        """It rises seldom, since multigrid must then be set up anew."""
        stage = max(start for start in _STAGES if start <= num_iter)
        return (6 + self._growth * stage) / self._norm

    @abstractmethod
    def _improve_u(self) -> None:
        """Solve the linear step roughly."""

    def _step(self) -> None:
        self._improve_u()
        self._splitting.shrink(self._u, self._relaxation)

    def advance(self, num_iter: int) -> None:
        """Take the step that follows ``num_iter`` others."""
        if (penalty := self._penalty(num_iter)) != self._splitting.penalty:
            self._splitting.shrink(self._u, 0.0, penalty)
            self._restart()
        self._anderson.advance(self._step)

    def go_plainly(self) -> None:
        """Give up over-relaxation and acceleration."""
        self._relaxation = 1.0
        if self._dimension:
            self._dimension = 0
            self._restart()

    def gap_terms(self, images: NDArray[np.intp]) -> NDArray[np.float64]:
        """As in `State`. It projects ``rho (D u + b)``, which gives ``rho b``."""
        self.measured.reshape(-1)[:] = self._u
        for dual, t in zip(self._judge.duals.values(), self._fields[1:], strict=True):
            np.multiply(t.reshape(dual.shape), self._splitting.penalty, out=dual)
        self._judge.project_and_measure(images)
        return self._judge.gap_terms(images)

    @property
    def measured(self) -> Field:
        """``u`` as a stack of one, from `gap_terms` until the next step."""
        return self._judge.image


class SeidelSteps(BregmanSteps):
    """One red-black Gauss-Seidel sweep in each step."""

    _growth = 1.5

    def _improve_u(self) -> None:
        split, between = self._splitting, self.measured.reshape(-1)
        for out, u, colour in (between, self._u, (0, 1)), (self._u, between, (1, -1)):
            steps = tuple(map(u.dtype.type, (split.penalty, *colour)))
            split.by_rows(
                relax, out, u, self._data, split.d_minus_b, split.neighbors, split.stencil, steps
            )


class MultigridSteps(BregmanSteps):
    """One V-cycle in each step. The hierarchy is set up once for each penalty."""

    _growth = 4.0  # a cycle copes with a stiffer system than a sweep does

    def __init__(self, problem: Problem, isotropic: bool, krylov: int) -> None:
        super().__init__(problem, isotropic, krylov)
        self._gradient = gradient(self._shape, self._spacing, self._valid)

    def _restart(self) -> None:
        super()._restart()
        self._multigrid: Multigrid | None = None

    def _improve_u(self) -> None:
        from scipy import sparse

        d, split = self._gradient, self._splitting
        if self._multigrid is None:
            self._multigrid = Multigrid(sparse.eye_array(len(self._u)) + split.penalty * (d.T @ d))
        rhs = np.empty_like(self._u)
        split.pull(rhs)
        self._u[:] = self._multigrid.cycle(rhs + self._data, self._u)
