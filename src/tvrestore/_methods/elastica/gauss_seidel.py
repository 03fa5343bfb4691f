"""The elastica iteration with one Gauss-Seidel sweep for ``u`` and one for ``n``.

Unknowns are visited in the order of a chessboard, and ``n`` one component at a time. Those of
one colour do not depend on each other, so each pass is vectorised and may be shared by threads.
``gamma`` ties each ``n`` to its latest value, and not to that of the iteration before.

Here ``flux`` holds ``r2 p + lambda2``, and ``bending`` is not used.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._jit.compile import inline, kernel
from ..._jit.simd import LANES, dot, fma, load, pointer, sum_lanes, where_bits
from ..._linalg.neighbor_mask import FORWARD, VALID
from .steps import (
    Constants,
    Fields,
    Place,
    divergence,
    get,
    map_at,
    put,
    update_curvature,
    update_gradient,
)
from .sweep import Memory, place

IMAGE, GRADIENT, NORMAL, MULTIPLIERS = range(4)


@inline
def _image(at: Place, i: int, f: Fields, c: Constants, colour: Any) -> Any:
    """Solve (3.1) for each ``u`` of one colour, and give its change."""
    u = get(at, i, f.u)
    neighbors = load(at.neighbors, i, 0, LANES)
    residual = get(at, i, f.data) - u - divergence(at, i, f.flux, f.flux_behind, f.factor)
    ahead = where_bits(neighbors, FORWARD, fma(u, 0, f.factor) * f.factor) * c.r2
    residual = residual + dot(ahead, get(at, i, f.u_ahead) - u)
    diagonal = dot(ahead, 1) + 1
    for axis in range(len(f.factor)):
        stride = f.u_ahead[axis] - f.u
        strength = fma(u, 0, f.factor[axis] * f.factor[axis] * c.r2)
        behind = where_bits(load(at.neighbors, i - stride, 0, LANES), FORWARD + axis, strength)
        residual = fma(behind, get(at, i - stride, f.u) - u, residual)
        diagonal = diagonal + behind
    change = where_bits(load(colour, i, 0, LANES), VALID, residual / diagonal)
    put(at, i, f.u, u + change)
    return change


@inline
def _gradient(at: Place, i: int, f: Fields, c: Constants) -> None:
    """``p`` and its multiplier (2.8, 2.6f)."""
    p, lambda2, _ = update_gradient(at, i, f, c)
    put(at, i, f.flux, fma(p, c.r2, lambda2))


@inline
def _bend(at: Place, i: int, f: Fields, r3: Any) -> Any:
    excess = divergence(at, i, f.n, f.n_behind, f.factor) - get(at, i, f.h)
    return r3 * excess - get(at, i, f.lambda3)


@inline
def _normal(at: Place, i: int, f: Fields, c: Constants, colour: Any, axis: int) -> None:
    """Solve (3.2) for one component of each ``n`` of one colour."""
    j = i + f.u_ahead[axis] - f.u
    near, far = map_at(at, i, 0), map_at(at, j, 0)
    near, far = near * near, far * far
    bend, ahead = _bend(at, i, f, near * c.r3), _bend(at, j, f, far * c.r3)
    n, length, factor = get(at, i, f.n[axis]), get(at, i, f.length), f.factor[axis]
    force = (get(at, i, f.lambda1[axis]) - length * c.r1 * n) * length
    diagonal = (near + far) * (c.r3 * factor * factor + c.gamma / 2) + length * c.r1 * length
    change = fma(ahead - bend, factor, force) / diagonal
    change = where_bits(load(at.neighbors, i, 0, LANES), FORWARD + axis, change)
    put(at, i, f.n[axis], n + where_bits(load(colour, i, 0, LANES), VALID, change))


@inline
def _multipliers(at: Place, i: int, f: Fields, c: Constants) -> None:
    """``h`` and the other two multipliers (2.10, 2.6e, g)."""
    update_curvature(at, i, f, c)
    tie = get(at, i, f.length) * c.r1
    put(at, i, f.lambda1, get(at, i, f.lambda1) - tie * get(at, i, f.n))


@kernel
def seidel_pass(
    memory: Memory,
    f: Fields,
    c: Constants,
    stage: int,
    colour: NDArray[np.uint8],
    axis: int,
    span: tuple[int, int],
    items: NDArray[np.intp],
) -> None:
    """One stage on some slabs. ``colour`` is 1 at the unknowns that a sweep updates."""
    for item in items:
        for z in range(span[0], span[1]):
            at, chosen = place(memory, item, z), pointer(colour, z * memory.slab)
            if stage == IMAGE:
                moved = get(at, 0, f.data) * 0
                for i in range(0, memory.slab, LANES):
                    change = _image(at, i, f, c, chosen)
                    moved = fma(change, change, moved)
                memory.moves[item, z] += sum_lanes(moved)
            elif stage == GRADIENT:
                for i in range(0, memory.slab, LANES):
                    _gradient(at, i, f, c)
            elif stage == NORMAL:
                for i in range(0, memory.slab, LANES):
                    _normal(at, i, f, c, chosen, axis)
            else:
                for i in range(0, memory.slab, LANES):
                    _multipliers(at, i, f, c)
