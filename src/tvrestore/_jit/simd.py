"""Explicit SIMD values for numba kernels.

A ``SimdVector`` value holds ``LANES`` neighbouring pixels of one or more components, such as the
components of a gradient. ``+ - * /`` work on it and broadcast over components: a scalar or a
one-component value goes with every component, and a tuple gives one scalar to each. So one
kernel serves any number of dimensions, and vectorises whatever numba's optimiser makes of it.

The vectors are LLVM's portable ones. No fast-math flag is set and fused operations are spelt
out, so a pixel gets the same bits in whichever lane or loop it is computed.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .tracing import intrinsic, traced

LANES = 16  # one AVX-512 vector of float32. Narrower machines overlap the latencies of several.

HERE = (0,)  # the offsets that `load` a pixel itself

_INT32 = ir.IntType(32)


class SimdVector(types.Type):
    """The numba type of ``components`` vectors of ``dtype``."""

    def __init__(self, dtype: Any, components: int) -> None:
        self.dtype = dtype
        self.components = components
        super().__init__(f"SimdVector({dtype}, {components})")


@register_model(SimdVector)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: SimdVector) -> None:
        vector = ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), LANES)
        super().__init__(manager, lanes, ir.ArrayType(vector, lanes.components))


def _count(kind: Any) -> int:
    if isinstance(kind, SimdVector):
        return kind.components
    return len(kind) if isinstance(kind, types.BaseTuple) else 1


def _scalars(context: Any, builder: Any, kind: Any, value: Any, dtype: Any) -> list[Any]:
    if not isinstance(kind, types.BaseTuple):
        return [context.cast(builder, value, kind, dtype)]
    items = cgutils.unpack_tuple(builder, value)
    kinds: Any = kind
    return [context.cast(builder, item, of, dtype) for item, of in zip(items, kinds, strict=True)]


def _splat(builder: Any, scalar: Any) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    first = builder.insert_element(blank, scalar, _INT32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT32, LANES), None))


def _vectors(context: Any, builder: Any, kind: Any, value: Any, like: SimdVector) -> list[Any]:
    """Broadcast any operand to one vector for each component of ``like``."""
    if isinstance(kind, SimdVector):
        vectors = cgutils.unpack_tuple(builder, value, kind.components)
    else:
        vectors = [_splat(builder, x) for x in _scalars(context, builder, kind, value, like.dtype)]
    return vectors * like.components if len(vectors) == 1 else vectors


def _call(builder: Any, name: str, result: Any, operands: list[Any]) -> Any:
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def _suffix(vector: Any) -> str:
    return f"v{LANES}{vector.element.intrinsic_name}"


def llvm_function(name: str) -> Callable[..., Any]:
    """What emits one of LLVM's functions of vectors, given a builder and the operands."""

    def emit(builder: Any, *operands: Any) -> Any:
        vector = operands[0].type
        return _call(builder, f"llvm.{name}.{_suffix(vector)}", vector, list(operands))

    return emit


def _broadcast(*kinds: Any) -> SimdVector | None:
    dtypes = {kind.dtype for kind in kinds if isinstance(kind, SimdVector)}
    counts = {_count(kind) for kind in kinds} - {1}
    if len(dtypes) != 1 or len(counts) > 1:
        return None
    return SimdVector(dtypes.pop(), counts.pop() if counts else 1)


