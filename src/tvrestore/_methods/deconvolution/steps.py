"""The passes over memory of one iteration. Each takes a span of flat fields.

``bits`` is a "backward" `neighbor_mask`, ``ahead`` and ``behind`` are the offsets of a pixel's
neighbours, and ``couplings`` is ``1 / h**2`` for each axis.
"""

from typing import Any

from ..._jit.compile import inline, kernel
from ..._jit.simd import (
    HERE,
    LANES,
    dot,
    fma,
    load,
    maximum,
    minimum,
    pointer,
    spread,
    sqrt,
    store,
    sum_lanes,
    total,
    where_bits,
)
from ..._linalg.neighbor_mask import FORWARD, VALID

DARKEST = 1e-6  # photons. A step multiplies, so a pixel at 0 would stay there.
_STEEPEST_FALL = 0.1  # the least factor by which a step, or the momentum, multiplies a pixel
_UNSEEN = 1e-4  # added to a curvature, for pixels of which the image shows next to nothing


@inline
def _at(field: Any, at: int, count: int) -> Any:
    if count >= LANES:  # some processors mask slowly, or byte by byte
        return load(pointer(field, 0), at, HERE, LANES)
    return load(pointer(field, 0), at, HERE, count)


@inline
def _set(field: Any, at: int, count: int, value: Any) -> None:
    if count >= LANES:
        store(pointer(field, 0), at, HERE, LANES, value)
    else:
        store(pointer(field, 0), at, HERE, count, value)


@kernel
def misfit(first: int, last: int, blurred: Any, counts: Any, seen: Any, background: float) -> None:
    """Overwrite ``K u`` with ``y / m - 1`` where ``seen``, and with 0 elsewhere."""
    for at in range(first, last, LANES):
        count = min(last - at, LANES)
        mean = maximum(_at(blurred, at, count), 0) + background
        excess = (_at(counts, at, count) - mean) / mean
        _set(blurred, at, count, where_bits(_at(seen, at, count), VALID, excess))


@kernel
def extrapolate(
    first: int, last: int, point: Any, new: Any, old: Any, momentum: float, brake: float
) -> None:
    """The ``point`` from which the next step starts.

    A pixel whose last step went against its motion loses ``brake`` times that step of it.
    """
    for at in range(first, last, LANES):
        count = min(last - at, LANES)
        u = _at(new, at, count)
        motion = u - _at(old, at, count)
        braked = fma(u - _at(point, at, count), brake, motion)
        motion = minimum(maximum(braked, minimum(motion, 0)), maximum(motion, 0))
        _set(point, at, count, maximum(fma(motion, momentum, u), u * _STEEPEST_FALL))


@inline
def _around(field: Any, at: int, offsets: Any) -> Any:
    return load(pointer(field, 0), at, offsets, LANES)


@kernel
def roots(first: int, last: int, result: Any, point: Any, stencil: Any) -> None:
    """``sqrt(u + 1)``, whose differences make up the roughness."""
    for at in range(first, last, LANES):
        count = min(last - at, LANES)
        _set(result, at, count, sqrt(_at(point, at, count) + 1))


@kernel
def diffusivities(first: int, last: int, result: Any, point: Any, stencil: Any) -> None:
    """``1 / sqrt(|D u|**2 + 1)``."""
    bits, ahead, _, couplings = stencil
    for at in range(first, last, LANES):
        count = min(last - at, LANES)
        rise = _around(point, at, ahead) - _around(point, at, HERE)
        rise = where_bits(_at(bits, at, count), FORWARD, rise)
        _set(result, at, count, 1 / sqrt(dot(rise * couplings, rise) + 1))


@inline
def _links(stencil: Any, at: int, count: int) -> Any:
    """The couplings to the neighbours ahead and behind, and 0 for those that do not exist."""
    flags, couplings = _at(stencil[0], at, count), spread(stencil[3])
    backward = FORWARD + len(stencil[1])
    return where_bits(flags, FORWARD, couplings), where_bits(flags, backward, couplings)


@inline
def _slope(field: Any, at: int, stencil: Any, forward: Any, backward: Any) -> Any:
    here = _around(field, at, HERE)
    ahead, behind = _around(field, at, stencil[1]), _around(field, at, stencil[2])
    return dot(forward, here - ahead) + dot(backward, here - behind)


@inline
def _roughness(root: Any, at: int, count: int, stencil: Any) -> Any:
    """The gradient, and a bound on the curvature times ``u``."""
    forward, backward = _links(stencil, at, count)
    gradient = _slope(root, at, stencil, forward, backward) / maximum(_around(root, at, HERE), 1)
    return gradient, total(forward + backward) * 1.25


@inline
def _variation(point: Any, diffusivity: Any, at: int, count: int, stencil: Any) -> Any:
    """As `_roughness`."""
    forward, backward = _links(stencil, at, count)
    forward = forward * _around(diffusivity, at, HERE)
    backward = backward * _around(diffusivity, at, stencil[2])
    gradient = _slope(point, at, stencil, forward, backward)
    return gradient, total(forward + backward) * _around(point, at, HERE) * 2


@kernel
def descend(
    first: int,
    last: int,
    pull: Any,
    point: Any,
    bound: Any,
    prepared: Any,
    stencil: Any,
    rough: bool,
    weight: float,
) -> tuple[float, float]:
    """Overwrite ``pull``, which is ``K^T (y / m - 1)``, with the next iterate.

    ``bound`` is ``K^T c``. ``prepared`` holds the `roots` if ``rough``, and otherwise the
    `diffusivities`. The sums are the fall in energy that the step predicts, and the light that is
    seen.
    """
    fall = light = _at(point, first, 0)
    for at in range(first, last, LANES):
        count = min(last - at, LANES)
        if rough:
            gradient, curvature = _roughness(prepared, at, count, stencil)
        else:
            gradient, curvature = _variation(point, prepared, at, count, stencil)
        v, seen = _at(point, at, count), _at(bound, at, count)
        force = _at(pull, at, count) - gradient * weight
        growth = force / (seen + curvature * weight + _UNSEEN)
        u = maximum(fma(v, maximum(growth, _STEEPEST_FALL - 1), v), DARKEST)
        _set(pull, at, count, u)
        fall, light = fma(force, u - v, fall), fma(v, seen, light)
    return sum_lanes(fall), sum_lanes(light)
