"""A bounded sample of an image: crops spread evenly over it, the same whether it is lazy or not."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from ..._core.solver import Solver, default_crop
from ..._linalg.arrays import Field
from ..._linalg.scratch import keep_freed_memory
from ..._messages import Message
from ..._noise.crops import Crops
from ..._progress import Reporter
from ..._warnings import NoiseWarning, warn
from ..images import Images, value_range
from ..source import Source
from .windows import cell_sizes, read_windows, spread_corners

_WHOLE = 2**17  # pixels: a smaller image is not cut
_PIXELS = 2**18
_MAX_VALUES: Final = 2**26  # in all channels together, which bounds the memory
_EXACT_MEAN: Final = 2**22  # values that are read whole for a mean
_MAX_CROPS: Final = 512  # each of which has a fixed cost
_MAX_CELLS: Final = 2**15, 2**10  # searched for content: in memory, and of a lazy image


def _has_content(crops: Images) -> NDArray[np.bool_]:
    """For each channel and crop, whether its valid pixels differ."""
    low, high = crops.ranges or value_range(crops.values, crops.valid, first_axis=2)
    return (low < high).reshape(low.shape[:2])


def _picked(crops: Images, channels: list[int], which: Any) -> Images:
    """Some crops of some channels: a view, if that is all crops of one or of every channel."""
    assert crops.origins is not None
    index: Any = np.ix_(channels, which)
    if len(which) == len(crops.origins) and len(channels) in (1, len(crops.values)):
        index = slice(channels[0], channels[-1] + 1)
    valid = None if crops.valid is None else crops.valid[index]
    return Images(crops.values[index], valid, origins=crops.origins[which])


def _joined(parts: list[Any]) -> Images:
    masks = [np.ones(p.values.shape, bool) if p.valid is None else p.valid for p in parts]
    values, valid = (np.concatenate(each, 1) for each in ([p.values for p in parts], masks))
    origins = np.concatenate([p.origins for p in parts])
    return Images(values, None if valid.all() else valid, origins=origins)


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
        self._read: list[tuple[Images, NDArray[np.bool_]]] = []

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

    def _rounds(self) -> Iterator[tuple[Images, NDArray[np.bool_]]]:
        """Ever more crops that have content, and in which channels. Each is read only once."""
        source, sizes, count = self._source, cell_sizes(self._source, self.shape), self._count
        yield from self._read
        corners = spread_corners(source.image.shape, sizes, _MAX_CELLS[source.lazy])
        for first in range(len(self._read) * count, len(corners), count):
            keep_freed_memory()
            content = _has_content(crops := read_windows(source, corners[first:][:count], sizes))
            keep: Any = content.any(axis=0)
            keep[0] |= not first  # so that a blank image still has a sample
            crops = _picked(crops, list(range(len(content))), np.flatnonzero(keep))
            self._read.append((crops, content[:, keep]))
            self._progress.tick()
            yield self._read[-1]

    def for_mean(self, channel: int) -> tuple[Field, NDArray[np.bool_] | None]:
        """All of a channel if the image is of modest size, and otherwise its crops."""
        source = self._source
        if source.image.size > _EXACT_MEAN:
            return self.crops([channel]).channel(0)
        shape = source.image.shape
        return read_windows(source, np.zeros((1, len(shape)), np.intp), shape).channel(channel)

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
        spacing, shape = self._source.layout.spacing, self._source.image_shape

        def frames() -> list[Crops]:
            return [Crops(*f.channel(channel), spacing, f.places(shape)) for f in self._frames]

        crops = self.crops([channel])
        return Crops(*crops.channel(0), spacing, crops.places(shape), frames)

    def crops(self, channels: list[int]) -> Images:
        """The first crops in which any of these channels has content; else one blank crop."""
        parts, missing, source = [], self._count, self._source
        for crops, content in self._rounds():
            if len(useful := np.flatnonzero(content[channels].any(axis=0))[:missing]):
                parts.append(_picked(crops, channels, useful))
            if not (missing := missing - len(useful)):
                break
        if parts:
            return parts[0] if len(parts) == 1 else _joined(parts)
        seen = len(self._read) * self._count
        if seen * math.prod(self.shape) * source.num_channels < source.image.size:
            warn(
                Message(
                    "All {0} crops sampled from the image are blank, so it seems noise-free. "
                    "If it has content elsewhere, {weight:give} and {noise} from there.",
                    seen,
                ),
                NoiseWarning,
            )
        return _picked(self._read[0][0], channels, [0])
