"""Which axes are channels, which are smoothed, and which form a stack."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import integer, is_sequence, number, shown
from .._warnings import warn

_LARGE_SIDE = 16  # from here on, a last axis of 3 or 4 is more likely colour than depth
_MAX_ASPECT = 1e6


def _axis(name: str, value: Any, ndim: int) -> int:
    if isinstance(value, str):
        raise TypeError(
            f"{name} names {value!r}, but only a DataArray's axes have names. Pass an int."
        )
    axis = integer(name, value, -math.inf)
    if not -ndim <= axis < ndim:
        raise np.exceptions.AxisError(
            f"{name} names axis {axis}, but image has {ndim} dimensions. "
            f"Pass {-ndim} to {ndim - 1}."
        )
    return axis % ndim


def _smoothed(axes: Any, ndim: int, channel: int | None) -> list[int]:
    found = [_axis("axes", axis, ndim) for axis in (axes if is_sequence(axes) else [axes])]
    if len(set(found)) < len(found) or channel in found:
        raise ValueError(
            f"{shown('axes', axes)} repeats an axis or names channel_axis. Name each axis once."
        )
    return found


def _relative(spacing: Any, count: int) -> list[float]:
    if isinstance(spacing, str | dict):
        raise TypeError(
            f"{shown('spacing', spacing)} is not a number. Pass one for each smoothed axis or, for "
            "a DataArray, 'coords' or a dict by dimension."
        )
    sizes = list(spacing) if is_sequence(spacing) else [spacing] * count
    if len(sizes) != count:
        raise ValueError(
            f"{shown('spacing', spacing)} has {len(sizes)} entries but the image is smoothed "
            f"along {count} axes. Pass one for each of those."
        )
    sizes = [number("spacing", size, above=True) for size in sizes]
    if max(sizes) > _MAX_ASPECT * min(sizes):
        raise ValueError(
            f"{shown('spacing', spacing)} differs by more than {_MAX_ASPECT:g} times. Use one "
            "unit for all axes, or leave the coarse axis out of axes."
        )
    return [size / min(sizes) for size in sizes]


@dataclass(frozen=True)
class Layout:
    """The role of each axis. ``smoothed`` is in rising order, and ``spacing`` follows it."""

    channel: int | None
    stack: tuple[int, ...]
    smoothed: tuple[int, ...]
    spacing: tuple[float, ...]

    @classmethod
    def of(cls, shape: tuple[int, ...], channel_axis: Any, axes: Any, spacing: Any) -> "Layout":
        """Check these arguments against an image's shape."""
        ndim = len(shape)
        unsaid = channel_axis is None and axes is None and spacing is None
        if unsaid and ndim == 3 and shape[2] in (3, 4) and min(shape[:2]) >= _LARGE_SIDE:
            warn(
                f"image has shape {shape} and is treated as a volume. For a colour image pass "
                "channel_axis=-1; for a volume, axes=(0, 1, 2) silences this warning."
            )
        if unsaid and ndim:
            return cls(None, (), tuple(range(ndim)), (1.0,) * ndim)
        channel = None if channel_axis is None else _axis("channel_axis", channel_axis, ndim)
        others = set(range(ndim)) - {channel}
        smoothed = sorted(others) if axes is None else _smoothed(axes, ndim, channel)
        if not smoothed:
            raise ValueError(
                f"image has {ndim} dimensions, and {shown('axes', axes)} with "
                f"channel_axis={channel} leaves none to smooth along. Pass an image with at least "
                "one such axis."
            )
        steps = [1.0] * len(smoothed) if spacing is None else _relative(spacing, len(smoothed))
        rising, relative = zip(*sorted(zip(smoothed, steps, strict=True)), strict=True)
        return cls(channel, tuple(sorted(others - set(smoothed))), rising, relative)

    @functools.cached_property
    def _order(self) -> tuple[int, ...]:
        return (*(() if self.channel is None else (self.channel,)), *self.stack, *self.smoothed)

    def stacked(self) -> "Layout":
        """The layout of several such arrays along a new first axis."""
        channel = None if self.channel is None else self.channel + 1
        stack, smoothed = (tuple(a + 1 for a in axes) for axes in (self.stack, self.smoothed))
        return Layout(channel, (0, *stack), smoothed, self.spacing)

    def image_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The lengths of the smoothed axes."""
        return tuple(map(shape.__getitem__, self.smoothed))

    def arrange(self, array: NDArray[Any]) -> NDArray[Any]:
        """Order the axes as channel, stack, then those smoothed. A view where possible."""
        array, split = array.transpose(self._order), 1 + len(self.stack)
        if self.channel is None:
            array = array[None]
        return array.reshape(len(array), math.prod(array.shape[1:split]), *array.shape[split:])

    def put_back(self, arranged: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        """Undo `arrange`."""
        order = self._order
        unstacked = arranged.reshape(tuple(map(shape.__getitem__, order)))
        return unstacked.transpose(tuple(map(order.index, range(len(order)))))
