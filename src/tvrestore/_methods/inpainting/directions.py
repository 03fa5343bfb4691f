"""The directions in which an image's edges run, from its structure tensor.

With ``J`` the local mean of ``grad u grad u^T``, the tensor ``T = I - J / trace J`` projects on a
clear edge, and ``T . Hessian`` is the second derivative along it. After Parisotto, Lellmann, Masnou
and Schönlieb, "Higher-order total directional variation: imaging applications".
"""

import math
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit.compile import inline, kernel
from ..._jit.simd import HERE, LANES, all_equal, fma, load, pointer, store, total, where_bits
from ..._jit.threads import Threads, split
from ..._linalg.arrays import Field, FieldOffsets, Offsets, aligned, long_axes, round_up, strides_of
from ..._linalg.neighbor_mask import FORWARD, neighbor_mask

_PASSES = 6  # of the heat equation: in 2-D, close to a Gaussian of 1.5 pixels
MARGIN = _PASSES + 2  # pixels: how far from a hole the image affects its fill
# What bending across an edge costs, beside bending along it (`benchmarks.inpainting constants`).
ACROSS = 0.15
_MIN_SPAN, _MIN_ROWS = 2**14, 8 * MARGIN  # that are smoothed together, while they are in the cache


class _Tensor(NamedTuple):
    """Entries are pure and then mixed. Offsets are within a buffer that holds two tensors."""

    ahead: Offsets
    behind: Offsets
    factor: tuple[Any, ...]  # 1 / spacing
    rates: tuple[Any, ...]  # of diffusion, forward and then backward
    entries: Offsets
    diagonal: Offsets
    left: Offsets  # the two slopes whose product is each entry
    right: Offsets
    identity: tuple[Any, ...]
    scale: tuple[Any, ...]
    tiny: Any  # on the diagonal of ``J``, so that a flat part favours no direction


@inline
def _smooth(source: Any, target: Any, bits: Any, size: int, tensor: _Tensor) -> None:
    steps, every = tensor.ahead + tensor.behind, 2 ** (1 + 2 * len(tensor.ahead)) - 1
    for i in range(0, size, LANES):
        u = smoothed = load(source, i, tensor.entries, LANES)
        flags, one = load(bits, i, HERE, LANES), load(source, i, HERE, 0) + 1
        inside = all_equal(flags, every)
        for k in range(len(steps)):
            rate = (one if inside else where_bits(flags, FORWARD + k, one)) * tensor.rates[k]
            smoothed = fma(load(source, i + steps[k], tensor.entries, LANES) - u, rate, smoothed)
        store(target, i, tensor.entries, LANES, smoothed)


@kernel
def _tangents(buffer: Any, first: int, second: int, neighbors: Any, tensor: _Tensor) -> None:
    """From an image at ``first`` to the entries of ``T`` at ``second``."""
    bits, size = pointer(neighbors, 0), len(neighbors)
    target, source = pointer(buffer, first), pointer(buffer, second)
    for i in range(0, size, LANES):
        u, flags = load(target, i, HERE, LANES), load(bits, i, HERE, LANES)
        forward = where_bits(flags, FORWARD, load(target, i, tensor.ahead, LANES) - u)
        backward = u - load(target, i, tensor.behind, LANES)
        slope = forward + where_bits(flags, FORWARD + len(tensor.ahead), backward)
        store(source, i, tensor.diagonal, LANES, slope * tensor.factor)
        products = load(source, i, tensor.left, LANES) * load(source, i, tensor.right, LANES)
        store(source, i, tensor.entries, LANES, products)
    for _ in range(_PASSES):
        _smooth(source, target, bits, size, tensor)
        source, target = target, source
    for i in range(0, size, LANES):
        inverse = -1 / total(load(source, i, tensor.diagonal, LANES) + tensor.tiny)
        zero = load(source, i, HERE, 0)
        share = fma(zero + tensor.tiny, tensor.identity, load(source, i, tensor.entries, LANES))
        share = share * inverse
        store(source, i, tensor.entries, LANES, (share + tensor.identity) * tensor.scale)


def _tensor(ahead: Offsets, steps: list[float], entries: Offsets, real: Any) -> _Tensor:
    ndim, squares = len(ahead), [step**-2 for step in steps]
    diagonal, pairs = entries[:ndim], list(combinations(entries[:ndim], 2))
    length = math.sqrt((1 - ACROSS**2) / (ndim - 1))
    return _Tensor(
        ahead,
        tuple(-stride for stride in ahead),
        tuple(real(1 / step) for step in steps),
        tuple(real(0.4 * square / sum(squares)) for square in squares) * 2,
        entries,
        diagonal,
        diagonal + tuple(left for left, _ in pairs),
        diagonal + tuple(right for _, right in pairs),
        (real(1),) * ndim + (real(0),) * len(pairs),
        (real(length),) * ndim + (real(length * math.sqrt(2)),) * len(pairs),  # as `Mixed.factor`
        real(np.finfo(real).tiny ** 0.75),
    )


def write_directions(
    fields: list[Field],
    image: Field,
    region: NDArray[np.bool_] | None,
    spacing: tuple[float, ...],
    threads: Threads,
) -> None:
    """Fill `ExtrapolatedState.directions` for a finite image, so that none is longer than 1."""
    axes = long_axes(image.shape[1:])
    shape, flat = tuple(image.shape[1 + axis] for axis in axes), image.reshape(-1)
    ahead, neighbors = strides_of(shape), neighbor_mask(shape, region, "backward").ravel()
    reach, longest = (_PASSES + 1) * ahead[0], max(_MIN_SPAN, _MIN_ROWS * ahead[0])
    offsets = FieldOffsets(min(longest + 2 * reach, len(flat)) + LANES, ahead[0])
    one, other = offsets.reserve(len(fields)), offsets.reserve(len(fields))
    entries = tuple(at - one[0] for at in one)
    tensor = _tensor(ahead, [spacing[axis] for axis in axes], entries, image.dtype.type)

    def write(spans: list[tuple[int, int]]) -> None:
        buffer = aligned(offsets.end, image.dtype)
        for first, last in spans:
            start, stop = max(first - reach, 0), min(last + reach, len(flat))
            bits = np.zeros(round_up(stop - start, LANES), neighbors.dtype)
            bits[: stop - start] = neighbors[start:stop]
            buffer[one[0] :][: stop - start] = flat[start:stop]
            _tangents(buffer, one[0], other[0], bits, tensor)
            for field, at in zip(fields, other, strict=True):
                field.reshape(-1)[first:last] = buffer[at + first - start : at + last - start]

    spans, work = split(len(flat), -(-len(flat) // longest)), _PASSES * len(fields) * len(flat)
    groups = split(len(spans), min(len(spans), threads.size_for(work)))
    threads.run([partial(write, spans[a:b]) for a, b in groups], work)
