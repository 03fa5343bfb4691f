"""The plain floats that an array holds, and the range of each image in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.threads import Threads, split
from .._linalg.arrays import Field
from .._noise.model import Places
from .._noise.unmeasured import measured
from .layout import Layout
from .units import Units

Range = tuple[Field, Field]  # the least and greatest values, shaped to broadcast

_PIECE = 2**15  # pixels that are worked on together, while they are in the cache


def _valid_range(values: Field, valid: NDArray[np.bool_]) -> Range:
    """Of one large image. NumPy's ``where`` is ten times as slow on a scattered mask."""
    low, high = np.full(2, np.nan, values.dtype)
    flat, chosen = values.reshape(-1), valid.reshape(-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        for start in range(0, len(flat), _PIECE):
            part = slice(start, start + _PIECE)
            marked = flat[part] if chosen[part].all() else flat[part] / chosen[part] * chosen[part]
            low, high = np.fmin.reduce(marked, initial=low), np.fmax.reduce(marked, initial=high)
    low, high = np.nan_to_num([low, high]).reshape(2, *(1,) * values.ndim)
    return low, high


def value_range(values: Field, valid: NDArray[np.bool_] | None, first_axis: int = 1) -> Range:
    """The range of the valid pixels along the axes from this one on; zero where there are none."""
    options: dict[str, Any] = {"axis": tuple(range(first_axis, values.ndim)), "keepdims": True}
    if valid is None:
        return values.min(**options), values.max(**options)
    if values.size >= _PIECE and math.prod(values.shape[:first_axis]) == 1:
        return _valid_range(values, valid)
    low = values.min(where=valid, initial=np.inf, **options)
    high = values.max(where=valid, initial=-np.inf, **options)
    return np.where(low > high, 0, low), np.where(low > high, 0, high)


def overwrite(target: Field, source: Field, where: NDArray[np.bool_]) -> None:
    """`numpy.copyto` for contiguous floats, without its slow branches on a scattered mask."""
    bits = f"u{target.itemsize}"
    old, new, chosen = target.reshape(-1).view(bits), source.reshape(-1).view(bits), where.ravel()
    for start in range(0, len(old), _PIECE):
        part = slice(start, start + _PIECE)
        old[part] ^= (old[part] ^ new[part]) * chosen[part]


def clip_within(images: Field, low: Field | float, high: Field | float, threads: Threads) -> None:
    """Clip each image of a stack to its own range, in place."""
    work, tasks = images.size // 2, []
    if threads.is_brief(work):
        images.clip(low, high, out=images)
        return
    for top, bottom in split(images.shape[1], threads.size_for(work)):
        band = images[:, top:bottom]
        tasks.append(partial(band.clip, low, high, out=band))
    threads.run(tasks, work)


@dataclass(frozen=True)
class Images:
    """C-contiguous floats with the axes of `Layout.arrange`, and which are valid if not all."""

    values: Field
    valid: NDArray[np.bool_] | None
    ranges: Range | None = None  # by channel and image, if they are known already
    holes: NDArray[np.bool_] | None = None  # as in `Problem`
    origins: NDArray[np.intp] | None = None  # a row for each image or for all, if they are crops

    @classmethod
    def of(
        cls, image: NDArray[Any], mask: NDArray[np.bool_] | None, layout: Layout, units: Units
    ) -> "Images":
        """From an image in memory, or any part of it."""
        values = units.to_float(layout.arrange(np.asarray(image)))
        conditions = [] if mask is None else [np.ma.filled(mask, False)]
        if np.ma.is_masked(image):
            conditions.append(~np.ma.getmaskarray(image))
        if values.size and not conditions:
            ranges = value_range(values, None, first_axis=2)
            if np.isfinite(ranges).all():
                return cls(values, None, ranges)
        valid = np.isfinite(values)
        for condition in conditions:
            valid &= layout.arrange(condition)
        return cls(values, None if valid.all() else valid)

    def places(self, whole: tuple[int, ...], origin: tuple[int, ...] = ()) -> Places:
        """Where the pixels lie in an image of the shape ``whole``: by default, from ``origin``."""
        origins = np.array([origin or (0,) * len(whole)]) if self.origins is None else self.origins
        axes = zip(origins.T, self.values.shape[2:], whole, strict=True)
        return tuple((2 * (at[:, None] + np.arange(n)) + 1) / full - 1 for at, n, full in axes)

    def without(self, unmeasured: Sequence[tuple[float, ...]]) -> "Images":
        """With the pixels that have one of their channel's ``unmeasured`` values as invalid."""
        if not any(unmeasured):
            return self
        valid = np.ones(self.values.shape, bool) if self.valid is None else self.valid.copy()
        for index, values in enumerate(unmeasured):
            valid[index] = measured(self.values[index], valid[index], values)
        return self if valid.all() else replace(self, valid=valid, ranges=None)

    def range(self, index: int) -> Range:
        """The range of each image in one channel's stack."""
        if self.ranges is None:
            return value_range(*self.channel(index))
        return self.ranges[0][index], self.ranges[1][index]

    def channel(self, index: int) -> tuple[Field, NDArray[np.bool_] | None]:
        """One channel's stack, and its valid pixels if not all."""
        valid = None if self.valid is None else self.valid[index]
        return self.values[index], None if valid is None or valid.all() else valid
