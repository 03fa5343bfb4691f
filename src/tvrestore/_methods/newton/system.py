"""The residual, Jacobian and line search of the smoothed energy, for one image in float64.

The energy is ``|u - f|**2 / 2`` plus one or two terms ``weight * sum(weight_map * |Dv|_beta)``,
where ``v`` is ``u`` or ``u - f``. The unknown is ``u - f``, which keeps its digits however small
the weight is. Each kernel works on a span of slabs and leaves a sum for each slab, so a total does
not depend on how threads share them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit.compile import inline, kernel
from ..._jit.simd import LANES, dot, fma, load, maximum, pointer, sqrt, store, sum_lanes, where_bits
from ..._linalg.arrays import Offsets
from ..._linalg.neighbor_mask import FORWARD
from .conjugate_gradients import Diagonals

Span = tuple[int, int]

# What stands for the dual field in the Jacobian.
DUAL, NORMAL, NOTHING = range(3)
_TO_BOUNDARY = 0.85  # the share of the way to the unit sphere that a dual vector may go


class SystemFields(NamedTuple):
    """The buffer, and offsets into it."""

    buffer: NDArray[np.float64]
    neighbors: NDArray[Any]
    slab: int
    ahead: Offsets
    factor: tuple[float, ...]  # 1 / spacing
    weight_map: int
    data: int
    change: int  # u - f
    step: int
    residual: int  # minus the energy's gradient
    flux: Offsets
    flux_behind: Offsets
    tensor: tuple[Offsets, ...]  # symmetric: a mixed component is listed twice


class Term(NamedTuple):
    """One of the energy's smoothed norms."""

    weight: float
    beta: float
    anchored: bool  # a norm of D(u - f), which is never the first
    dual: Offsets


@inline
def _get(a: SystemFields, i: int, field: Any) -> Any:
    return load(pointer(a.buffer, 0), i, field, LANES)


@inline
def _put(a: SystemFields, i: int, field: Any, value: Any) -> None:
    store(pointer(a.buffer, 0), i, field, LANES, value)


@inline
def _gradient(a: SystemFields, i: int, field: int) -> Any:
    jump = _get(a, i + field, a.ahead) - _get(a, i, field)
    return where_bits(load(pointer(a.neighbors, 0), i, 0, LANES), FORWARD, jump) * a.factor


@inline
def _slope(a: SystemFields, i: int, term: Term) -> tuple[Any, Any]:
    """The term's ``Dv`` and ``|Dv|_beta``."""
    slope = _gradient(a, i, a.change)
    if not term.anchored:
        slope = slope + _gradient(a, i, a.data)
    return slope, sqrt(dot(slope, slope) + term.beta)


@inline
def _coupling(a: SystemFields, i: int, axis: int, other: int) -> Any:
    """The tensor's entry for two differences, or zero if either does not exist."""
    neighbors = load(pointer(a.neighbors, 0), i, 0, LANES)
    entry = _get(a, i, a.tensor[axis][other]) * (a.factor[axis] * a.factor[other])
    return where_bits(neighbors, FORWARD + axis, where_bits(neighbors, FORWARD + other, entry))


@kernel
def add_term(a: SystemFields, term: Term, dual: int, span: Span) -> None:
    """Add a term to the flux and to the tensor, which the first term overwrites.

    The Jacobian is ``I + D' M D``. With ``n = Dv / |Dv|_beta`` and the dual field ``g``, a term
    adds ``weight * (I - (g n' + n g') / 2) / |Dv|_beta`` to ``M``. ``g = n`` gives Newton's
    method, and ``g = 0`` lagged diffusivity.
    """
    kept = 1.0 if term.anchored else 0.0
    for i in range(span[0] * a.slab, span[1] * a.slab, LANES):
        slope, length = _slope(a, i, term)
        inverse, weight = 1 / length, _get(a, i, a.weight_map) * term.weight
        n, stiffness = slope * inverse, weight * inverse
        if dual == NORMAL:
            _put(a, i, term.dual, n)
        elif dual == NOTHING:
            _put(a, i, term.dual, n * 0)
        total = _get(a, i, a.flux) * kept
        _put(a, i, a.flux, n)  # a way to index its components
        for row in range(len(a.ahead)):
            for column in range(row + 1):
                product = _get(a, i, term.dual[row]) * _get(a, i, a.flux[column])
                product = fma(_get(a, i, term.dual[column]), _get(a, i, a.flux[row]), product)
                entry = fma(product, -0.5, 1.0 if row == column else 0.0) * stiffness
                at = a.tensor[row][column]
                _put(a, i, at, fma(_get(a, i, at), kept, entry))
        _put(a, i, a.flux, fma(n, weight, total))


