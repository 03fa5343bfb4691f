"""A bounded sample of an image: crops spread evenly over it, the same whether it is lazy or not."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.solver import Solver, default_crop
from .._linalg.arrays import Field
from .._progress import Reporter
from .._warnings import NoiseWarning, warn
from .images import Images, value_range
from .source import Source
from .stored import Window, is_dask

_WHOLE = 2**17  # pixels: a smaller image is not cut
_PIXELS = 2**18
_MAX_VALUES = 2**26  # in all channels together
_EXACT_MEAN = 2**22
_MAX_CROPS = 512
_MAX_CELLS = 2**15  # that are searched for content in memory
_MAX_LAZY_CELLS = 2**10


def _spread(counts: list[int], most: int) -> NDArray[np.intp]:
    """Up to ``most`` cells of a grid, in an order of which every start covers the grid evenly."""
    long = [axis for axis, count in enumerate(counts) if count > 1]
    ratio = 2.0
    for _ in range(30):  # the golden ratio's kin in this many dimensions
        ratio = (1 + ratio) ** (1 / (max(len(long), 1) + 1))
    steps = np.zeros(len(counts))
    steps[long] = ratio ** -np.arange(1.0, len(long) + 1)
    total = math.prod(counts)
    points = (0.5 + np.arange(min(4 * total, most))[:, None] * steps) % 1
    flat = np.ravel_multi_index(tuple((points * counts).astype(np.intp).T), counts)
    if total <= most:
        flat = np.concatenate([flat, np.arange(total)])
    first = np.sort(np.unique(flat, return_index=True)[1])
    return np.transpose(np.unravel_index(flat[first], counts))


def cell_sizes(source: Source, crop: tuple[int, ...]) -> list[int]:
    """A crop's length along every axis of the array."""
    shape, layout = source.image.shape, source.layout
    sizes = [1] * len(shape)
    for axis, size in zip(layout.smoothed, crop, strict=True):
        sizes[axis] = size
    if layout.channel is not None:
        sizes[layout.channel] = shape[layout.channel]
    return sizes


