"""The pointwise steps of the split ``d = D u``, on the grids of `rows`.

The state is ``t = D u + b``. Its projection on a ball is the Bregman variable ``b``, and the rest
is ``d = shrink(t)``. Where a difference is masked, ``b`` is zero.
"""

from typing import Any, NamedTuple

from .._jit.compile import kernel
from .._jit.simd import (
    HERE,
    absolute,
    dot,
    load,
    maximum,
    minimum,
    pointer,
    sqrt,
    store,
    sum_lanes,
    total,
    where_bits,
)
from .._jit.tracing import branch, traced
from .rows import along_row

_TINY = 1e-30


class Stencil(NamedTuple):
    """``parts`` are the offsets of a field's components, and ``factors`` one over the spacing.

    A ``free`` difference is taken even where it is masked, and merely costs nothing there.
    """

    shape: tuple[int, ...]
    parts: tuple[int, ...]
    factors: tuple[Any, ...]
    isotropic: bool
    free: bool
    has_map: bool


@traced
def project(t: Any, flags: Any, radius: Any, isotropic: bool) -> Any:
    """``b``."""
    t = where_bits(flags, 1, t)
    return branch(
        isotropic,
        lambda: t * (radius / maximum(sqrt(dot(t, t)), maximum(radius, _TINY))),
        lambda: minimum(maximum(t, 0 - radius), radius),
    )


@traced
def magnitude(g: Any, isotropic: bool) -> Any:
    """``|g|``."""
    return branch(isotropic, lambda: sqrt(dot(g, g)), lambda: total(absolute(g)))


@traced
def map_at(weight_map: Any, at: int, count: int, stencil: Stencil) -> Any:
    """The weight map, or ones."""
    return branch(
        stencil.has_map,
        lambda: load(weight_map, at, HERE, count),
        lambda: load(weight_map, 0, HERE, 0) + 1,
    )


@traced
def _shrink(at: int, count: int, ahead: Any, behind: Any, given: Any, sums: Any) -> Any:
    fields, stencil, steps = given
    u, state, d_minus_b, neighbors, weight_map = fields
    radius, relaxation, rescale = steps
    flags, weight = load(neighbors, at, HERE, count), map_at(weight_map, at, count, stencil)
    slope = (load(u, at, ahead, count) - load(u, at, HERE, count)) * stencil.factors
    present = where_bits(flags, 1, slope)
    t = load(state, at, stencil.parts, count)
    before = project(t, flags, weight * radius, stencil.isotropic)
    misfit = branch(stencil.free, lambda: slope, lambda: present) - t + before
    t = t + misfit * relaxation
    b = project(t, flags, weight * radius, stencil.isotropic)
    d = t - b
    store(state, at, stencil.parts, count, d + b * rescale)
    store(d_minus_b, at, stencil.parts, count, d - b * rescale)
    change = b - before
    length = weight * magnitude(present, stencil.isotropic)
    return sums[0] + dot(misfit, misfit), sums[1] + dot(change, change), sums[2] + length


@kernel
def shrink(
    first: int,
    last: int,
    u: Any,
    t: Any,
    d_minus_b: Any,
    neighbors: Any,
    weight_map: Any,
    stencil: Any,
    steps: Any,
) -> tuple[float, float, float]:
    """``t += relaxation * (D u - d)``; then scale ``b`` for a new penalty, and store ``d - b``.

    Gives the sums of ``|D u - d|**2``, the squared change in ``b``, and the weighted ``|D u|``.
    """
    fields = (
        pointer(u, 0),
        pointer(t, 0),
        pointer(d_minus_b, 0),
        pointer(neighbors, 0),
        pointer(weight_map, 0),
    )
    zero, given = load(fields[0], 0, HERE, 0), (fields, stencil, steps)
    misfit, moved, variation = 0.0, 0.0, 0.0
    for row in range(first, last):
        squares, moves, lengths = along_row(_shrink, stencil.shape, row, given, (zero, zero, zero))
        misfit, moved = misfit + sum_lanes(squares), moved + sum_lanes(moves)
        variation += sum_lanes(lengths)
    return misfit, moved, variation


@traced
def adjoint(field: Any, at: int, count: int, behind: Any, stencil: Stencil) -> Any:
    """``D^T field``."""
    before = tuple(step + part for step, part in zip(behind, stencil.parts, strict=True))
    change = load(field, at, before, count) - load(field, at, stencil.parts, count)
    return dot(change, stencil.factors)


@traced
def _pull(at: int, count: int, ahead: Any, behind: Any, given: Any, sums: None) -> None:
    target, field, stencil, penalty = given
    store(target, at, HERE, count, adjoint(field, at, count, behind, stencil) * penalty)


@kernel
def pull(first: int, last: int, out: Any, d_minus_b: Any, stencil: Any, penalty: Any) -> None:
    """``out = penalty * D^T d_minus_b``."""
    given = pointer(out, 0), pointer(d_minus_b, 0), stencil, penalty
    for row in range(first, last):
        along_row(_pull, stencil.shape, row, given, None)