@kernel
def find_residual(a: SystemFields, sums: NDArray[np.float64], span: Span) -> None:
    """``f - u + div(flux)``, and its squared norm."""
    for z in range(span[0], span[1]):
        total = _get(a, 0, a.data) * 0
        for i in range(z * a.slab, (z + 1) * a.slab, LANES):
            pull = dot(_get(a, i, a.flux) - _get(a, i, a.flux_behind), a.factor)
            residual = pull - _get(a, i, a.change)
            _put(a, i, a.residual, residual)
            total = fma(residual, residual, total)
        sums[z] = sum_lanes(total)


@kernel
def energy_change(
    a: SystemFields, term: Term, length: float, sums: NDArray[np.float64], span: Span
) -> None:
    """Add what a move of ``length * step`` does to a term, and with the first to the data term.

    It is formed from differences, so it stays accurate when far below the energy's rounding.
    """
    for z in range(span[0], span[1]):
        total = _get(a, 0, a.data) * 0
        for i in range(z * a.slab, (z + 1) * a.slab, LANES):
            slope, before = _slope(a, i, term)
            move = _gradient(a, i, a.step) * length
            moved = slope + move
            growth = dot(move, slope + moved) / (before + sqrt(dot(moved, moved) + term.beta))
            total = fma(growth, _get(a, i, a.weight_map) * term.weight, total)
            if not term.anchored:
                step = _get(a, i, a.step) * length
                total = fma(step, fma(step, 0.5, _get(a, i, a.change)), total)
        sums[z] += sum_lanes(total)


@kernel
def move_dual(a: SystemFields, term: Term, rate: float, span: Span) -> None:
    """Take Newton's step for ``g |Dv|_beta = Dv``, shortened at each pixel to keep ``|g| < 1``."""
    for i in range(span[0] * a.slab, span[1] * a.slab, LANES):
        slope, length = _slope(a, i, term)
        move, g = _gradient(a, i, a.step), _get(a, i, term.dual)
        change = ((slope + move - g * (dot(slope, move) / length)) / length - g) * rate
        along, square = dot(g, change), dot(change, change)
        room = maximum(1 - dot(g, g), 1e-12)
        # One over the positive root of |g + t change|**2 = 1.
        overshoot = (along + sqrt(fma(square, room, along * along))) / room
        g = g + change / maximum(overshoot / _TO_BOUNDARY, 1)
        _put(a, i, term.dual, g / maximum(sqrt(dot(g, g)), 1))  # only rounding leaves the ball


@kernel
def assemble(a: SystemFields, m: Diagonals, span: Span) -> None:
    """Write ``I + D' M D`` as diagonals, and start a solve for the step from zero.

    A pixel is coupled to the one ahead along each axis, and then, for each pair of axes, to the
    one that is ahead along the first and behind along the second.
    """
    ndim = len(a.ahead)
    for i in range(span[0] * a.slab, span[1] * a.slab, LANES):
        zero = _get(a, i, a.data) * 0
        main, pair = zero + 1, ndim
        for axis in range(ndim):
            here = zero
            for other in range(ndim):
                here = here + _coupling(a, i, axis, other)
            _put(a, i, m.upper[axis], zero - here)
            main = main + here + _coupling(a, i - a.ahead[axis], axis, axis)
            for other in range(axis + 1, ndim):
                _put(a, i, m.upper[pair], _coupling(a, i - a.ahead[other], axis, other))
                pair += 1
        _put(a, i, m.main, main)
        _put(a, i, m.inverse, 1 / main)
        _put(a, i, m.residual, _get(a, i, a.residual))
        _put(a, i, m.x, zero)
