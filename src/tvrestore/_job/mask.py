"""An image that marks the pixels of another: it is not zero where to fill, or to restore."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._io import formats
from .._io.convert import as_stored, upright
from .._io.image import Image
from .._io.pixels import Arranged, Pixels, Shape, Window, Wrapped, extent, whole
from .._io.problems import BadInput, warn
from .._io.validity import Measured
from .._messages import Message
from .problems import BadUsage


class _Marked(Pixels):
    """Where a mask's values are above or below zero, in any entry along the axis ``merged``."""

    def __init__(self, source: Pixels, merged: int | None) -> None:
        super().__init__([1 if a == merged else n for a, n in enumerate(source.shape)], bool)
        self._source, self._merged = source, merged

    def read(self, window: Window) -> NDArray[Any]:
        parts = (slice(None) if a == self._merged else part for a, part in enumerate(window))
        values = np.ma.filled(self._source[tuple(parts)], 0)
        marked: Any = (values > 0) | (values < 0)
        return marked if self._merged is None else marked.any(self._merged, keepdims=True)


class _Broadcast(Pixels):
    def __init__(self, source: Pixels, shape: Shape) -> None:
        super().__init__(shape, source.dtype)
        self._source = source

    def read(self, window: Window) -> NDArray[Any]:
        pairs = zip(window, self._source.shape, strict=True)
        values = self._source[tuple(part if length > 1 else slice(0, 1) for part, length in pairs)]
        return np.broadcast_to(values, extent(window))


def _order(axes: str, shape: Shape, image: Image, wanted: Shape) -> list[int | None] | None:
    """For each axis of the image, that of the mask: by name, or else by length from the last."""
    order: list[int | None] = [None] * len(wanted)
    for own in sorted(range(len(shape)), key=lambda a: (axes[a] not in image.axes, -a)):
        if shape[own] > 1:
            free = [a for a, n in enumerate(wanted) if n == shape[own] and order[a] is None]
            if axes[own] in image.axes and axes[own] not in "QI":
                free = [a for a in free if image.axes[a] == axes[own]]
            else:
                free = [a for a in free if image.axes[a] not in "YX"]
            if not free:
                return None
            order[max(free, key=lambda a: (a != image.channel_axis, a))] = own
    in_plane = (a for a, letter in enumerate(image.axes) if letter in "YX" and wanted[a] > 1)
    scan = not {"Y", "X"} <= {*image.axes}
    return order if scan or all(order[a] is not None for a in in_plane) else None


def _read(path: Path) -> Image:
    try:
        images = formats.read(path, stack=True).images
    except BadInput as error:
        raise BadInput(Message("the mask {0} {1}", path, error)) from error
    if len(images) > 1:
        warn(f"the mask {path} holds {len(images)} images, and only the first is used.")
    return replace(images[0], name=str(path))


def marked(source: Path | Image, image: Image) -> Pixels:
    """Booleans for the restored channels. A mask is as it is displayed, whichever way up it is."""
    mask, pixels = _read(source) if isinstance(source, Path) else source, Measured(image)
    if mask.colour != "rgb" and mask.num_channels == image.num_channels:
        mask = replace(mask, classes=tuple({*range(mask.num_channels)} - {*pixels.channels}))
    flags: Pixels = _Marked(Measured(mask), mask.channel_axis if mask.colour == "rgb" else None)
    if mask.orientation != image.orientation and {"Y", "X"} <= {*mask.axes}:
        y, x = map(mask.axes.index, "YX")
        shown = upright(flags[whole(flags.shape)], mask.orientation, y, x)
        flags = Wrapped(as_stored(shown, image.orientation, y, x))
    if (order := _order(mask.axes, flags.shape, image, pixels.shape)) is None:
        raise BadUsage(
            f"the mask {mask.name} has shape {mask.shape}, and the image {image.shape}. Pass a "
            "mask of the image's shape, or of one of its planes."
        )
    return _Broadcast(Arranged(flags, order), pixels.shape)