def _windows(source: Source, crop: tuple[int, ...], most: int) -> Iterator[Window]:
    shape, sizes = source.image.shape, cell_sizes(source, crop)
    counts = [-(-length // size) for length, size in zip(shape, sizes, strict=True)]
    starts = (
        _spread(counts, most) * np.subtract(shape, sizes) // np.maximum(np.subtract(counts, 1), 1)
    )
    for start, stop in zip(starts, starts + sizes, strict=True):
        yield tuple(map(slice, start.tolist(), stop.tolist()))


def _stack(arrays: Sequence[Any]) -> Any:
    if any(isinstance(array, np.ma.MaskedArray) for array in arrays):
        return np.ma.stack(arrays)
    return np.array(arrays)


def read_windows(source: Source, windows: list[Window]) -> Images:
    """Parts of one shape, as a stack."""
    mask = source.mask
    parts: Any = [(source.image[at], None if mask is None else mask[at]) for at in windows]
    if is_dask(source.image) or is_dask(mask):
        import dask

        (parts,) = dask.compute(parts)
    crops, masks = zip(*parts, strict=True)
    mask = None if mask is None else _stack(masks)
    return Images.of(_stack(crops), mask, source.layout.stacked(), source.units)


def _has_content(crops: Images) -> NDArray[np.bool_]:
    """For each channel and crop, whether its valid pixels differ."""
    low, high = crops.ranges or value_range(crops.values, crops.valid, first_axis=2)
    return (low < high).reshape(low.shape[:2])


def _part(array: NDArray[Any], channels: list[int], keep: NDArray[np.bool_]) -> NDArray[Any]:
    """Some crops of some channels: a view, if that is all of one channel."""
    if len(channels) == 1 and keep.all():
        return array[channels[0], None]
    return array[np.ix_(np.array(channels), keep)]


def _crop_shape(shape: tuple[int, ...], wanted: tuple[int, ...]) -> tuple[int, ...]:
    """Fit a crop to the image, making up for short axes along the longest."""
    if math.prod(shape) <= _WHOLE:
        return shape
    crop = [min(pair) for pair in zip(shape, wanted, strict=True)]
    longest = shape.index(max(shape))
    crop[longest] = min(shape[longest], crop[longest] * (math.prod(wanted) // math.prod(crop)))
    return tuple(crop)


class CropSampler:
    """Crops of a source, read when first needed, and no more of them than are needed."""

    def __init__(self, source: Source, solvers: Sequence[Solver], progress: Reporter) -> None:
        """The crops are large enough for each of the ``solvers``."""
        self._source, self._solvers, self._progress = source, solvers, progress
        self._rounds: list[tuple[Images, NDArray[np.bool_]]] = []
        self._seen = 0

    @functools.cached_property
    def shape(self) -> tuple[int, ...]:
        """Of one crop."""
        source, shape = self._source, self._source.image_shape
        shapes = {solver.crop_shape(len(shape)) for solver in set(self._solvers)}
        wanted = tuple(map(max, zip(*shapes or [default_crop(len(shape))], strict=True)))
        many = source.image.size > 2 * _PIXELS * source.num_channels
        if many and math.prod(shape) > 4 * math.prod(wanted):  # see more of a stack's images
            return tuple(min(pair) for pair in zip(shape, wanted, strict=True))
        return _crop_shape(shape, wanted)

    @functools.cached_property
    def _count(self) -> int:
        pixels = min(_PIXELS, _MAX_VALUES // max(self._source.num_channels, 1))
        return min(max(pixels // max(math.prod(self.shape), 1), 1), _MAX_CROPS)

    @functools.cached_property
    def _windows(self) -> Iterator[Window]:
        most = _MAX_LAZY_CELLS if self._source.lazy else _MAX_CELLS
        return _windows(self._source, self.shape, most)

    def _read_more(self) -> bool:
        windows = [at for _, at in zip(range(self._count), self._windows, strict=False)]
        if windows:
            crops = read_windows(self._source, windows)
            content = _has_content(crops)
            keep: Any = content.any(axis=0)
            keep[0] |= not self._rounds  # so that a blank image still has a sample
            if not keep.all():
                valid = None if crops.valid is None else crops.valid[:, keep]
                crops, content = Images(crops.values[:, keep], valid), content[:, keep]
            self._rounds.append((crops, content))
            self._seen += len(windows)
            self._progress.tick()
        return bool(windows)

    def for_mean(self, channel: int) -> tuple[Field, NDArray[np.bool_] | None]:
        """All of a channel if the image is of modest size, and otherwise its crops."""
        source = self._source
        if source.image.size > _EXACT_MEAN:
            return self.crops([channel]).channel(0)
        return read_windows(source, [(slice(None),) * len(source.image.shape)]).channel(channel)

    def crops(self, channels: list[int]) -> Images:
        """The first crops in which any of these channels has content; else one blank crop."""

        def useful() -> list[Any]:
            return [content[channels].any(axis=0) for _, content in self._rounds]

        found = sum(int(part.sum()) for part in useful())
        while found < self._count and self._read_more():
            found += int(self._rounds[-1][1][channels].any(axis=0).sum())
        chosen = useful()
        if not found:
            chosen[0][0] = True
            if (
                self._seen * math.prod(self.shape) * self._source.num_channels
                < self._source.image.size
            ):
                warn(
                    f"All {self._seen} crops sampled from the image are blank, so it seems "
                    "noise-free. If it has content elsewhere, pass weight and noise from there.",
                    NoiseWarning,
                )

        def gather(arrays: list[NDArray[Any]]) -> NDArray[Any]:
            parts = [_part(a, channels, keep) for a, keep in zip(arrays, chosen, strict=True)]
            whole = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
            return np.ascontiguousarray(whole[:, : self._count])

        rounds = [crops for crops, _ in self._rounds]
        values = gather([crops.values for crops in rounds])
        if all(crops.valid is None for crops in rounds):
            return Images(values, None)
        valid = [np.ones(c.values.shape, bool) if c.valid is None else c.valid for c in rounds]
        return Images(values, gather(valid))
