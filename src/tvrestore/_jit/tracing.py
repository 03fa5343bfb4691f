"""Straight-line code that Python runs once, on stand-ins for its values, to write its LLVM IR.

That is ten times as quick as numba's way through bytecode, type inference and stack variables, and
most of a kernel's source is such code.
"""

import functools
import inspect
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

# numba's context and the IR builder of each trace under way. One that only finds a type has the
# typing context and no builder. numba's lock keeps other threads out.
_traces: list[tuple[Any, Any]] = []


@contextmanager
def _tracing(context: Any, builder: Any) -> Iterator[None]:
    _traces.append((context, builder))
    try:
        yield
    finally:
        _traces.pop()


class Value:
    """A value that is known only when the kernel runs: its numba type, and its place in the IR."""

    def __init__(self, kind: Any, place: Any) -> None:
        self.kind, self.ir = kind, place

    def __bool__(self) -> bool:
        raise TypeError("A traced function cannot test a value of its kernel. Use `branch`.")


def _unpack(kind: Any, place: Any) -> Any:
    """Tuples and None become Python's own, so that a trace can index and test them."""
    if kind == types.none:
        return None
    if not isinstance(kind, types.BaseTuple):
        return Value(kind, place)
    kinds: Any = kind
    irs = [None] * len(kinds) if place is None else cgutils.unpack_tuple(_traces[-1][1], place)
    items = map(_unpack, kinds, irs)
    return kinds.instance_class(*items) if isinstance(kind, types.BaseNamedTuple) else tuple(items)


def _pack(item: Any) -> Value:
    context, builder = _traces[-1]
    if isinstance(item, Value):
        return item
    if isinstance(item, tuple):
        parts = [_pack(each) for each in item]
        kind = types.BaseTuple.from_types([part.kind for part in parts], type(item))
        return Value(kind, builder and context.make_tuple(builder, kind, [p.ir for p in parts]))
    kind = types.intp if type(item) is int else numba.typeof(item)
    return Value(kind, builder and context.get_constant_generic(builder, kind, item))


def _apply(resolve: Callable[..., Any], *arguments: Any) -> Any:
    """``resolve`` gives the signature and the code generator, for a typing context and types."""
    context, builder = _traces[-1]
    values = [_pack(each) for each in arguments]
    typing = context if builder is None else context.typing_context
    signature, generate = resolve(typing, *(value.kind for value in values))
    if builder is None:
        return _unpack(signature.return_type, None)
    pairs = zip(values, signature.args, strict=True)
    cast = [context.cast(builder, value.ir, value.kind, kind) for value, kind in pairs]
    return _unpack(signature.return_type, generate(context, builder, signature, cast))


@functools.cache
def _resolve_operator(function: Any, typing: Any, *kinds: Any) -> Any:
    kind = typing.resolve_value_type(function)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_function(kind, signature)(builder, values)

    return kind.get_call_type(typing, kinds, {}), generate


def _method(name: str, reflected: bool = False) -> Callable[..., Any]:
    resolve = functools.partial(_resolve_operator, getattr(operator, f"__{name}__"))
    return lambda *operands: _apply(resolve, *operands[:: -1 if reflected else 1])


for _name in "add", "sub", "mul", "truediv", "floordiv", "mod", "and", "or":
    setattr(Value, f"__r{_name}__", _method(_name, reflected=True))
    setattr(Value, f"__{_name}__", _method(_name))
for _name in "lt", "le", "eq", "ne", "ge", "gt", "getitem":
    setattr(Value, f"__{_name}__", _method(_name))


def _teach(function: Callable[..., Any], define: Callable[..., Any]) -> None:
    """Let kernels call ``function``, with the signature and the code that ``define`` gives."""
    generators = {}

    @extending.type_callable(function)
    def typer(typing: Any) -> Any:
        def signature_for(*kinds: Any) -> Any:
            if (found := define(typing, *kinds)) is None:
                return None
            generators[found[0].args] = found[1]
            return found[0]

        vars(signature_for)["__signature__"] = inspect.signature(function)
        return signature_for

    @extending.lower_builtin(function, types.VarArg(types.Any))
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return generators[signature.args](context, builder, signature, values)


def intrinsic(define: Callable[..., Any]) -> Callable[..., Any]:
    """`numba.extending.intrinsic`, for traces too."""
    resolve = functools.cache(define)

    def call(*arguments: Any) -> Any:
        return _apply(resolve, *arguments)

    call.__name__ = define.__name__
    vars(call)["__signature__"] = inspect.signature(functools.partial(define, None))
    _teach(call, resolve)
    return call


def traced(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function into its callers, by running it.

    It may use operators, intrinsics, other traced functions, `branch` and `loop`, and any Python
    on what is known beforehand, such as the length of a tuple or whether an argument is None.
    """

    def trace(context: Any, builder: Any, kinds: Any, irs: Any) -> Value:
        with _tracing(context, builder):
            return _pack(function(*map(_unpack, kinds, irs)))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return trace(context, builder, signature.args, values).ir

    def define(typing: Any, *kinds: Any) -> Any:
        return trace(typing, None, kinds, [None] * len(kinds)).kind(*kinds), generate

    _teach(function, functools.cache(define))
    return function


def _leaves(item: Any) -> list[Value]:
    if isinstance(item, tuple):
        return [leaf for each in item for leaf in _leaves(each)]
    return [item] if isinstance(item, Value) else []


def traced_subroutine(function: Callable[..., None]) -> Callable[..., Any]:
    """A `traced` loop that only kernels call. Left apart, it has all the registers to itself."""

    @functools.wraps(function)
    def call(*arguments: Any) -> None:
        (context, builder), leaves = _traces[-1], _leaves(arguments)
        if builder is None:
            return
        kind = ir.FunctionType(ir.VoidType(), [leaf.ir.type for leaf in leaves])
        own = ir.Function(builder.module, kind, builder.module.get_unique_name(function.__name__))
        own.linkage = "internal"
        own.attributes.add("noinline")
        builder.call(own, [leaf.ir for leaf in leaves])
        for leaf, parameter in zip(leaves, own.args, strict=True):
            leaf.ir = parameter
        with _tracing(context, ir.IRBuilder(own.append_basic_block())):
            function(*arguments)
            _traces[-1][1].ret_void()

    return traced(call)


def loop(start: Any, stop: Any, step: int, body: Callable[[Any], None]) -> None:
    """``for i in range(start, stop, step): body(i)`` in a trace, for a positive step."""
    if (builder := _traces[-1][1]) is not None:
        limits = [_pack(each).ir for each in (start, stop, step)]
        with cgutils.for_range_slice(builder, *limits) as (index, _):
            body(Value(types.intp, index))


def branch(condition: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
    """``then() if condition else otherwise()`` in a trace. The two give one type."""
    context, builder = _traces[-1]
    if not isinstance(condition, Value):
        return then() if condition else otherwise()
    if builder is None:
        return then()
    ends = []
    with builder.if_else(
        context.cast(builder, condition.ir, condition.kind, types.boolean)
    ) as arms:
        for arm, function in zip(arms, (then, otherwise), strict=True):
            with arm:
                ends.append((_pack(function()), builder.block))
    (one, _), (other, _) = ends
    if one.kind != other.kind:
        raise TypeError(f"The arms of a branch give {one.kind} and {other.kind}.")
    merged = builder.phi(one.ir.type)
    for value, block in ends:
        merged.add_incoming(value.ir, block)
    return _unpack(one.kind, merged)
