"""Gauss-Seidel on ``(I + rho D'D) u = f + rho D'(d - b)``, on the grids of `rows`.

Pixels are coloured like a chessboard, so that those of one colour can be updated together. Mask
bit 0 is set on the red ones.
"""

from typing import Any

from ..._jit.compile import kernel
from ..._jit.simd import HERE, dot, load, pointer, store, total, where_bits
from ..._jit.tracing import traced
from ..._linalg.rows import along_row
from ..._linalg.shrinkage import adjoint


@traced
def _relax(at: int, count: int, ahead: Any, behind: Any, given: Any, sums: None) -> None:
    fields, stencil, steps = given
    out, u, data, d_minus_b, neighbors = fields
    penalty, black, red_less_black = steps
    flags, here = load(neighbors, at, HERE, count), load(u, at, HERE, count)
    couplings = (load(u, 0, HERE, 0) + 1) * stencil.factors * stencil.factors
    forward, backward = (
        where_bits(flags, 1, couplings),
        where_bits(flags, 1 + len(ahead), couplings),
    )
    force = dot(forward, load(u, at, ahead, count) - here)
    force = force + dot(backward, load(u, at, behind, count) - here)
    force = force + adjoint(d_minus_b, at, count, behind, stencil)
    residual = load(data, at, HERE, count) - here + force * penalty
    change = residual / (total(forward + backward) * penalty + 1)
    store(
        out, at, HERE, count, here + change * black + where_bits(flags, 0, change) * red_less_black
    )


@kernel
def relax(
    first: int,
    last: int,
    out: Any,
    u: Any,
    data: Any,
    d_minus_b: Any,
    neighbors: Any,
    stencil: Any,
    steps: Any,
) -> None:
    """Copy ``u`` to ``out``, solving each pixel of one colour for its own equation.

    ``steps`` is ``(rho, 0, 1)`` for red and ``(rho, 1, -1)`` for black. In place, each vector
    would have to wait for the store of the one before it.
    """
    fields = (
        pointer(out, 0),
        pointer(u, 0),
        pointer(data, 0),
        pointer(d_minus_b, 0),
        pointer(neighbors, 0),
    )
    for row in range(first, last):
        along_row(_relax, stencil.shape, row, (fields, stencil, steps), None)
