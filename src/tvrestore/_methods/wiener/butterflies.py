"""The orthonormal DCT-II of a few pixels, for as many blocks at once as a vector has lanes."""

import math
from functools import partial
from typing import Any

from llvmlite import ir

from ..._jit.compile import subroutine
from ..._jit.simd import LANES, across_components, llvm_function, load, store
from ..._jit.tracing import branch, intrinsic, traced


def _combine(builder: Any, vectors: list[Any], factors: list[float]) -> Any:
    kind = vectors[0].type
    constants = [ir.Constant(kind, [kind.element(factor)] * LANES) for factor in factors]
    result = builder.fmul(vectors[0], constants[0])
    for vector, constant in zip(vectors[1:], constants[1:], strict=True):
        result = llvm_function("fmuladd")(builder, vector, constant, result)
    return result


def _odd_half(builder: Any, vectors: list[Any], scale: float) -> list[Any]:
    """The DCT-IV, which is its own transpose."""
    odd = range(1, 2 * len(vectors), 2)
    angle = math.pi / (4 * len(vectors))
    return [_combine(builder, vectors, [scale * math.cos(angle * i * k) for i in odd]) for k in odd]


def _forward(builder: Any, pixels: list[Any], scale: float) -> list[Any]:
    if len(pixels) == 1:
        return [_combine(builder, pixels, [scale / math.sqrt(2)])]
    pairs = [(pixels[i], pixels[-1 - i]) for i in range(len(pixels) // 2)]
    even = _forward(builder, [builder.fadd(*pair) for pair in pairs], scale)
    odd = _odd_half(builder, [builder.fsub(*pair) for pair in pairs], scale)
    return [each for pair in zip(even, odd, strict=True) for each in pair]


def _inverse(builder: Any, waves: list[Any], scale: float) -> list[Any]:
    if len(waves) == 1:
        return [_combine(builder, waves, [scale / math.sqrt(2)])]
    even, odd = _inverse(builder, waves[::2], scale), _odd_half(builder, waves[1::2], scale)
    pairs = list(zip(even, odd, strict=True))
    return [builder.fadd(*pair) for pair in pairs] + [builder.fsub(*pair) for pair in pairs[::-1]]


@intrinsic
def dct(typing: Any, x: Any) -> Any:
    """The transform across the components of a vector, whose number is a power of two."""
    return across_components(partial(_forward, scale=math.sqrt(2 / x.components)), x)


@intrinsic
def idct(typing: Any, x: Any) -> Any:
    """The inverse of `dct`."""
    return across_components(partial(_inverse, scale=math.sqrt(2 / x.components)), x)


@traced
def _transform(source: Any, target: Any, i: int, size: int, length: int, inverse: bool) -> None:
    def of_size(count: int) -> None:
        rows = tuple(k * length for k in range(count))
        x = load(source, i, rows, LANES)
        store(target, i, rows, LANES, branch(inverse, lambda: idct(x), lambda: dct(x)))

    def from_size(count: int) -> None:
        branch(count == 1 or size == count, lambda: of_size(count), lambda: from_size(count // 2))

    from_size(16)


@subroutine
def transform_rows(source: Any, target: Any, size: int, length: int, inverse: bool) -> None:
    """Transform the columns of 1, 2, 4, 8 or 16 consecutive rows, each of whole vectors."""
    for i in range(0, length, LANES):
        _transform(source, target, i, size, length, inverse)
