"""Parts of a stack of images, with mirrored borders, in buffers that fit the processor's cache."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._jit.compile import kernel
from ..._jit.simd import LANES
from ..._jit.threads import Threads, split
from ..._linalg.arrays import Field, aligned, read_only, round_up, strides_of

Indices = NDArray[np.intp]
Spans = tuple[tuple[int, int], ...]

# In the core of a patch, by the number of axes. With more axes, more of a patch is margin.
_PIXELS = {1: 2**14, 2: 2**16}
_PIXELS_IN_VOLUME = 2**19
_MARGIN = 12  # about the widest
_LONG_ROWS = 4  # times the other sides
_WIDTH = 1024  # small images lie side by side up to this width, to fill the vectors


@kernel
def _gather(image: Any, rows: Any, columns: Any, factor: Any, buffer: Any) -> None:
    for i in range(len(rows)):
        source, target = image[rows[i] :], buffer[i]
        for j in range(len(columns)):
            target[j] = source[columns[j]] * factor


@kernel
def _scatter(buffer: Any, rows: Any, columns: Any, image: Any) -> None:
    for i in range(rows.shape[1]):
        source, target = buffer[rows[0, i]], image[rows[1, i] :]
        for j in range(columns.shape[1]):
            target[columns[1, j]] = source[columns[0, j]]


def grid_offsets(indices: list[Any], strides: tuple[int, ...]) -> Indices:
    """The flat offsets of every combination of an index along each axis."""
    offsets = np.zeros(1, np.intp)
    for index, stride in zip(indices, strides, strict=True):
        offsets = np.add.outer(offsets, np.asarray(index, np.intp) * stride).ravel()
    return offsets


def _mirrored(start: int, stop: int, length: int) -> Indices:
    index = np.arange(start, stop) % (2 * length)
    return np.minimum(index, 2 * length - 1 - index)


@dataclass(frozen=True)
class Part:
    """The ``core`` of some ``images`` in a stack whose images have this ``shape``."""

    shape: tuple[int, ...]
    images: tuple[int, int]
    core: Spans

    def widened(self, margins: Sequence[int]) -> Spans:
        return tuple((a - m, b + m) for (a, b), m in zip(self.core, margins, strict=True))


class Patch:
    """A part and its margins, as rows in which the images lie side by side.

    A row holds every ``phases``-th pixel from the first, then those from the second, and so on.
    So the same pixel of neighbouring blocks, which start so far apart, lies in neighbouring lanes.

    Attributes
    ----------
    shape : tuple of int
        Of one image's part, with the margins.
    pitch : int
        The pixels of one phase in a row.
    """

    def __init__(self, part: Part, outer: Spans, phases: int) -> None:
        self.shape = tuple(stop - start for start, stop in outer)
        strides, size = strides_of(part.shape), math.prod(part.shape)
        index = [_mirrored(*span, n) for span, n in zip(outer, part.shape, strict=True)]
        images = np.arange(*part.images)
        columns = grid_offsets([images, index[-1]], (size, 1))
        self.pitch = len(columns) // phases
        self._rows = grid_offsets(index[:-1], strides[:-1])
        self._columns = columns.reshape(-1, phases).T.astype(np.uintp).ravel()
        self.width = round_up(len(columns), LANES) | LANES  # odd, so rows share no cache set

        core = [np.arange(*span) for span in part.core]
        inside = [each - start for each, (start, _) in zip(core, outer, strict=True)]
        rows = grid_offsets(inside[:-1], strides_of(self.shape[:-1]))
        self._core_rows = np.array([rows, grid_offsets(core[:-1], strides[:-1])])
        along = grid_offsets([images - images[0], inside[-1]], (self.shape[-1], 1))
        places = along % phases * self.pitch + along // phases
        targets = grid_offsets([images, core[-1]], (size, 1))
        self._core_columns = np.array([places, targets], np.uintp)

    def zeros(self, dtype: Any, rows: int | None = None) -> Field:
        """A buffer, with spare memory after it for vectors that overhang its end."""
        size = (len(self._rows) if rows is None else rows) * self.width
        return aligned(size + 4 * LANES, dtype)[:size].reshape(-1, self.width)

    def read(self, stack: Field, factor: float = 1.0) -> Field:
        buffer = self.zeros(stack.dtype)
        _gather(read_only(stack), self._rows, self._columns, stack.dtype.type(factor), buffer)
        return buffer

    def write(self, buffer: Field, stack: Field) -> None:
        """Copy the core of a buffer to its place."""
        _scatter(buffer, self._core_rows, self._core_columns, stack.reshape(-1))

    @property
    def core_rows(self) -> Indices:
        return self._core_rows[0]

    @property
    def strides(self) -> tuple[int, ...]:
        """The offset in a buffer of the next pixel along each axis, if there is one phase."""
        return strides_of((*self.shape[:-1], self.width))


@lru_cache(64)
def patch_of(part: Part, outer: Spans, phases: int = 1) -> Patch:
    """Channels, tiles and the frames of a series all have the same patches."""
    return Patch(part, outer, phases)


def _parts(count: int, shape: tuple[int, ...]) -> Iterator[Part]:
    pixels = _PIXELS.get(len(shape) - shape.count(1), _PIXELS_IN_VOLUME)
    cuts = [1] * len(shape)
    while math.prod(sides := np.divide(shape, cuts)) > pixels:
        sides[-1] /= _LONG_ROWS
        cuts[sides.argmax()] += 1
    mirrored = math.prod(min(3 * length - 2, length + 2 * _MARGIN) for length in shape)
    together = max(1, min(_WIDTH // shape[-1], 2 * pixels // mirrored))
    for images, *core in itertools.product(
        split(count, -(-count // together)), *map(split, shape, cuts)
    ):
        yield Part(shape, images, tuple(core))


def by_parts(
    fill: Callable[[Field, Part], None], like: Field, threads: Threads, cost: int
) -> Field:
    """A new stack, filled at a ``cost`` in updates a pixel. No part depends on the threads."""
    result = np.empty_like(like)
    tasks = [partial(fill, result, part) for part in _parts(len(like), like.shape[1:])]
    threads.run(tasks, cost * like.size)
    return result
