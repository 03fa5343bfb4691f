"""Windows of one size in a source: where they lie, and their pixels as a stack."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Final

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from ..images import Images
from ..source import Source
from ..stored import is_dask

Corners = NDArray[np.intp]  # a row for each window, with the index of its first pixel

_MAX_AXES: Final = 16  # a view of all windows has twice as many, and NumPy has a limit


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


def cell_sizes(source: Source, crop: tuple[int, ...]) -> tuple[int, ...]:
    """A crop's length along every axis of the array."""
    shape, layout = source.image.shape, source.layout
    sizes = [1] * len(shape)
    for axis, size in zip(layout.smoothed, crop, strict=True):
        sizes[axis] = size
    if layout.channel is not None:
        sizes[layout.channel] = shape[layout.channel]
    return tuple(sizes)


@functools.lru_cache(16)
def spread_corners(shape: tuple[int, ...], sizes: tuple[int, ...], most: int) -> Corners:
    """Up to ``most`` windows that cover an array, in the order of `_spread`."""
    counts = [-(-length // size) for length, size in zip(shape, sizes, strict=True)]
    gaps = np.maximum(np.subtract(counts, 1), 1)
    return _spread(counts, most) * np.subtract(shape, sizes) // gaps


def _cut(array: Any, corners: Corners, sizes: Sequence[int]) -> Any:
    """A stack, or else a list of parts that may be lazy or masked."""
    if type(array) is np.ndarray and array.ndim <= _MAX_AXES and len(corners) > 1:
        places = [length - size + 1 for length, size in zip(array.shape, sizes, strict=True)]
        every = as_strided(array, (*places, *sizes), array.strides * 2, writeable=False)
        return every[tuple(corners.T)]
    pairs = zip(corners.tolist(), (corners + sizes).tolist(), strict=True)
    return [array[tuple(map(slice, start, stop))] for start, stop in pairs]


def _stacked(parts: Any) -> Any:
    if not isinstance(parts, list):
        return parts
    masked = any(isinstance(part, np.ma.MaskedArray) for part in parts)
    return np.ma.stack(parts) if masked else np.array(parts)


def read_windows(source: Source, corners: Corners, sizes: Sequence[int]) -> Images:
    """Windows that lie within the source, as a stack."""
    arrays = source.image, source.mask
    parts = [None if array is None else _cut(array, corners, sizes) for array in arrays]
    if any(map(is_dask, arrays)):
        import dask

        parts = list(dask.compute(*parts))
    crops, mask = map(_stacked, parts)
    images = Images.of(crops, mask, source.layout.stacked(), source.units)
    return replace(images, origins=corners[:, source.layout.smoothed])
