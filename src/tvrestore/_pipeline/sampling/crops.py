"""A bounded sample of an image: crops spread evenly over it, the same whether it is lazy or not."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.solver import Solver, default_crop
from ..._linalg.arrays import Field
from ..._noise.crops import Crops
from ..._progress import Reporter
from ..._warnings import NoiseWarning, warn
from ..images import Images, value_range
from ..source import Source
from .windows import Corners, cell_sizes, read_windows, spread_corners

_WHOLE = 2**17  # pixels: a smaller image is not cut
_PIXELS = 2**18
_MAX_VALUES = 2**26  # in all channels together
_EXACT_MEAN = 2**22
_MAX_CROPS = 512
_MAX_CELLS = 2**15  # that are searched for content in memory
_MAX_LAZY_CELLS = 2**10


def _keep_freed_memory() -> None:
    """Free one block, untouched, that is as large as all the arrays of a tuning.

    glibc keeps up to twice the largest block that it has freed. Short of that, it returns those
    arrays to the system after every call, and faulting them in again takes a fifth of the call.
    """
    np.empty(32 * _PIXELS, np.uint8)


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
        self._rounds: list[tuple[Images, NDArray[np.bool_], Corners]] = []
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

    def _read_more(self) -> bool:
        source, sizes = self._source, cell_sizes(self._source, self.shape)
        most = _MAX_LAZY_CELLS if source.lazy else _MAX_CELLS
        corners = spread_corners(source.image.shape, sizes, most)[self._seen :][: self._count]
        if len(corners):
            _keep_freed_memory()
            crops = read_windows(source, corners, sizes)
            content = _has_content(crops)
            keep: Any = content.any(axis=0)
            keep[0] |= not self._rounds  # so that a blank image still has a sample
            if not keep.all():
                valid = None if crops.valid is None else crops.valid[:, keep]
                crops, content = Images(crops.values[:, keep], valid), content[:, keep]
            self._rounds.append((crops, content, corners[keep]))
            self._seen += len(corners)
            self._progress.tick()
        return len(corners) > 0

    def for_mean(self, channel: int) -> tuple[Field, NDArray[np.bool_] | None]:
        """All of a channel if the image is of modest size, and otherwise its crops."""
        source = self._source
        if source.image.size > _EXACT_MEAN:
            return self.crops([channel]).channel(0)
        shape = source.image.shape
        return read_windows(source, np.zeros((1, len(shape)), np.intp), shape).channel(channel)

    def _for_noise(self, crops: Images, index: int) -> Crops:
        source = self._source
        return Crops(*crops.channel(index), source.layout.spacing, crops.places(source.image_shape))

    @functools.cached_property
    def _frames(self) -> list[Images]:
        """The same windows in three consecutive images, along the stack's longest axis."""
        source, sizes = self._source, cell_sizes(self._source, self.shape)
        shape = source.image.shape
        axis = max(source.layout.stack, key=shape.__getitem__, default=None)
        if axis is None or shape[axis] < 3:
            return []
        step = np.arange(len(shape)) == axis
        corners = spread_corners(tuple((shape - 2 * step).tolist()), sizes, self._count)
        return [read_windows(source, corners + k * step, sizes) for k in range(3)]

    def for_noise(self, channel: int) -> Crops:
        """A channel's crops, as the estimate of the noise takes them."""
        return replace(
            self._for_noise(self.crops([channel]), 0),
            frames=lambda: [self._for_noise(each, channel) for each in self._frames],
        )

    def crops(self, channels: list[int]) -> Images:
        """The first crops in which any of these channels has content; else one blank crop."""

        def useful() -> list[Any]:
            return [content[channels].any(axis=0) for _, content, _ in self._rounds]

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

        rounds, _, corners = zip(*self._rounds, strict=True)
        values = gather([crops.values for crops in rounds])
        corner = np.concatenate(corners)[np.concatenate(chosen)][: self._count]
        origins = corner[:, self._source.layout.smoothed]
        if all(crops.valid is None for crops in rounds):
            return Images(values, None, origins=origins)
        valid = [np.ones(c.values.shape, bool) if c.valid is None else c.valid for c in rounds]
        return Images(values, gather(valid), origins=origins)
