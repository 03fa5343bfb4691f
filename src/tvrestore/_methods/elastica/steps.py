"""The mathematics of the augmented Lagrangian methods for Euler's elastica, at `LANES` pixels.

Equation numbers are those of Zhang, Chen, Deng and Wang. Intensities are in units of the weight,
so their ``a`` and ``lambda`` are 1. Where the weight varies by a factor ``weight_map``, ``a`` and
``b`` follow it and ``r3`` follows its square, so each region behaves as an image of that weight
would.

A component of a vector field is zero wherever its difference does not exist.
"""

from typing import Any, NamedTuple

from ..._jit.compile import inline
from ..._jit.simd import LANES, dot, fma, load, maximum, sqrt, store, where_bits
from ..._linalg.arrays import Offsets
from ..._linalg.neighbor_mask import FORWARD


class Fields(NamedTuple):
    """Offsets into the buffer."""

    data: int
    u: int
    u_ahead: Offsets
    length: int  # |p|
    n: Offsets
    n_behind: Offsets
    h: int
    lambda1: Offsets
    lambda2: Offsets
    lambda3: int
    flux: Offsets  # its divergence drives u
    flux_behind: Offsets
    bending: int  # its gradient drives n
    bending_ahead: Offsets
    map_ahead: Offsets
    factor: tuple[Any, ...]  # 1 / spacing


class Constants(NamedTuple):
    """The paper's parameters, in the working precision."""

    b: Any
    r1: Any
    r2: Any
    r3: Any
    gamma: Any
    p_step: Any  # 1 / (r1 + r2)
    u_step: Any  # delta1 / (1 + delta1)
    n_inertia: Any  # (gamma + 1 / delta2) / 2
    min_threshold: Any  # of (2.9), which the paper leaves unbounded
    edge: Any  # p starts as what Df has beyond this length. The paper's is infinite.


class Place(NamedTuple):
    """Pointers to the start of a slab."""

    fields: Any
    neighbors: Any
    weight_map: Any
    map_stride: int  # 1 for a map, 0 for one vector of ones


@inline
def get(at: Place, i: int, field: Any) -> Any:
    return load(at.fields, i, field, LANES)


@inline
def put(at: Place, i: int, field: Any, value: Any) -> None:
    store(at.fields, i, field, LANES, value)


@inline
def map_at(at: Place, i: int, offsets: Any) -> Any:
    return load(at.weight_map, i * at.map_stride, offsets, LANES)


@inline
def gradient(at: Place, i: int, field: int, ahead: Offsets, factor: Any) -> Any:
    jump = get(at, i, ahead) - get(at, i, field)
    return where_bits(load(at.neighbors, i, 0, LANES), FORWARD, jump) * factor


@inline
def divergence(at: Place, i: int, field: Offsets, behind: Offsets, factor: Any) -> Any:
    return dot(get(at, i, field) - get(at, i, behind), factor)


@inline
def start_step(at: Place, i: int, f: Fields, c: Constants, lagged: Any) -> None:
    """The first ``p`` and ``n``, and the flux ``r2 (p - lagged Du)`` that they give.

    From ``p = 0``, the first step blurs each edge by a share of its height, however great that is.
    """
    slope, weight_map = gradient(at, i, f.u, f.u_ahead, f.factor), map_at(at, i, 0)
    size = sqrt(maximum(dot(slope, slope), 1e-30))
    length = maximum(size - weight_map * c.edge, 0)
    p, tie = slope * (length / size), length * c.r1
    put(at, i, f.length, length)
    put(
        at,
        i,
        f.n,
        p * (tie / fma(tie, length, weight_map * weight_map * (c.n_inertia + c.n_inertia))),
    )
    put(at, i, f.flux, (p - slope * lagged) * c.r2)


@inline
def update_gradient(at: Place, i: int, f: Fields, c: Constants) -> tuple[Any, Any, Any]:
    """``p`` and ``lambda2`` (3.8b, f). Gives both, and ``r2 (p - Du)``.

    ``p`` is not stored. Its share of (3.8e) goes into ``lambda1`` now, and the rest follows ``n``.
    """
    slope = gradient(at, i, f.u, f.u_ahead, f.factor)
    n, h = get(at, i, f.n), get(at, i, f.h)
    lambda1, lambda2 = get(at, i, f.lambda1), get(at, i, f.lambda2)
    pull = fma(slope, c.r2, fma(get(at, i, f.length) * c.r1, n, 0 - lambda1 - lambda2))
    threshold = fma(h * c.b, h, 1) * map_at(at, i, 0) - dot(lambda1, n)
    threshold = maximum(threshold, c.min_threshold)
    square = maximum(dot(pull, pull), 1e-30)
    size = sqrt(square)
    length = maximum(size - threshold, 0) * c.p_step
    p = pull * (1 / square * size * length)  # so that the division and the root overlap
    excess = (p - slope) * c.r2
    lambda2 = lambda2 + excess
    put(at, i, f.length, length)
    put(at, i, f.lambda1, fma(p, c.r1, lambda1))
    put(at, i, f.lambda2, lambda2)
    return p, lambda2, excess


@inline
def update_curvature(at: Place, i: int, f: Fields, c: Constants) -> tuple[Any, Any]:
    """``h`` and its multiplier (3.8d, g). Gives the multiplier, and its value before."""
    weight_map = map_at(at, i, 0)
    r3, stiffness = weight_map * weight_map * c.r3, get(at, i, f.length) * weight_map * (c.b + c.b)
    before = get(at, i, f.lambda3)
    h = (r3 * divergence(at, i, f.n, f.n_behind, f.factor) - before) / (stiffness + r3)
    lambda3 = stiffness * h * -1  # equals (3.8g), without its cancellation
    put(at, i, f.h, h)
    put(at, i, f.lambda3, lambda3)
    return lambda3, before


@inline
def gradient_step(at: Place, i: int, f: Fields, c: Constants) -> None:
    """Linearised: ``p``, and what it adds to (3.5). Reads the pixels ahead."""
    _, lambda2, excess = update_gradient(at, i, f, c)
    put(at, i, f.flux, lambda2 + excess)


@inline
def normal_step(at: Place, i: int, f: Fields, c: Constants) -> None:
    """Linearised: ``n`` and ``lambda1`` (3.8c, e). Reads the pixels ahead."""
    n, lambda1, length = get(at, i, f.n), get(at, i, f.lambda1), get(at, i, f.length)
    tie = length * c.r1
    force = (lambda1 - tie * n) * length - gradient(at, i, f.bending, f.bending_ahead, f.factor)
    here, ahead = map_at(at, i, 0), map_at(at, i, f.map_ahead)
    inertia = fma(ahead, ahead, here * here) * c.n_inertia
    n = n + force / fma(tie, length, inertia)
    put(at, i, f.n, n)
    put(at, i, f.lambda1, lambda1 - tie * n)


@inline
def scalar_step(at: Place, i: int, f: Fields, c: Constants) -> Any:
    """Linearised: ``h``, then the next ``u`` (3.8a), whose change it gives. Reads pixels behind."""
    lambda3, before = update_curvature(at, i, f, c)
    put(at, i, f.bending, lambda3 + lambda3 - before)
    u = get(at, i, f.u)
    change = get(at, i, f.data) - u - divergence(at, i, f.flux, f.flux_behind, f.factor)
    change = change * c.u_step
    put(at, i, f.u, u + change)
    return change
