"""Which axes are channels, which are smoothed, and which form a stack."""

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
    axis = integer(name, value, -math.inf)
    if not -ndim <= axis < ndim:
        raise np.exceptions.AxisError(
            f"{name} names axis {axis}, but image has {ndim} dimensions. "
            f"Pass {-ndim} to {ndim - 1}."
        )
    return axis % ndim


def _smoothed(axes: Any, ndim: int, channel: int | None) -> list[int]:
    if axes is None:
        found = [axis for axis in range(ndim) if axis != channel]
    else:
        found = [_axis("axes", axis, ndim) for axis in (axes if is_sequence(axes) else [axes])]
    if len(set(found)) < len(found) or channel in found:
        raise ValueError(
            f"{shown('axes', axes)} repeats an axis or names channel_axis. Name each axis once."
        )
    if not found:
        raise ValueError(
            f"image has {ndim} dimensions, and {shown('axes', axes)} with channel_axis={channel} "
            "leaves none to smooth along. Pass an image with at least one such axis."
        )
    return found


def _relative_spacing(spacing: Any, count: int) -> list[float]:
    if spacing is None:
        return [1.0] * count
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
        channel = None if channel_axis is None else _axis("channel_axis", channel_axis, ndim)
        smoothed = _smoothed(axes, ndim, channel)
        pairs = sorted(zip(smoothed, _relative_spacing(spacing, len(smoothed)), strict=True))
        unsaid = channel_axis is None and axes is None and spacing is None
        if unsaid and ndim == 3 and shape[2] in (3, 4) and min(shape[:2]) >= _LARGE_SIDE:
            warn(
                f"image has shape {shape} and is treated as a volume. For a colour image pass "
                "channel_axis=-1; for a volume, axes=(0, 1, 2) silences this warning."
            )
        stack = tuple(axis for axis in range(ndim) if axis != channel and axis not in smoothed)
        return cls(channel, stack, tuple(a for a, _ in pairs), tuple(h for _, h in pairs))

    @property
    def _order(self) -> tuple[int, ...]:
        return (*(() if self.channel is None else (self.channel,)), *self.stack, *self.smoothed)

    def stacked(self) -> "Layout":
        """The layout of several such arrays along a new first axis."""
        channel = None if self.channel is None else self.channel + 1
        stack, smoothed = (tuple(a + 1 for a in axes) for axes in (self.stack, self.smoothed))
        return Layout(channel, (0, *stack), smoothed, self.spacing)

    def num_channels(self, shape: tuple[int, ...]) -> int:
        return 1 if self.channel is None else shape[self.channel]

    def image_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The lengths of the smoothed axes."""
        return tuple(shape[axis] for axis in self.smoothed)

    def arrange(self, array: NDArray[Any]) -> NDArray[Any]:
        """Order the axes as channel, stack, then those smoothed. A view where possible."""
        images = math.prod(array.shape[axis] for axis in self.stack)
        shape = self.num_channels(array.shape), images, *self.image_shape(array.shape)
        return array.transpose(self._order).reshape(shape)

    def put_back(self, arranged: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        """Undo `arrange`."""
        order = self._order
        back = [order.index(axis) for axis in range(len(order))]
        return arranged.reshape([shape[axis] for axis in order]).transpose(back)
