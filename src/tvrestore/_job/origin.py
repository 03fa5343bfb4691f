"""An array that came from a file: how it lies in that file, and what the file says of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._io import formats
from .._io.convert import turned
from .._io.image import Document as Document
from .._io.image import Image as Image
from .._io.image import Kind
from .._io.image import guessed_axes as guessed_axes
from .._io.pixels import Arranged, Pixels, Window, Wrapped
from .._io.problems import BadInput, MissingLibrary
from .._io.units import Step as Step
from .._io.units import steps as steps
from .._warnings import heard

_PHOTOGRAPHS = Kind.PNG, Kind.JPEG
_OF_CHANNELS = "channel_names", "optics", "channel_colours"


def with_channels(image: Image, kept: tuple[int, ...]) -> Image:
    """The metadata of some of an image's channels, in this order."""
    known: Any = {
        a: tuple(every[c] for c in kept) for a in _OF_CHANNELS if (every := getattr(image, a))
    }
    classes = tuple(index for index, channel in enumerate(kept) if channel in image.classes)
    return replace(image, **known, classes=classes if len(classes) < len(kept) else ())


@dataclass(frozen=True, eq=False)
class Origin:
    """An image of a file, and how an array holds it.

    Attributes
    ----------
    order : tuple
        For each axis of the array, the image's axis. None is a new one of length 1.
    channels : tuple or None
        Those along C that the array holds, unless it has them all.
    remarks : tuple
        What was said as the file was read.
    """

    document: Document
    index: int
    order: tuple[int | None, ...]
    channels: tuple[int, ...] | None = None
    remarks: tuple[Warning, ...] = ()

    @property
    def image(self) -> Image:
        image = self.document.images[self.index]
        return image if self.channels is None else with_channels(image, self.channels)

    @property
    def letters(self) -> str:
        """A letter for each axis of the array."""
        axes = self.document.images[self.index].axes
        return "".join("Q" if axis is None else axes[axis] for axis in self.order)

    @property
    def steps(self) -> list[Step | None]:
        """The step along each axis of the array, where the file gives one."""
        return [self.image.scale.get(letter) for letter in self.letters]

    @property
    def is_photograph(self) -> bool:
        """A TIFF's colours may be dyes or bands."""
        return self.document.kind in _PHOTOGRAPHS

    def stacked(self, channels: tuple[int, ...]) -> "Origin":
        """For arrays of one channel each, like this one, that are stacked along a first axis."""
        return replace(self, order=(self.image.axes.index("C"), *self.order), channels=channels)

    def stored(self) -> Pixels | None:
        """The file's pixels as the array has them, unless it has several channels but not all."""
        image = self.document.images[self.index]
        if self.channels is None or len(self.channels) == image.length("C"):
            return Arranged(image.pixels, self.order)
        at = {image.axes.index("C"): self.channels[0]}
        return Arranged(image.pixels, self.order, at) if len(self.channels) == 1 else None

    def _back(self) -> list[int | None]:
        axes = range(len(self.image.axes))
        return [self.order.index(axis) if axis in self.order else None for axis in axes]

    def arranged(self, pixels: Pixels) -> Pixels:
        """Pixels like the array's, with the file's order of axes."""
        return Arranged(pixels, self._back())

    def as_stored(self, image: Image) -> Image:
        """An image that was `described` from this origin, with the file's order of axes."""
        own = self.image
        given = ["Q" if axis is None else image.axes[axis] for axis in self._back()]
        kept = ("Q" if letter in given else letter for letter in own.axes)
        axes = "".join(old if new == "Q" else new for old, new in zip(kept, given, strict=True))
        return replace(
            own,
            pixels=self.arranged(image.pixels),
            axes=axes,
            scale={**own.scale, **image.scale},
            smoothed=image.smoothed,
            nodata=image.nodata,
            copied=image.copied,
            record=image.record,
        )


def _order(image: Image, shape: tuple[int, ...], split: bool) -> tuple[int | None, ...] | None:
    """Readers differ in the axes of length 1, and in whether bands come first or last."""
    long = [a for a, n in enumerate(image.shape) if n > 1 and not (split and image.axes[a] == "C")]
    bands = [axis for axis in long if axis == image.channel_axis]
    rest = [axis for axis in long if axis not in bands]
    for order in long, rest + bands, bands + rest:
        if [image.shape[axis] for axis in order] == [length for length in shape if length > 1]:
            axes = iter(order)
            return tuple(next(axes) if length > 1 else None for length in shape)
    return None


def matched(
    document: Document, index: int, shape: tuple[int, ...], channel: int | None
) -> Origin | None:
    """The origin of an array of this shape, if the image could have given it."""
    order = _order(document.images[index], shape, channel is not None)
    channels = None if channel is None else (channel,)
    return None if order is None else Origin(document, index, order, channels)


def is_readable(path: Path) -> bool:
    """By its name alone. A folder may be a store, or hold slices."""
    return path.is_dir() or formats.input_suffix(path.name) is not None


def opened(path: Path, upright: bool = False) -> Document:
    """A file, a store, or a folder of slices. A photograph can be turned as it is displayed."""
    document = formats.read(path.absolute(), stack=True)
    if upright and document.kind in _PHOTOGRAPHS:
        return replace(document, images=tuple(map(turned, document.images)))
    return document


def candidates(
    path: Path,
    shape: tuple[int, ...],
    index: int | None = None,
    channel: int | None = None,
    upright: bool = False,
) -> list[Origin]:
    """Each image of a file, or the one at ``index``, that could have given such an array."""
    remarks: list[Warning] = []
    try:
        with heard(remarks.append):
            document = opened(path, upright)
    except (BadInput, MissingLibrary, OSError):
        return []  # such as an address, or a format that only another program reads
    indices = (each for each in range(len(document.images)) if index in (None, each))
    found = (matched(document, each, shape, channel) for each in indices)
    return [replace(origin, remarks=tuple(remarks)) for origin in found if origin]


class _MaskedLike(Pixels):
    """Values with the mask of their file's pixels, wherever they still equal those."""

    masks = True

    def __init__(self, values: Pixels, stored: Pixels) -> None:
        super().__init__(values.shape, values.dtype, values.chunks)
        self._values, self._stored = values, stored

    def read(self, window: Window) -> NDArray[Any]:
        values, stored = self._values[window], self._stored[window]
        invalid = np.ma.getmaskarray(stored) & (np.asarray(stored) == values)
        return np.ma.MaskedArray(values, invalid) if invalid.any() else values


def described(
    array: Any,
    axes: str,
    name: str = "",
    scale: Mapping[str, Step] | None = None,
    origin: Origin | None = None,
) -> Image:
    """An array with these axes and steps, and with all else that its file says of it."""
    image = Image(Wrapped(array), axes, name, scale or {})
    if origin is None:
        samples = image.length("S")
        return (
            replace(image, colour="rgb", alpha=3 if samples == 4 else None)
            if samples > 2
            else image
        )
    own, pixels = origin.image, image.pixels
    if own.pixels.masks and (stored := origin.stored()) is not None:
        pixels = _MaskedLike(pixels, stored)
    image = replace(
        image, pixels=pixels, nodata=own.nodata, software=own.software, record=own.record
    )
    along = None if image.num_channels == 1 else origin.order[image.channel_axis or 0]
    if along != (own.channel_axis if own.channel_axis in origin.order else None):
        return image  # the user takes another axis for the channels
    known: Any = {
        name: getattr(own, name) for name in (*_OF_CHANNELS, "classes", "colour", "alpha")
    }
    return replace(image, **known, guessed=own.guessed and axes == origin.letters)
