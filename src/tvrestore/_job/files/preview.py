"""The before-and-after picture of a file: the middle of its middle plane, pixel for pixel."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._io.convert import upright
from ..._io.image import Image
from ..._io.pixels import Piece, extent
from ..._io.validity import Measured
from . import comparison

_MAX_SIDE = 768
_CLIPPED = 0.1  # the percentage of pixels shown as black, and as white


class PreviewPicture:
    """Catches its part of the result as the pieces go by.

    With ``own_contrast`` the result is not shown on the input's scale, which its peaks outgrow.
    """

    def __init__(self, image: Image, pixels: Measured, own_contrast: bool) -> None:
        self._own_contrast = own_contrast
        self._image, self._channel = image, image.channel_axis
        shown = "ZX" if image.length("Y") == 1 < image.length("Z") else "YX"
        self._plane = [image.axes.index(axis) for axis in shown if axis in image.axes]
        sizes = [_MAX_SIDE if axis in self._plane else 1 for axis in range(len(image.shape))]
        starts = [max(n - size, 0) // 2 for n, size in zip(pixels.shape, sizes, strict=True)]
        if self._channel is not None:
            starts[self._channel], sizes[self._channel] = 0, 4 if image.colour == "cmyk" else 3
        bounds = zip(starts, sizes, pixels.shape, strict=True)
        self._window = tuple(slice(at, min(at + size, n)) for at, size, n in bounds)
        self._before = np.ma.masked_invalid(pixels[self._window].astype(float))
        self._after = np.zeros(extent(self._window))
        self._filled = np.zeros(extent(self._window), bool)

    def watch(self, piece: Piece, filled: NDArray[np.bool_] | None = None) -> None:
        window, values = piece
        here, there = [], []
        for own, other in zip(self._window, window, strict=True):
            start, stop = max(own.start, other.start), min(own.stop, other.stop)
            if start >= stop:
                return
            here.append(slice(start - own.start, stop - own.start))
            there.append(slice(start - other.start, stop - other.start))
        self._after[tuple(here)] = values[tuple(there)]
        if filled is not None:
            self._filled[tuple(here)] = filled[tuple(there)]

    def _shown(self, values: NDArray[Any], invalid: NDArray[np.bool_]) -> NDArray[Any]:
        """Rows, columns and channels, with NaN where a pixel is invalid."""
        values = np.where(invalid, np.nan, values)
        order = self._plane + ([] if self._channel is None else [self._channel])
        rows, columns = [1, 1, *(values.shape[axis] for axis in self._plane)][-2:]
        values = np.moveaxis(values, order, range(len(order))).reshape(rows, columns, -1)
        values = upright(values, self._image.orientation, 0, 1)
        if self._image.colour == "cmyk":
            return -(values[..., :3] + values[..., 3:])
        return -values if self._image.colour == "inverted" else values

    def _limits(self, panel: NDArray[Any]) -> NDArray[Any]:
        """The values that are shown as black and as white, each for all channels."""
        together = self._image.colour in ("rgb", "cmyk")  # so that hues are kept
        limits = []
        for channel in range(panel.shape[2]):
            values = panel if together else panel[..., channel]
            values = values[np.isfinite(values)]
            limits.append(np.percentile(values if values.size else 0, [_CLIPPED, 100 - _CLIPPED]))
        return np.transpose(limits)

    def save(self, path: Path) -> None:
        invalid = np.ma.getmaskarray(self._before)
        before = self._shown(np.ma.getdata(self._before), invalid)
        after = self._shown(self._after, invalid & ~self._filled)
        (low, high), caption = self._limits(before), "After"
        if self._own_contrast:
            least, most = self._limits(after)
            after = low + (after - least) * (high - low) / np.where(most > least, most - least, 1)
            caption = "After, at its own contrast"
        colours = {1: [0, 0, 0], 2: [0, 1, 0]}.get(len(low), [0, 1, 2])  # two: magenta and green
        shown = {"Before": before[..., colours], caption: after[..., colours]}
        comparison.draw(path, shown, (low[colours], high[colours]), "preview")
