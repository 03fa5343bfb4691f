"""The part of a layer that is on screen."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .axes import conversion
from .pyramid import levels_of


@dataclass(frozen=True)
class View:
    """A box of pixels in one level of a layer.

    Attributes
    ----------
    level : int
        0, unless the layer is a pyramid.
    spans : tuple of (int, int)
        The start and stop along each axis, in that level.
    displayed : tuple of int
        The axes on screen. The box is one pixel long in the others.
    point : tuple of int
        The sliders' positions in the finest level; 0 for the axes on screen.
    """

    level: int
    spans: tuple[tuple[int, int], ...]
    displayed: tuple[int, ...]
    point: tuple[int, ...]

    @property
    def window(self) -> tuple[slice, ...]:
        return tuple(slice(*span) for span in self.spans)

    def middle(self, side: int) -> "View":
        """At most ``side`` pixels along each axis."""
        starts = [max(start, (start + stop - side) // 2) for start, stop in self.spans]
        pairs = zip(starts, self.spans, strict=True)
        return replace(self, spans=tuple((at, min(at + side, stop)) for at, (_, stop) in pairs))


def _sliders(viewer: Any, layer: Any) -> Any:
    point = np.array(viewer.dims.point[-layer.ndim :], float)
    if units := getattr(viewer.dims, "units", None):
        pairs = zip(units[-layer.ndim :], layer.units, strict=True)
        point *= [1.0 if world is None else conversion(world, own) for world, own in pairs]
    return np.round(layer.world_to_data(point))


def whole_slice(viewer: Any, layer: Any, level: int) -> View | None:
    """The current slice of one level. None if the sliders are beyond the layer."""
    missing = viewer.dims.ndim - layer.ndim
    order = [axis - missing for axis in viewer.dims.order if axis >= missing]
    displayed = tuple(sorted(order[-viewer.dims.ndisplay :]))
    levels, spans, point = levels_of(layer), [], []
    for axis, at in enumerate(_sliders(viewer, layer)):
        finest, length = levels[0].shape[axis], levels[level].shape[axis]
        if axis not in displayed and not 0 <= at < finest:
            return None
        index = min(round(at * length / finest), length - 1)
        spans.append((0, length) if axis in displayed else (index, index + 1))
        point.append(0 if axis in displayed else int(at))
    return View(level, tuple(spans), displayed, tuple(point))


def visible(viewer: Any, layer: Any) -> View | None:
    """What the canvas shows of the current slice."""
    view = whole_slice(viewer, layer, int(layer.data_level))
    if view is None:
        return None
    spans = list(view.spans)
    for axis in view.displayed:
        first, last = (int(corner) for corner in layer.corner_pixels[:, axis])
        if first < min(last, spans[axis][1]):  # the corners coincide until the canvas is drawn
            spans[axis] = max(first, 0), min(last + 1, spans[axis][1])
    return replace(view, spans=tuple(spans))
