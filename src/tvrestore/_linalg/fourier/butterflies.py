"""Fourier transforms of ``LANES`` complex lines at once, one line in each lane.

They replace SciPy's, with which `deblur_tv` takes 1.8 times as long.

Those use short vectors, and copy each line in and out for every axis. A line buffer holds, for each
point, a vector of real parts and then one of imaginary parts. A complex value is a pair of
`SimdVector`.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit.compile import subroutine
from ..._jit.simd import HERE, LANES, fma, load, pointer, store
from ..._jit.tracing import traced

POINT = 2 * LANES  # numbers in a line buffer
_SIN_THIRD = math.sin(2 * math.pi / 3)
_COS_1, _COS_2 = math.cos(2 * math.pi / 5), math.cos(4 * math.pi / 5)
_SIN_1, _SIN_2 = math.sin(2 * math.pi / 5), math.sin(4 * math.pi / 5)


class FourierPlan(NamedTuple):
    """For one length: its factors, the roots of unity, and where each frequency ends up.

    ``places`` are offsets in a line buffer. They go on with ``LANES`` zeros, which `pruned` reads:
    the first as the opposite of frequency 0, and the others where a block runs past the end.
    """

    length: int
    radices: NDArray[np.intp]
    roots: NDArray[Any]
    places: NDArray[np.intp]


def radices_of(length: int) -> list[int] | None:
    """The factors of a length, or None if it has a prime above 5."""
    radices = []
    for radix in 4, 2, 3, 5:
        while length % radix == 0:
            radices.append(radix)
            length //= radix
    return radices if length == 1 else None


@functools.lru_cache(64)
def quickest_length(least: int) -> int:
    """The length from ``least`` up that `transform` takes soonest. A factor of 5 is the slowest."""
    powers = range(least.bit_length() + 1)
    costs = {
        (odd << (-(-least // odd) - 1).bit_length()): 1.12**fives
        for fives in powers
        for odd in (5**fives * 3**threes for threes in powers)
    }
    return min(costs, key=lambda length: length * costs[length])


@functools.lru_cache(64)
def plan_for(length: int, real: np.dtype[Any]) -> FourierPlan:
    """The plan for a length that has `radices_of`."""
    radices = radices_of(length) or []
    places = np.zeros(1, np.intp)
    for radix in reversed(radices):
        places = np.add.outer(places, len(places) * np.arange(radix, dtype=np.intp)).ravel()
    roots = np.exp(-2j * np.pi * np.arange(length) / length).view(float).astype(real)
    return FourierPlan(
        length, np.array(radices, np.intp), roots, np.pad(places * POINT, (0, LANES))
    )


@traced
def get(line: Any, at: int) -> Any:
    """The value at an offset in a line buffer."""
    return load(line, at, HERE, LANES), load(line, at + LANES, HERE, LANES)


@traced
def put(line: Any, at: int, z: Any) -> None:
    """Write where `get` reads."""
    store(line, at, HERE, LANES, z[0])
    store(line, at + LANES, HERE, LANES, z[1])


@traced
def times(z: Any, real: Any, imaginary: Any) -> Any:
    """``z * (real + i imaginary)``."""
    return z[0] * real - z[1] * imaginary, fma(z[0], imaginary, z[1] * real)


@traced
def _sum_and_difference(a: Any, b: Any) -> Any:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@traced
def _turned(a: Any, b: Any) -> Any:
    """``a - i b`` and ``a + i b``."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@traced
def _plus(a: Any, b: Any, factor: float) -> Any:
    return fma(b[0], factor, a[0]), fma(b[1], factor, a[1])


@traced
def _two(line: Any, at: int, step: int) -> Any:
    return _sum_and_difference(get(line, at), get(line, at + step))


@traced
def _three(line: Any, at: int, step: int) -> Any:
    x, (even, odd) = get(line, at), _two(line, at + step, step)
    first, second = _turned(_plus(x, even, -0.5), (odd[0] * _SIN_THIRD, odd[1] * _SIN_THIRD))
    return _plus(x, even, 1.0), first, second


@traced
def _four(line: Any, at: int, step: int) -> Any:
    (a, b), (c, d) = _two(line, at, 2 * step), _two(line, at + step, 2 * step)
    (zeroth, second), (first, third) = _sum_and_difference(a, c), _turned(b, d)
    return zeroth, first, second, third


@traced
def _five(line: Any, at: int, step: int) -> Any:
    x, (a, b), (c, d) = (
        get(line, at),
        _two(line, at + step, 3 * step),
        _two(line, at + 2 * step, step),
    )
    first, fourth = _turned(
        _plus(_plus(x, a, _COS_1), c, _COS_2), _plus((b[0] * _SIN_1, b[1] * _SIN_1), d, _SIN_2)
    )
    second, third = _turned(
        _plus(_plus(x, a, _COS_2), c, _COS_1), _plus((b[0] * _SIN_2, b[1] * _SIN_2), d, -_SIN_1)
    )
    return _plus(_plus(x, a, 1.0), c, 1.0), first, second, third, fourth


@traced
def _twiddle(line: Any, at: int, step: int, values: Any, roots: Any, turn: int) -> None:
    put(line, at, values[0])
    for k in range(1, len(values)):
        put(line, at + k * step, times(values[k], roots[2 * k * turn], roots[2 * k * turn + 1]))


@subroutine
def transform(line: Any, plan: FourierPlan) -> None:
    """The forward transform in place, by decimation in frequency. See `FourierPlan.places`.

    With real and imaginary parts swapped before and after, it is the unscaled inverse.
    """
    roots, radices, span = pointer(plan.roots, 0), pointer(plan.radices, 0), plan.length
    for stage in range(plan.radices.size):
        radix = radices[stage]
        count, blocks = span // radix, plan.length // span
        step = count * POINT
        for block in range(blocks):
            for index in range(count):
                at, turn = (block * span + index) * POINT, index * blocks
                if radix == 4:
                    _twiddle(line, at, step, _four(line, at, step), roots, turn)
                elif radix == 2:
                    _twiddle(line, at, step, _two(line, at, step), roots, turn)
                elif radix == 3:
                    _twiddle(line, at, step, _three(line, at, step), roots, turn)
                else:
                    _twiddle(line, at, step, _five(line, at, step), roots, turn)
        span = count
