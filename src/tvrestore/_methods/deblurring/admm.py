"""Deblurring by ADMM, with the linear step solved by Fourier transforms.

After Almeida and Figueiredo, "Deconvolving images with unknown boundaries using the alternating
direction method of multipliers".
"""

import math
from typing import Any

import numpy as np

from ..._linalg.arrays import Field, aligned
from ..._linalg.blur.padding import Padding
from ..._linalg.blur.psf import Psf
from ..._linalg.fourier import real as fourier
from ..._linalg.neighbor_mask import flagged_neighbor_mask
from ..._linalg.rows import pointwise
from ..._linalg.splitting import Splitting
from . import proximal
from .box_constraint import BoxConstraint, constraint_penalty
from .linear_step import System, linear_step
from .normalised import MIN_WEIGHT, Normalised
from .stars import beside_stars

_RELAXATION = 1.8
_SHARPENING = 3  # times the variation of the blurred image
_EPS_BESIDE_STARS = 5e-4  # at which the rest has converged, however bright they are
_REVIEWS = 32, 64, 128, 192, 256, 384, 512, 768, 1024  # steps after which penalties are balanced
_STACK_REVIEWS = 8, 16, 24, 48, 96, *_REVIEWS  # the first guess of rho suits stacks less well


def _neighbors(scaled: Normalised, padding: Padding, grid: tuple[int, ...], boundary: str) -> Any:
    unknown, observed = np.zeros((2, *grid), bool)
    unknown[padding.covered if boundary == "unknown" else padding.inside] = True
    observed[padding.inside] = True if scaled.valid is None else scaled.valid
    return flagged_neighbor_mask(unknown, observed, boundary == "wrap")


def _aligned_copy(field: Field) -> Field:
    copy = aligned(field.size, field.dtype).reshape(field.shape)
    copy[...] = field
    return copy


def _imbalance(of_multiplier: float, of_split: float, most: float) -> float:
    """The factor for a penalty, under which these two squared changes would be alike."""
    ratio = math.sqrt(of_multiplier / of_split) if of_split > 0 else most if of_multiplier else 1.0
    return min(max(ratio, 1 / 4), most)


class FourierADMM:
    """Minimise ``weight * sum|D u| + |M (K u - f)|**2 / 2`` on a periodic grid.

    With splits ``z = K u``, ``d = D u`` and, for bounds or a reflecting border, ``v = u``::

        (mu K'K + rho D'D + nu) u = mu K'(z - a) + rho D'(d - b) + nu (v - c)

    and then ``z``, ``d``, ``v`` and their multipliers ``a``, ``b``, ``c`` follow pixel by pixel.
    Whatever is not periodic lies in those steps: ``M`` keeps the valid pixels of the image, and
    differences cost nothing where they leave the unknowns. It converges for any positive
    penalties, and ``rho`` and ``nu`` change only a few times.
    """

    def __init__(
        self,
        scaled: Normalised,
        psf: Psf,
        padding: Padding,
        boundary: str,
        isotropic: bool,
        eps: float,
    ) -> None:
        self._scaled, self._padding, self._threads = scaled, padding, scaled.threads
        mirrored = boundary == "reflect" and padding.extended != padding.shape
        grid = padding.grid(boundary)
        real, size = scaled.data.dtype, len(grid) * math.prod(grid)
        self._neighbors = _neighbors(scaled, padding, grid, boundary)
        # A small mu frees the margin, and a large one fits the inside quickly. Much more of a
        # stack is margin.
        stack = sum(length > 1 for length in padding.shape) > 2
        self._reviews = _STACK_REVIEWS if stack else _REVIEWS
        self._mu = min(max((0.6 if stack else 1.5) * math.sqrt(scaled.weight), 0.004), 0.5)
        if boundary == "wrap" and scaled.valid is None:
            self._mu = 1.0  # with which z is exact

        self._data = padding.padded(scaled.data, grid, "symmetric" if mirrored else "edge")
        spectrum = psf.spectrum(grid, real)
        z = fourier.filtered(
            self._data, spectrum, scaled.threads
        )  # a margin that suits the first u
        z[padding.inside] = scaled.data
        self._blurred, self._fitted = _aligned_copy(z), _aligned_copy(z)
        constrained = mirrored or scaled.bounds is not None
        self._nu = constraint_penalty(scaled.penalty) * constrained
        self._psf, self._count = psf, 0
        self._set_up(spectrum, scaled.penalty)
        del z, spectrum
        self._splitting = Splitting(
            grid,
            scaled.spacing,
            self._neighbors,
            None if scaled.weight_map is None else padding.padded(scaled.weight_map, grid, "edge"),
            scaled.weight,
            scaled.penalty,
            isotropic=isotropic,
            free=True,
            state=aligned(size, real),
            d_minus_b=aligned(size, real),
            threads=scaled.threads,
        )
        self._u = _aligned_copy(self._data)
        self._constraint = None
        if constrained:
            self._constraint = BoxConstraint(
                self._u.copy(),
                scaled.bounds,
                padding if mirrored else None,
                self._nu,
                scaled.threads,
            )
        self._splitting.shrink(self._u)
        # A star's own variation would end the iteration before the rest has converged.
        self._max_discount = max(eps / _EPS_BESIDE_STARS, 1) ** 2
        rest = beside_stars(scaled.data, scaled.valid) if self._max_discount > 1 else None
        self._max_variation = math.inf if rest is None else _SHARPENING * size * rest.jump

    def _set_up(self, spectrum: Any, rho: float) -> None:
        system = System(spectrum, self._data.shape, self._scaled.spacing, self._mu, rho, self._nu)
        self._linear_step = linear_step(system, self._threads)

    def _balance(self) -> None:
        rho = self._splitting.penalty * _imbalance(*self._splitting.changes, 4)
        self._splitting.shrink(self._u, 0.0, rho)
        if self._constraint:
            self._nu = min(self._nu * _imbalance(*self._constraint.changes(self._u), 30), 1 + rho)
            self._constraint.change_penalty(self._nu)
        del self._linear_step  # before its successor takes as much memory
        self._set_up(self._psf.spectrum(self._u.shape, self._u.dtype), rho)

    def _solve_for_u(self) -> None:
        self._splitting.pull(self._u)
        if self._constraint:
            self._constraint.add_pull(self._u)
        self._linear_step(self._blurred, self._u)

    def step(self) -> float:
        """Iterate once, and give the root of the splits' penalties over the energy."""
        if self._count in self._reviews:
            self._balance()
        self._count += 1
        self._solve_for_u()
        steps = tuple(map(self._u.dtype.type, (1 / (1 + self._mu), _RELAXATION)))
        fields = self._blurred, self._fitted, self._data, self._neighbors
        unfitted, error = pointwise(self._threads, proximal.fit, fields, steps)
        unsplit, variation = self._splitting.shrink(self._u, _RELAXATION)
        misfit = self._mu * unfitted + self._splitting.penalty * unsplit
        if self._constraint:
            misfit += self._constraint.penalty * self._constraint.advance(self._u, _RELAXATION)
        variation = min(variation, max(self._max_variation, variation / self._max_discount))
        energy = error / 2 + self._scaled.weight * variation
        return math.sqrt(misfit / (energy + MIN_WEIGHT * self._scaled.data.size))

    def prediction(self) -> Field:
        """``K u``, for one more linear step. No step may follow."""
        self._solve_for_u()
        return self._blurred[self._padding.inside]

    @property
    def image(self) -> Field:
        """``u`` without the padding."""
        return self._u[self._padding.inside]
