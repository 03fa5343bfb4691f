"""Deblurring that only ever applies the blur, and inverts a sparse matrix in its place.

From Shi and Chang, "Efficient algorithm for isotropic and anisotropic total variation deblurring
and denoising". The equations are reconstructed from the paper's prose.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._linalg.anderson import AndersonAcceleration
from ..._linalg.arrays import Field, inner
from ..._linalg.blur.base import Blur
from ..._linalg.multigrid import Multigrid
from ..._linalg.neighbor_mask import flagged_neighbor_mask
from ..._linalg.sparse_differences import gradient
from ..._linalg.splitting import Splitting
from .box_constraint import BoxConstraint, constraint_penalty
from .normalised import Normalised
from .stabilizer import stabilizer

_ROUNDING = 1e-12  # of the contrast: a residual this small is not worth reducing


@dataclass(frozen=True)
class Setup:
    """What both schemes start from.

    The unknowns are the scene of the ``blur``. ``target`` is ``f``, and ``slope`` the ``q`` of the
    stabiliser, which is multiplied by ``damping``.
    """

    scaled: Normalised
    blur: Blur
    target: Field
    periodic: bool
    isotropic: bool
    slope: float
    krylov: int
    damping: float = 1.0


class Stabilized(ABC):
    """One V-cycle on ``(S + R) u+ = (S - K'MK) u + K'Mf + r`` in each step.

    ``R`` and ``r`` come from the regulariser and the bounds, and ``M`` keeps the valid pixels.
    The step is taken as a correction: the cycle is applied to the residual of ``u``.
    """

    def __init__(self, setup: Setup, extra_fields: int) -> None:
        from scipy import sparse

        self._setup, scaled, padding = setup, setup.scaled, setup.blur.padding
        self._shape = shape = padding.extended
        self._mask = 1.0 if scaled.valid is None else scaled.valid
        self._weight_map = (
            None if scaled.weight_map is None else padding.padded(scaled.weight_map, shape, "edge")
        )
        self._gradient = gradient(shape, scaled.spacing, periodic=setup.periodic)
        unit = gradient(shape, (1.0,) * len(shape), periodic=setup.periodic)
        self._base = setup.damping * stabilizer(self._normal, unit.T @ unit, setup.slope)
        self._back = self._adjoint(setup.target)
        self._stiffness = float(self._base.diagonal().mean())

        fields = np.zeros((1 + extra_fields + bool(scaled.bounds), math.prod(shape)))
        self._u, self._extra = fields[0], fields[1 : 1 + extra_fields].reshape(-1)
        self._u[:] = padding.padded(scaled.data, shape, "edge").ravel()
        penalties = [self._stiffness] + [scaled.penalty] * extra_fields
        self._constraint = None
        if scaled.bounds:
            fields[-1] = self._u
            # Beside the stabiliser, this much slows nothing, and holds against data out of bounds.
            nu = max(constraint_penalty(scaled.penalty), 0.1 * self._stiffness)
            self._constraint = BoxConstraint(fields[-1], scaled.bounds, None, nu, scaled.threads)
            penalties.append(self._constraint.penalty)
            self._base = self._base + penalties[-1] * sparse.eye_array(len(self._u))
        self._anderson = AndersonAcceleration(
            fields.reshape(-1), setup.krylov, np.sqrt(penalties), self._refresh
        )
        self._first: float | None = None
        self._latest = 0.0

    def _forward(self, u: Field) -> Field:
        image = np.empty(self._setup.target.shape)
        self._setup.blur.forward(u.reshape(self._shape), image)
        return image

    def _adjoint(self, image: Field) -> Field:
        """``K'M image``."""
        scene = np.empty(self._shape)
        self._setup.blur.adjoint(image * self._mask, scene)
        return scene.ravel()

    def _normal(self, u: Field) -> Field:
        self._setup.scaled.threads.progress.tick()
        return self._adjoint(self._forward(u))

    @abstractmethod
    def _linearised(self) -> tuple[Multigrid, Field]:
        """The solver for ``S + R``, and the regulariser's part of the residual."""

    def _advance_splits(self, relaxation: float) -> float:
        """Follow ``u``, and give the squared norm of what the splits add to the residual."""
        if not self._constraint:
            return 0.0
        return self._constraint.penalty**2 * self._constraint.advance(self._u, relaxation)

    def _refresh(self) -> None:
        self._advance_splits(0.0)

    def _step(self) -> None:
        multigrid, residual = self._linearised()
        residual += self._back - self._normal(self._u)
        if self._constraint:
            self._constraint.add_pull(residual)
            residual -= self._constraint.penalty * self._u
        self._u += multigrid.cycle(residual)
        diagonal = multigrid.diagonal
        residual /= diagonal
        unsplit = self._advance_splits(1.0) / float(diagonal.mean()) ** 2
        self._latest = math.sqrt(inner(residual, residual) + unsplit)

    def step(self) -> float:
        """Iterate once, and give the normalised residual relative to the first."""
        self._anderson.advance(self._step)
        if self._first is None:
            self._first = self._latest
        negligible = self._latest <= _ROUNDING * math.sqrt(len(self._u))
        return 0.0 if negligible else self._latest / max(self._first, _ROUNDING)

    def prediction(self) -> Field:
        """``K u``."""
        return self._forward(self._u) - self._setup.target + self._setup.scaled.data

    @property
    def image(self) -> Field:
        """``u`` without the padding."""
        return self._u.reshape(self._shape)[self._setup.blur.padding.inside]


class StabilizedBregman(Stabilized):
    """Split Bregman: ``R = rho D'D`` and ``r = rho D'(d - b)``. The matrix never changes."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, setup.target.ndim)
        scaled, everywhere = setup.scaled, np.ones(self._shape, bool)
        self._splitting = Splitting(
            self._shape,
            scaled.spacing,
            flagged_neighbor_mask(everywhere, everywhere, setup.periodic),
            self._weight_map,
            scaled.weight,
            scaled.penalty,
            isotropic=setup.isotropic,
            state=self._extra,
            d_minus_b=np.empty_like(self._extra),
            threads=scaled.threads,
        )
        self._splitting.shrink(self._u)
        self._coupling = (scaled.penalty * (self._gradient.T @ self._gradient)).tocsr()
        self._multigrid = Multigrid(self._base + self._coupling)

    def _linearised(self) -> tuple[Multigrid, Field]:
        rhs = np.empty_like(self._u)
        self._splitting.pull(rhs)
        return self._multigrid, rhs - self._coupling @ self._u

    def _advance_splits(self, relaxation: float) -> float:
        unsplit, _ = self._splitting.shrink(self._u, relaxation)
        return self._splitting.penalty**2 * unsplit + super()._advance_splits(relaxation)


class LaggedDiffusivity(Stabilized):
    """The fixed point with ``R = weight D' diag(1 / |D u|) D``, set up again in each step.

    ``|g|`` is ``sqrt(g**2 + smoothing**2)``, in units of the contrast.
    """

    def __init__(self, setup: Setup, smoothing: float) -> None:
        super().__init__(setup, 0)
        self._smoothing = smoothing

    def _linearised(self) -> tuple[Multigrid, Field]:
        from scipy import sparse

        slopes = (self._gradient @ self._u).reshape(len(self._shape), -1)
        squares: Any = slopes**2
        if self._setup.isotropic:
            squares = np.broadcast_to(squares.sum(axis=0), slopes.shape)
        diffusivity = self._setup.scaled.weight / np.sqrt(squares + self._smoothing**2)
        if self._weight_map is not None:
            diffusivity *= self._weight_map.ravel()
        coupling = self._gradient.T @ (sparse.diags_array(diffusivity.ravel()) @ self._gradient)
        return Multigrid(self._base + coupling), -(
            self._gradient.T @ (diffusivity * slopes).ravel()
        )
