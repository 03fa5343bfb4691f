"""One pass over many small blocks of a flat array. A block is its start plus a table of offsets.

It replaces SciPy's DCT, with which `estimate_noise` takes 2.4 times as long.
"""

from functools import cache, partial
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit.compile import kernel, subroutine
from ..._jit.simd import LANES, advanced, fma, load, maximum, minimum, pointer, store
from ..._jit.threads import Threads, split
from ..._linalg.arrays import Field, aligned, read_only, round_up
from .frequencies import BANDS, cosine_matrix, white_weights

_GROUPS = (0, LANES, 2 * LANES, 3 * LANES)  # several vectors, so that no sum waits for another
_BATCH: Final = len(_GROUPS) * LANES  # blocks, one in each lane
_SUMS: Final = len(BANDS)
_COST: Final = 2  # of a pixel, in the updates that `Threads` counts

Indices = NDArray[np.intp]


@subroutine
def _multiply(
    matrix: Any, rows: int, columns: int, source: Any, apart: int, target: Any, step: int
) -> None:
    """A matrix times some batches that lie ``apart``. Those of the product lie a ``step`` apart."""
    for k in range(rows):
        total = load(source, 0, _GROUPS, 0)
        for i in range(columns):
            total = fma(load(source, i * apart, _GROUPS, LANES), matrix[k * columns + i], total)
        store(target, k * step, _GROUPS, LANES, total)


@kernel
def _survey(
    start: int,
    stop: int,
    work: Any,
    spectra: Any,
    data: Any,
    starts: Any,
    offsets: Any,
    patches: Any,
    scale: float,
    matrices: Any,
    extremes: Any,
    sums: Any,
) -> None:
    """See `survey`. Where ``spectra`` has room for only one batch, each overwrites the last."""
    (rows, columns), (size, pitch), padded = offsets.shape, spectra.shape, sums.shape[1]
    at, pixels, between = pointer(offsets, 0), pointer(work, 0), pointer(work, size * _BATCH)
    for first in range(start, stop, _BATCH):
        for lane in range(minimum(starts.size - first, _BATCH)):
            block = pointer(data, pointer(starts, first)[lane])
            low = high = corner = block[0]
            for k in range(size):
                value = block[at[k]]
                low, high = minimum(low, value), maximum(high, value)
                pixels[k * _BATCH + lane] = (value - corner) * scale
            ends = pointer(extremes, first + lane)
            ends[0], ends[starts.size] = low, high
        out, spectrum = pointer(sums, first), pointer(spectra, first % pitch)
        least = load(pixels, 0, _GROUPS, 0) + 1
        for number in range(patches.shape[0]):
            patch = pointer(patches, number * patches.shape[1])
            origin, squares = load(pixels, patch[0], _GROUPS, LANES), load(pixels, 0, _GROUPS, 0)
            for k in range(1, patches.shape[1]):
                step = load(pixels, patch[k], _GROUPS, LANES) - origin
                squares = fma(step, step, squares)
            least = minimum(least, squares)
        store(out, (_SUMS + 1) * padded, _GROUPS, LANES, least)
        down, line = pointer(matrices, 0), columns * _BATCH
        for j in range(0, line, _BATCH):
            _multiply(down, rows, rows, advanced(pixels, j), line, advanced(between, j), line)
        across = advanced(down, rows * rows)
        for i in range(rows):
            source, target = advanced(between, i * line), advanced(spectrum, i * columns * pitch)
            _multiply(across, columns, columns, source, _BATCH, target, pitch)
        store(out, _SUMS * padded, _GROUPS, LANES, load(spectrum, 0, _GROUPS, LANES))
        for k in range(size):
            amplitude = load(spectrum, k * pitch, _GROUPS, LANES)
            store(pixels, k * _BATCH, _GROUPS, LANES, amplitude * amplitude)
        _multiply(advanced(across, columns * columns), _SUMS, size, pixels, _BATCH, out, padded)


@cache
def _tables(shape: tuple[int, ...]) -> tuple[Field, Indices]:
    """The matrices end to end, and the pixels of each patch: 3 by 3 of 8 by 8, or 6 of 32."""
    rows, columns = shape
    parts = cosine_matrix(rows), cosine_matrix(columns), white_weights(shape)
    height = max(3, min(shape) // 2 - 1) if rows > 2 else rows
    width = height if rows > 2 else min(max(6, columns // 8), columns)
    places = np.arange(rows * columns, dtype=np.intp).reshape(shape) * _BATCH
    corners = places[: rows - height + 1, : max(columns - width + 1, 0)]
    patches = np.add.outer(corners.ravel(), places[:height, :width].ravel())
    return np.concatenate([each.ravel() for each in parts], dtype=np.float32), patches


class Survey(NamedTuple):
    """What `survey` finds. The last axis of each array counts the blocks."""

    extremes: Field  # the least and the greatest value
    plateau: NDArray[np.bool_]  # whether it holds a constant patch
    bands: Field  # the mean power in each of the `BANDS`
    first: Field  # the first coefficient
    spectra: Field  # if they were asked for


def survey(
    values: Field, starts: Indices, offsets: Indices, unit: float, keep: bool, threads: Threads
) -> Survey:
    """Take the DCT of each block less its first pixel, in a ``unit``, and ``keep`` it or not.

    Taking that pixel off before the rounding to float32 keeps faint noise beside any offset.
    """
    count, size, (matrices, patches) = len(starts), offsets.size, _tables(offsets.shape)
    padded = round_up(count, _BATCH)
    extremes, sums = np.empty((2, count), values.dtype), np.empty((_SUMS + 2, padded), np.float32)
    blocks = read_only(values), starts, offsets, patches[:0] if keep else patches, 1 / unit

    def room(pitch: int) -> Field:
        return aligned(size * pitch, np.float32, np.empty).reshape(size, pitch)

    def task(first: int, last: int) -> None:
        work, target = aligned(2 * size * _BATCH, np.float32), spectra if keep else room(_BATCH)
        _survey(first * _BATCH, last * _BATCH, work, target, *blocks, matrices, extremes, sums)

    spectra, cost = room(padded * keep), _COST * count * size
    spans = split(padded // _BATCH, threads.size_for(cost))
    threads.run([partial(task, *span) for span in spans], cost)
    found = sums[:, :count]
    return Survey(extremes, found[-1] == 0, found[:_SUMS], found[_SUMS], spectra[:, :count])
