"""Which pixels are filled, and how many were filled and left."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._io.image import Image
from .._io.pixels import WINDOW_SIZE, Pixels, Window, windows
from .._io.problems import note, warn
from .._messages import Message
from .problems import Failed
from .remarks import note_that

Flags = NDArray[np.bool_]

_PLANE_GAP, _VOLUME_GAP = 32, 8  # the widths that tiles fill without seams, by default


def _missing(values: NDArray[Any]) -> Flags:
    return np.ma.getmaskarray(values) | ~np.isfinite(np.asarray(values))


class Holes(Pixels):
    """True where to fill: the missing pixels, or those that a mask has ``marked``.

    Missing pixels stay wherever a square of them is wider than ``width``. If the image has an
    empty surround, the square may reach beyond the border, so that its thin ends stay too.
    """

    def __init__(
        self, image: Image, pixels: Pixels, marked: Pixels | None, width: int | None
    ) -> None:
        super().__init__(pixels.shape, bool)
        self._pixels, self._marked = pixels, marked
        axes = [a for a, name in enumerate(image.axes) if name in image.smoothed]
        axes = [axis for axis in axes if self.shape[axis] > 1]
        self.width = width or (_VOLUME_GAP if len(axes) > 2 else _PLANE_GAP)
        self.square = [min(self.width + 1, n) if a in axes else 1 for a, n in enumerate(self.shape)]
        small = all(self.shape[axis] <= self.width for axis in axes)
        self.surround = not (width and small) and any(
            self._is_surround(axis, at) for axis in axes for at in (0, self.shape[axis] - 1)
        )

    def _wide(self, window: Window, beyond: bool) -> Flags:
        """The morphological opening of the missing pixels by the square."""
        from scipy import ndimage

        outer, padding, inner = [], [], []
        for part, side, length in zip(window, self.square, self.shape, strict=True):
            start, stop = part.start - side + 1, part.stop + side - 1
            outer.append(slice(max(start, 0), min(stop, length)))
            padding.append((max(-start, 0), max(stop - length, 0)))
            inner.append(slice(side - 1, side - 1 + part.stop - part.start))
        missing = np.pad(_missing(self._pixels[tuple(outer)]), padding, constant_values=beyond)
        if missing[tuple(inner)].any():
            missing = ndimage.grey_opening(missing, self.square, mode="constant")
        return missing[tuple(inner)]

    def _is_surround(self, axis: int, at: int) -> bool:
        """Whether a side of the image is empty, or a wide empty region touches it."""
        side = (*self.shape[:axis], 1, *self.shape[axis + 1 :])
        empty = True
        for part in windows(side, most=WINDOW_SIZE // self.square[axis]):
            window = (*part[:axis], slice(at, at + 1), *part[axis + 1 :])
            missing = _missing(self._pixels[window])
            if missing.any() and self._wide(window, beyond=False).any():
                return True
            empty &= bool(missing.all())
        return empty

    def read(self, window: Window) -> NDArray[Any]:
        if self._marked is None:
            return _missing(self._pixels[window]) & ~self._wide(window, self.surround)
        marked = self._marked[window]
        return marked & ~self._wide(window, beyond=True) if self.surround else marked


class Hidden(Pixels):
    """Pixels that are masked in the holes too, so that a result's mask tells what is unfilled."""

    def __init__(self, pixels: Pixels, marked: Pixels | None) -> None:
        super().__init__(pixels.shape, pixels.dtype, pixels.chunks)
        self._pixels, self._marked = pixels, marked

    def read(self, window: Window) -> NDArray[Any]:
        values = self._pixels[window]
        marked = False if self._marked is None else self._marked[window]
        return np.ma.MaskedArray(np.asarray(values), _missing(values) | marked)


class Filling:
    """The holes of one image, and a count of pixels that is kept as the result goes by."""

    def __init__(
        self, image: Image, pixels: Pixels, marked: Pixels | None, width: int | None
    ) -> None:
        self.holes, self.pixels = Holes(image, pixels, marked, width), Hidden(pixels, marked)
        self._channel, self._has_mask = image.channel_axis, marked is not None
        self._filled = self._left = self._unknown = 0

    def _count(self, flags: Flags) -> int:
        return int(np.count_nonzero(flags if self._channel is None else flags.any(self._channel)))

    def filled(self, window: Window, result: NDArray[Any]) -> Flags:
        """Which pixels of a window were filled."""
        return _missing(self.pixels[window]) & ~_missing(result)

    def watch(self, window: Window, result: NDArray[Any]) -> Flags:
        """Count those that were `filled`, and give them."""
        before, after = _missing(self.pixels[window]), _missing(result)
        filled = before & ~after
        self._filled += self._count(filled)
        self._left += self._count(after)
        self._unknown += int(np.count_nonzero(before))
        return filled

    def outcome(self) -> dict[str, int]:
        if self._unknown == math.prod(self.pixels.shape):
            raise Failed.saying(
                "the image has no known pixel to fill from. Check {mask} and {nodata}."
            )
        if self._left and self._has_mask:
            note(f"{self._left:,} pixels are left: unmarked nodata, or the empty surround.")
        elif self._left:
            note_that(
                "{0:,} missing pixels are left, in the empty surround or in gaps more than {1} "
                "pixels wide. To fill wider ones, {max_gap:give}.",
                self._left,
                self.holes.width,
            )
        elif not self._filled:
            warn(
                "nothing was filled, as the mask is zero everywhere."
                if self._has_mask
                else Message("nothing was filled, as no pixel is missing. {nodata:Give} or {mask}.")
            )
        return {"filled": self._filled, "left": self._left}