def _pointwise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [
            _vectors(context, builder, kind, value, signature.return_type)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        results = [emit(builder, *each) for each in zip(*operands, strict=True)]
        return cgutils.pack_array(builder, results)

    return codegen


def across_components(emit: Callable[[Any, list[Any]], list[Any]], x: SimdVector) -> Any:
    """For an `intrinsic` whose ``emit(builder, vectors)`` gives as many vectors as it takes."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.pack_array(builder, emit(builder, cgutils.unpack_tuple(builder, values[0])))

    return x(x), codegen


for _operator, _instruction in [
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
    (operator.truediv, ir.IRBuilder.fdiv),
]:
    type_callable(_operator)(lambda _: lambda left, right: _broadcast(left, right))
    for _other in (SimdVector, types.Number, types.BaseTuple):
        lower_builtin(_operator, SimdVector, _other)(_pointwise(_instruction))
        if _other is not SimdVector:
            lower_builtin(_operator, _other, SimdVector)(_pointwise(_instruction))


def _define(emit: Callable[..., Any], *kinds: Any) -> Any:
    result = _broadcast(*kinds)
    return None if result is None else (result(*kinds), _pointwise(emit))


def _choose(comparison: str, typing: Any, x: Any, y: Any) -> Any:
    """For scalars too, since numba takes long to compile the built-in `min` and `max`."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        whole = isinstance(x.type, ir.IntType)
        compare = builder.icmp_signed if whole else builder.fcmp_ordered
        return builder.select(compare(comparison, x, y), x, y)

    if isinstance(x, SimdVector) or isinstance(y, SimdVector):
        return _define(emit, x, y)
    both = typing.unify_types(types.unliteral(x), types.unliteral(y))
    return both(both, both), lambda context, builder, signature, values: emit(builder, *values)


@intrinsic
def fma(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """``x * y + z``."""
    return _define(llvm_function("fmuladd"), x, y, z)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    """The square root."""
    return _define(llvm_function("sqrt"), x)


@intrinsic
def inverse_sqrt(typing: Any, x: Any) -> Any:
    """``1 / sqrt(x)`` to a few roundings, for ``x`` that is no subnormal number.

    In float32, x86 processors refine an estimate instead of dividing.
    """

    def emit(builder: Any, vector: Any) -> Any:
        root = llvm_function("sqrt")(builder, vector)
        root.fastmath.add("afn")
        root.fastmath.add("contract")
        return builder.fdiv(
            _splat(builder, vector.type.element(1)), root, flags=["arcp", "afn", "contract"]
        )

    return _define(emit, x)


@intrinsic
def absolute(typing: Any, x: Any) -> Any:
    """The absolute value."""
    return _define(llvm_function("fabs"), x)


@intrinsic
def maximum(typing: Any, x: Any, y: Any) -> Any:
    """The larger operand; ``y`` if either is NaN."""
    return _choose(">", typing, x, y)


@intrinsic
def minimum(typing: Any, x: Any, y: Any) -> Any:
    """The smaller operand; ``y`` if either is NaN."""
    return _choose("<", typing, x, y)


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum of the components, pixel by pixel."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _vectors(context, builder, x, values[0], x)
        return cgutils.pack_array(builder, [reduce(builder.fadd, parts)])

    return SimdVector(x.dtype, 1)(x), codegen


@intrinsic
def dot_plus(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """``total(x * y) + z``, with fused operations."""
    both = _broadcast(x, y)
    if both is None:
        return None
    one = SimdVector(both.dtype, 1)

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (
            _vectors(context, builder, *each, both) for each in ((x, values[0]), (y, values[1]))
        )
        (result,) = _vectors(context, builder, z, values[2], one)
        for a, b in zip(left, right, strict=True):
            result = llvm_function("fmuladd")(builder, a, b, result)
        return cgutils.pack_array(builder, [result])

    return one(x, y, z), codegen


@traced
def dot(x: Any, y: Any) -> Any:
    """``total(x * y)``, with fused operations."""
    return dot_plus(x, y, -0.0)  # which, unlike 0.0, LLVM need not add


@intrinsic
def sum_lanes(typing: Any, x: Any) -> Any:
    """The sum of the lanes of one component, in float64."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.extract_value(values[0], 0)
        lanes = [builder.extract_element(vector, _INT32(i)) for i in range(LANES)]
        wide = [context.cast(builder, lane, x.dtype, types.float64) for lane in lanes]
        return reduce(builder.fadd, wide)

    return types.float64(x), codegen


@intrinsic
def spread(typing: Any, scalars: Any) -> Any:
    """A component for each scalar of a tuple, equal in all lanes."""
    result = SimdVector(scalars.dtype, len(scalars))

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.pack_array(builder, _vectors(context, builder, scalars, values[0], result))

    return result(scalars), codegen


@intrinsic
def all_equal(typing: Any, flags: Any, value: Any) -> Any:
    """Whether every lane of the integers ``flags`` holds ``value``, as it usually should."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (left,), (right,) = (
            _vectors(context, builder, kind, each, flags)
            for kind, each in zip(signature.args, values, strict=True)
        )
        unequal = builder.bitcast(builder.icmp_unsigned("!=", left, right), ir.IntType(LANES))
        equal = builder.icmp_unsigned("==", unequal, unequal.type(0))
        return _call(builder, "llvm.expect.i1", equal.type, [equal, equal.type(1)])

    return types.boolean(flags, value), codegen


@intrinsic
def where_bits(typing: Any, flags: Any, first: Any, x: Any) -> Any:
    """Component ``c`` of ``x`` where bit ``first + c`` of ``flags`` is set, and zero elsewhere."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = max(flags.dtype.bitwidth, x.dtype.bitwidth)
        word = ir.IntType(width)
        bits = builder.zext(builder.extract_value(values[0], 0), ir.VectorType(word, LANES))
        start = context.cast(builder, values[1], first, types.Integer(f"uint{width}"))
        kept = []
        for index, vector in enumerate(_vectors(context, builder, x, values[2], x)):
            bit = _splat(builder, builder.shl(word(1 << index), start))
            is_set = builder.icmp_unsigned("==", builder.and_(bits, bit), bit)
            kept.append(builder.select(is_set, vector, ir.Constant(vector.type, None)))
        return cgutils.pack_array(builder, kept)

    return x(flags, first, x), codegen


@intrinsic
def pointer(typing: Any, array: Any, index: Any) -> Any:
    """The address of an element of a contiguous array. The caller keeps the array alive."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.gep(data, _scalars(context, builder, index, values[1], types.intp))

    return types.CPointer(array.dtype)(array, index), codegen


@intrinsic
def advanced(typing: Any, address: Any, count: Any) -> Any:
    """A pointer, so many elements on."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], _scalars(context, builder, count, values[1], types.intp))

    return address(address, count), codegen


def _places(context: Any, builder: Any, signature: Any, values: Any) -> tuple[list[Any], Any, Any]:
    """The addresses, vector type and lane mask that ``base, index, offsets, count`` describe."""
    (index,), offsets, (count,) = (
        _scalars(context, builder, signature.args[i], values[i], types.intp) for i in (1, 2, 3)
    )
    vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), LANES)
    addresses = [
        builder.bitcast(builder.gep(values[0], [builder.add(offset, index)]), vector.as_pointer())
        for offset in offsets
    ]
    order = ir.Constant(ir.VectorType(_INT32, LANES), list(range(LANES)))
    mask = builder.icmp_signed("<", order, _splat(builder, builder.trunc(count, _INT32)))
    return addresses, vector, mask


@intrinsic
def load(typing: Any, base: Any, index: Any, offsets: Any, count: Any) -> Any:
    """Read ``count <= LANES`` pixels from ``base[index + offset]``, a component for each offset.

    The remaining lanes are zero, and their memory is not touched.
    """

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses, vector, mask = _places(context, builder, signature, values)
        name = f"llvm.masked.load.{_suffix(vector)}.p0"
        rest = [_INT32(1), mask, ir.Constant(vector, None)]
        loaded = [_call(builder, name, vector, [address, *rest]) for address in addresses]
        return cgutils.pack_array(builder, loaded)

    return SimdVector(base.dtype, _count(offsets))(base, index, offsets, count), codegen


@intrinsic
def store(typing: Any, base: Any, index: Any, offsets: Any, count: Any, x: Any) -> Any:
    """Write ``x`` where `load` would read."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses, vector, mask = _places(context, builder, signature, values)
        name = f"llvm.masked.store.{_suffix(vector)}.p0"
        parts = _vectors(context, builder, x, values[4], SimdVector(base.dtype, len(addresses)))
        for part, address in zip(parts, addresses, strict=True):
            _call(builder, name, ir.VoidType(), [part, address, _INT32(1), mask])
        return context.get_dummy_value()

    return types.none(base, index, offsets, count, x), codegen
