"""A square block of ``LANES`` by ``LANES`` numbers, transposed from memory to memory.

It goes in pieces of 8 by 4. Those fit the registers of any processor, and no shuffle crosses the
halves of a vector.
"""

from typing import Any

from llvmlite import ir
from numba import types

from ..._jit.simd import LANES
from ..._jit.tracing import intrinsic

_SINGLES = (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)
_PAIRS = (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)


def _shuffled(builder: Any, left: Any, right: Any, order: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(left, right, mask)


def _columns(builder: Any, rows: list[Any]) -> list[Any]:
    """Four vectors of 8 from eight of 4."""
    a, b, c, d = (_shuffled(builder, rows[i], rows[i + 4], range(8)) for i in range(4))
    zipped = [(_shuffled(builder, a, b, at), _shuffled(builder, c, d, at)) for at in _SINGLES]
    return [_shuffled(builder, *pair, order) for pair in zipped for order in _PAIRS]


@intrinsic
def transpose_block(typing: Any, source: Any, places: Any, target: Any, step: Any) -> Any:
    """Set ``target[j * step + i]`` to ``source[places[i] + j]``. The first three are pointers.

    If ``step`` is a pointer too, ``step[j]`` takes the place of ``j * step``.
    """
    listed = isinstance(step, types.CPointer)

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number, index = context.get_value_type(source.dtype), context.get_value_type(types.intp)

        def vector(start: Any, at: int, length: int) -> Any:
            kind = ir.VectorType(number, length).as_pointer()
            return builder.bitcast(builder.gep(start, [index(at)]), kind)

        def row(j: int) -> Any:
            if listed:
                return builder.gep(values[2], [builder.load(builder.gep(values[3], [index(j)]))])
            return builder.gep(values[2], [builder.mul(values[3], index(j))])

        for i in range(0, LANES, 8):
            offsets = [builder.load(builder.gep(values[1], [index(i + k)])) for k in range(8)]
            starts = [builder.gep(values[0], [offset]) for offset in offsets]
            for j in range(0, LANES, 4):
                rows = [builder.load(vector(start, j, 4), align=1) for start in starts]
                for k, column in enumerate(_columns(builder, rows)):
                    builder.store(column, vector(row(j + k), i, 8), align=1)
        return context.get_dummy_value()

    return types.none(source, places, target, step if listed else types.intp), codegen
