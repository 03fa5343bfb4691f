"""Two real images transformed in place, as the real and imaginary parts of one.

All axes but the last take `along_axis`. Along the last, `filter_rows` transforms, mixes and
transforms back while its rows are in the cache.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.np.unsafe import ndarray

from ..._jit.compile import inline, kernel
from ..._jit.simd import HERE, LANES, intrinsic, load, pointer, store
from .butterflies import POINT, FourierPlan, get, put, times, transform

to_fixed_tuple: Any = ndarray.to_fixed_tuple  # untyped, as `intrinsic` is

_POINTS = tuple(range(0, LANES * POINT, POINT))


@intrinsic
def _transposed(typing: Any, x: Any) -> Any:
    """Swap lanes and components, of which there are as many, by repeated perfect shuffles."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors, half = cgutils.unpack_tuple(builder, values[0], LANES), LANES // 2
        zipped = [lane + side for lane in range(LANES) for side in (0, LANES)]
        order = ir.VectorType(ir.IntType(32), LANES)
        masks = ir.Constant(order, zipped[:LANES]), ir.Constant(order, zipped[LANES:])
        for _ in range(half.bit_length()):
            pairs = zip(vectors[:half], vectors[half:], strict=True)
            vectors = [builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in masks]
        return cgutils.pack_array(builder, vectors)

    return x(x), codegen


@inline
def _columns(
    parts: Any, at: int, count: int, stride: int, gain: Any, buffer: Any, plan: FourierPlan
) -> None:
    line = pointer(buffer, 0)
    for index in range(plan.length):
        here = at + index * stride
        z = load(parts[0], here, HERE, count), load(parts[1], here, HERE, count) * gain
        put(line, index * POINT, z)
    transform(buffer, plan)
    for index in range(plan.length):
        z = get(line, plan.places[index])
        store(parts[0], at + index * stride, HERE, count, z[0])
        store(parts[1], at + index * stride, HERE, count, z[1])


@kernel
def along_axis(
    first: int,
    last: int,
    buffers: Any,
    real: Any,
    imaginary: Any,
    plan: Any,
    stride: int,
    gain: Any,
) -> None:
    """Transform ``real + i gain imaginary``, for some groups of ``LANES`` neighbouring lines."""
    parts, groups = (pointer(real, 0), pointer(imaginary, 0)), -(-stride // LANES)
    for group in range(first, last):
        column = group % groups * LANES
        at = group // groups * plan.length * stride + column
        if column + LANES <= stride:
            _columns(parts, at, LANES, stride, gain, buffers[0], plan)
        else:
            _columns(parts, at, stride - column, stride, gain, buffers[0], plan)


@kernel
def _read_rows(image: Any, starts: Any, buffer: Any, part: int, plan: FourierPlan) -> None:
    source, line, rows = pointer(image, 0), pointer(buffer, part), to_fixed_tuple(starts, LANES)
    whole = plan.length - plan.length % LANES
    for at in range(0, whole, LANES):
        store(line, at * POINT, _POINTS, LANES, _transposed(load(source, at, rows, LANES)))
    rest = plan.length - whole
    if rest:
        store(line, whole * POINT, _POINTS, LANES, _transposed(load(source, whole, rows, rest)))


@kernel
def _write_rows(image: Any, starts: Any, buffer: Any, part: int, plan: FourierPlan) -> None:
    target, line, rows = pointer(image, 0), pointer(buffer, part), to_fixed_tuple(starts, LANES)
    for at in range(0, plan.length, LANES):
        block = _transposed(load(line, 0, to_fixed_tuple(plan.places[at:], LANES), LANES))
        if at + LANES <= plan.length:
            store(target, at, rows, LANES, block)
        else:
            store(target, at, rows, plan.length - at, block)


@inline
def _mix(buffers: Any, gains: Any, plan: FourierPlan) -> None:
    """From the spectra of rows and their mirrors in buffers 0 and 1, fill 2 and 3, swapped."""
    here, there = pointer(buffers[0], 0), pointer(buffers[1], 0)
    new_here, new_there = pointer(buffers[2], 0), pointer(buffers[3], 0)
    for index in range(plan.length):
        opposite = plan.length - index if index else 0
        z, y = get(here, plan.places[index]), get(there, plan.places[opposite])
        k, g = get(gains, 2 * index * POINT), get(gains, (2 * index + 1) * POINT)
        u = times((z[0] + y[0], z[1] - y[1]), k[0], 0 - k[1])
        u = u[0] * g[0] + (z[1] + y[1]) * g[1], u[1] * g[0] + (y[0] - z[0]) * g[1]
        blurred = times(u, k[0], k[1])
        put(new_here, index * POINT, (blurred[1] + u[0], blurred[0] - u[1]))
        put(new_there, opposite * POINT, (u[0] - blurred[1], blurred[0] + u[1]))


@kernel
def filter_rows(
    first: int, last: int, buffers: Any, a: Any, b: Any, plan: Any, starts: Any, gains: Any
) -> None:
    """Make ``U = 2 (g conj(K) A + h B)``, and overwrite ``a`` with ``K u`` and ``b`` with ``u``.

    ``starts[group]`` has the offsets of ``LANES`` rows, and of those at the opposite frequencies,
    which it takes to tell ``A`` from ``B``. ``gains[group]`` has ``K.real, K.imag, g, h`` for each
    frequency along those rows.
    """
    for group in range(first, last):
        for side in range(2):
            for part in range(2):
                _read_rows(b if part else a, starts[group, side], buffers[side], part * LANES, plan)
            transform(buffers[side], plan)
        _mix(buffers, pointer(gains[group], 0), plan)
        for side in range(2):
            transform(buffers[2 + side], plan)
            for part in range(2):
                image = a if part else b
                _write_rows(image, starts[group, side], buffers[2 + side], part * LANES, plan)
