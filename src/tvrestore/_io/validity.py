"""Alpha and nodata: taken out of an image before it is restored, and put back afterwards."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .image import Image
from .pixels import Pixels, Window, whole

# GDAL takes floats within a few units in the last place of the marker for the marker.
_FLOAT_MARGIN = 2e-6


def _along(window: Window, axis: int, part: slice) -> Window:
    return (*window[:axis], part, *window[axis + 1 :])


class Measured(Pixels):
    """An image without its alpha, masked where it is nodata or wholly transparent."""

    def __init__(self, image: Image) -> None:
        self._source, self._nodata, self._alpha = image.pixels, image.nodata, image.alpha
        self._axis, shape = image.channel_axis or 0, list(image.shape)
        shape[self._axis] -= image.alpha is not None
        super().__init__(shape, image.pixels.dtype, image.pixels.chunks)

    def _marked(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        with np.errstate(over="ignore"):
            return np.asarray(values) == self._nodata

    def widened(self, window: Window) -> Window:
        """The window in the image that holds this one and its alpha."""
        if self._alpha is None:
            return window
        return _along(window, self._axis, slice(0, self._source.shape[self._axis]))

    def read(self, window: Window) -> NDArray[Any]:
        values = self._source[self.widened(window)]
        if self._alpha is None and self._nodata is None:
            return values
        invalid = np.ma.getmaskarray(values)
        values = np.asarray(values)
        if self._nodata is not None:
            invalid = invalid | self._marked(values)
        if self._alpha is not None:
            kept = np.delete(np.arange(values.shape[self._axis]), self._alpha)[window[self._axis]]
            clear = values.take([self._alpha], self._axis) == 0
            values, invalid = values.take(kept, self._axis), invalid.take(kept, self._axis) | clear
        return np.ma.MaskedArray(values, invalid) if invalid.any() else values

    def _off_the_marker(self, result: NDArray[Any], before: NDArray[Any]) -> NDArray[Any]:
        """Move valid pixels that became the marker back towards where they were."""
        marker: Any = self._nodata
        step: Any = 1
        hit = self._marked(result)
        if self.dtype.kind == "f" or result.dtype.kind == "f":
            limits = np.finfo(result.dtype)
            if not abs(marker) <= float(limits.max):
                return result
            step = max(abs(marker) * max(_FLOAT_MARGIN, float(limits.eps)), float(limits.tiny))
            with np.errstate(over="ignore", invalid="ignore"):
                hit = abs(result - marker) < step
        hit &= ~self._marked(before)
        if hit.any():
            result = result.copy()
            result[hit] = np.where(before[hit] > marker, marker + step, marker - step)
        return result

    def completed(self, window: Window, result: NDArray[Any]) -> NDArray[Any]:
        """A restored window of all channels, as the `widened` window of the output."""
        result = np.asarray(result)
        if self._alpha is None and self._nodata is None:
            return result
        before = np.asarray(self._source[self.widened(window)])
        if self._alpha is None:
            return self._off_the_marker(result, before)
        at = _along(whole(before.shape), self._axis, slice(self._alpha, self._alpha + 1))
        if self._nodata is not None:
            result = self._off_the_marker(result, np.delete(before, self._alpha, self._axis))
        return np.insert(result, [self._alpha], before[at], self._axis)
