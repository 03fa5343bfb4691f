"""Alpha, classes and nodata: taken out of an image before it is restored, and put back after."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._conventions import CLASSES, beside, marker_in, near
from .image import Image
from .pixels import Pixels, Window
from .problems import note


def with_classes(image: Image) -> Image:
    """Mark the channels of classes. Here a whole name must say so, as "Cell Mask" is a dye."""
    names = image.channel_names
    if image.channel_axis is None or len(names) != image.shape[image.channel_axis]:
        return image
    found = {index for index, name in enumerate(names) if CLASSES.fullmatch(name.lower())}
    found = found.union(image.classes) - {image.alpha}
    if len(found) == len(names) - (image.alpha is not None):
        found = set()  # then nothing would be left to restore, which cannot be what was meant
    return replace(image, classes=tuple(sorted(found)))


def note_copied(names: list[str]) -> None:
    if names:
        note(f"taken for classes, flags or coordinates, and copied: {', '.join(names)}.")


def _along(window: Window, axis: int, part: Any) -> Window:
    return (*window[:axis], part, *window[axis + 1 :])


class Measured(Pixels):
    """An image's intensities, masked where they are nodata or wholly transparent.

    ``channels`` are those of the image that are left without alpha and all that is copied.
    """

    def __init__(self, image: Image) -> None:
        self._source, self._nodata, self._alpha = image.pixels, image.nodata, image.alpha
        self._axis, shape = image.channel_axis or 0, list(image.shape)
        self._copied = {image.alpha, *image.classes, *image.copied} - {None}
        count = 1 if image.channel_axis is None else shape[self._axis]
        self.channels = [index for index in range(count) if index not in self._copied]
        shape[self._axis] -= len(self._copied)
        super().__init__(shape, image.pixels.dtype, image.pixels.chunks)

    def _invalid(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        invalid = np.ma.getmaskarray(values)
        with np.errstate(over="ignore"):
            return (
                invalid
                if self._nodata is None
                else invalid | (values.view(np.ndarray) == self._nodata)
            )

    def widened(self, window: Window) -> Window:
        """The window in the image that holds this one and the channels that are copied."""
        if not self._copied:
            return window
        return _along(window, self._axis, slice(0, self._source.shape[self._axis]))

    def read(self, window: Window) -> NDArray[Any]:
        values = self._source[self.widened(window)]
        if not self._copied and self._nodata is None:
            return values
        values, invalid = np.asarray(values), self._invalid(values)
        if self._alpha is not None:
            invalid = invalid | (values.take([self._alpha], self._axis) == 0)
        if self._copied:
            kept = self.channels[window[self._axis]]
            values, invalid = values.take(kept, self._axis), invalid.take(kept, self._axis)
        return np.ma.MaskedArray(values, invalid) if invalid.any() else values

    def _marked(
        self, result: NDArray[Any], before: NDArray[Any], nodata: float, filled: Any
    ) -> NDArray[Any]:
        """Leave the marker on just the unfilled pixels that had it, also in another type."""
        marker, invalid = marker_in(result.dtype, nodata), self._invalid(before) & ~filled
        before = np.asarray(before)
        marked, step = near(result, marker)
        if np.isfinite(marker) and (hit := marked & ~invalid).any():
            result = result.copy()
            result[hit] = beside(marker, step, before[hit])
        if result.dtype != before.dtype:
            had = invalid & near(before, nodata)[0]
            result = np.where(had, result.dtype.type(marker), result)
        return result

    def _among(self, values: NDArray[Any], others: NDArray[Any]) -> NDArray[Any]:
        others[_along((slice(None),) * self.ndim, self._axis, self.channels)] = values
        return others

    def completed(
        self, window: Window, result: NDArray[Any], filled: NDArray[np.bool_] | None = None
    ) -> NDArray[Any]:
        """A restored window of all channels, as the `widened` window of the output.

        Pixels that were ``filled`` are no longer nodata, nor transparent.
        """
        result = np.asarray(result)
        if not self._copied and self._nodata is None:
            return result
        before = self._source[self.widened(window)]
        valid: Any = np.False_ if filled is None else filled
        if self._copied:
            result = self._among(result, np.array(before, result.dtype))
            valid = self._among(valid, np.zeros(result.shape, bool))
        if self._nodata is not None:
            result = self._marked(result, before, self._nodata, valid)
        if self._alpha is not None:  # it has no nodata
            at = _along((slice(None),) * self.ndim, self._axis, self._alpha)
            result[at] = alpha = np.asarray(before)[at]
            if filled is not None:
                opaque = 1 if alpha.dtype.kind == "f" else np.iinfo(alpha.dtype).max
                result[at][(alpha == 0) & filled.all(self._axis)] = opaque
        return result
