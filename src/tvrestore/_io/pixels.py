"""Arrays that are read a window at a time."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .problems import reading

Shape = tuple[int, ...]
Window = tuple[slice, ...]
Piece = tuple[Window, NDArray[Any]]

WINDOW_SIZE = 2**23  # values that are copied at a time


def whole(shape: Sequence[int]) -> Window:
    return tuple(slice(0, length) for length in shape)


def extent(window: Window) -> Shape:
    return tuple(part.stop - part.start for part in window)


def windows(shape: Shape, unit: Shape | None = None, most: int = WINDOW_SIZE) -> Iterator[Window]:
    """Cover an array, last axis first, with windows that are made of whole ``unit`` blocks."""
    sizes = [min(pair) for pair in zip(shape, unit or (1,) * len(shape), strict=True)]
    for axis in reversed(range(len(shape))):
        sizes[axis] = min(shape[axis], sizes[axis] * max(most // math.prod(sizes), 1))
        if sizes[axis] < shape[axis]:
            break
    spans = (
        [slice(start, min(start + size, length)) for start in range(0, length, size)]
        for length, size in zip(shape, sizes, strict=True)
    )
    return itertools.product(*spans)


class Pixels:
    """An array on disk, or a view of one. It can be pickled, and shared between threads.

    A window is a slice for each axis, without a step. It comes back in the machine's byte order.
    """

    masks = False  # whether a window may come as a masked array

    def __init__(self, shape: Sequence[int], dtype: Any, chunks: Shape | None = None) -> None:
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self.chunks = chunks

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, window: Window) -> NDArray[Any]:
        bounds = (part.indices(n)[:2] for part, n in zip(window, self.shape, strict=True))
        with reading():
            values = self.read(tuple(slice(start, stop) for start, stop in bounds))
        return values.astype(self.dtype, copy=False)

    def read(self, window: Window) -> NDArray[Any]:
        raise NotImplementedError

    def smaller(self) -> "list[Pixels]":
        """The other levels of the pyramid that the file has stored, for a viewer."""
        return []

    def as_dask(self) -> Any:
        """A lazy array of the stored values, in chunks of about a plane."""
        import dask.array

        most = min(math.prod(self.shape[-3 if self.shape[-1] <= 4 else -2 :]), WINDOW_SIZE)
        chunks = extent(next(windows(self.shape, self.chunks, most)))
        meta = np.empty((0,) * len(self.shape), self.dtype)
        return dask.array.from_array(
            self, chunks, name=False, fancy=False, getitem=_any_window, meta=meta
        )


def _any_window(pixels: Pixels, index: Window) -> NDArray[Any]:
    return np.asarray(pixels[index])


class Wrapped(Pixels):
    """A NumPy, zarr or dask array."""

    def __init__(self, array: Any) -> None:
        chunks = getattr(array, "chunksize", getattr(array, "chunks", None))
        super().__init__(array.shape, array.dtype, chunks)
        self._array = array

    def read(self, window: Window) -> NDArray[Any]:
        return np.asanyarray(self._array[window])


class Arranged(Pixels):
    """Axes in another order, in which None is a new axis of length 1.

    Of an axis that ``order`` leaves out, the first entry is taken, or the one that ``at`` gives.
    """

    def __init__(
        self, source: Pixels, order: Sequence[int | None], at: Mapping[int, int] | None = None
    ) -> None:
        def arranged(sizes: Shape) -> Shape:
            return tuple(1 if axis is None else sizes[axis] for axis in order)

        chunks = source.chunks and arranged(source.chunks)
        super().__init__(arranged(source.shape), source.dtype, chunks)
        self._source, self._order, self._at = source, tuple(order), dict(at or {})
        self.masks = source.masks

    def read(self, window: Window) -> NDArray[Any]:
        parts = {a: part for a, part in zip(self._order, window, strict=True) if a is not None}
        starts = {a: self._at.get(a, 0) for a in range(self._source.ndim) if a not in parts}
        parts |= {axis: slice(start, start + 1) for axis, start in starts.items()}
        values = self._source[tuple(parts[axis] for axis in range(self._source.ndim))]
        return values.transpose(*parts).reshape(extent(window))


class Merged(Pixels):
    """The ``inner`` axis within the ``outer`` one, as the colours of each channel in turn."""

    def __init__(self, source: Pixels, outer: int, inner: int) -> None:
        shape = list(source.shape)
        shape[outer] *= shape[inner]
        chunks = source.chunks and source.chunks[:inner] + source.chunks[inner + 1 :]
        super().__init__(shape[:inner] + shape[inner + 1 :], source.dtype, chunks)
        self._source, self._outer, self._inner = source, outer, inner

    def read(self, window: Window) -> NDArray[Any]:
        outer, inner = self._outer, self._inner
        count = self._source.shape[inner]
        parts = [*window[:inner], slice(0, count), *window[inner:]]
        wanted = parts[outer]
        parts[outer] = slice(wanted.start // count, -(-wanted.stop // count))
        values, at = self._source[tuple(parts)], outer - (inner < outer)
        order = [axis for axis in range(values.ndim) if axis != inner]
        order.insert(at + 1, inner)
        shape = extent(window)
        values = values.transpose(order).reshape(*shape[:at], -1, *shape[at + 1 :])
        first = wanted.start % count
        return values[(slice(None),) * at + (slice(first, first + shape[at]),)]


class LookedUp(Pixels):
    """Indices replaced by the entries of a table. A table of colours adds a last axis."""

    def __init__(self, source: Pixels, table: NDArray[Any]) -> None:
        more = table.shape[1:]
        super().__init__(source.shape + more, table.dtype, source.chunks and source.chunks + more)
        self._source, self._table = source, table

    def read(self, window: Window) -> NDArray[Any]:
        ndim = len(self._source.shape)
        indices = self._source[window[:ndim]]
        table = self._table[:, *window[ndim:]]
        return table[indices.astype(np.uint8) if indices.dtype == bool else indices]


class Reduced(Pixels):
    """The next level of a pyramid: the means of the valid pixels in blocks.

    Where ``sampled``, which is broadcast to the level, is true, a block's first pixel is taken.
    """

    def __init__(self, source: Pixels, shape: Shape, nodata: float | None, sampled: Any) -> None:
        super().__init__(shape, source.dtype)
        self._sampled = np.broadcast_to(sampled, shape) if np.any(sampled) else None
        self._source, self._nodata = source, np.nan if nodata is None else nodata

    def _edges(self, axis: int, part: slice) -> NDArray[np.intp]:
        length, count = self._source.shape[axis], self.shape[axis]
        factor: float = round(length / count)
        if factor == 0 or abs(length / factor - count) >= 1:  # no whole factor, rounded either way
            factor = length / count
        return np.minimum(np.arange(part.start, part.stop + 1) * factor, length).astype(np.intp)

    def _means(self, values: NDArray[Any], edges: list[NDArray[np.intp]]) -> NDArray[Any]:
        for axis, each in enumerate(edges):
            if self.shape[axis] != self._source.shape[axis]:
                values = np.add.reduceat(values, each[:-1] - each[0], axis, dtype=float)
                counts = np.maximum(np.diff(each), 1)
                values /= counts.reshape(-1, *(1,) * (values.ndim - axis - 1))
        return values

    def read(self, window: Window) -> NDArray[Any]:
        edges = [self._edges(axis, part) for axis, part in enumerate(window)]
        values = self._source[tuple(slice(e[0], max(e[-1], e[-2] + 1)) for e in edges)]
        source, valid = values, np.isfinite(values) & (values != self._nodata)
        if valid.all():
            values = self._means(values, edges)
        else:
            total, share = (self._means(a, edges) for a in (np.where(valid, values, 0), valid))
            values = np.full(share.shape, self._nodata, float)
            np.divide(total, share, out=values, where=share > 0)
        values = values if self.dtype.kind == "f" else np.rint(values)
        if self._sampled is None:
            return values
        firsts = source[np.ix_(*(each[:-1] - each[0] for each in edges))]
        return np.where(self._sampled[window], firsts, values.astype(self.dtype))

    def pieces(self, unit: Shape | None = None) -> Iterator[Piece]:
        """All of this level, in windows that each read a bounded part of the one above."""
        most = WINDOW_SIZE * math.prod(self.shape) // math.prod(self._source.shape)
        return ((window, self[window]) for window in windows(self.shape, unit, most))
