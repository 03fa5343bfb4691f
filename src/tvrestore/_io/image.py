"""What every format's reader gives, and every writer takes."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .pixels import LookedUp, Piece, Pixels, Shape
from .problems import BadInput, note
from .units import Step

NAMED_AXES = "TZCYXS"  # time, depth, channel, row, column, and the samples of a colour pixel
RECORD_KEY = "tvrestore"
MAX_BYTES = 2**48


class Kind(StrEnum):
    TIFF = "TIFF"
    IMAGEJ = "ImageJ TIFF"
    OME_TIFF = "OME-TIFF"
    GEOTIFF = "GeoTIFF"
    OME_ZARR = "OME-Zarr"
    ZARR = "zarr"
    PNG = "PNG"
    JPEG = "JPEG"
    NPY = "NPY"


@dataclass(frozen=True)
class Image:
    """One array of a file, and what its metadata says of it.

    Attributes
    ----------
    axes : str
        A letter for each axis, as in tifffile. Q and I are axes of unknown meaning.
    scale, origin : mapping
        By axis letter. The origin is in the unit of the scale.
    alpha : int or None
        The index of opacity along `channel_axis`.
    orientation : int
        How the stored pixels are turned for display, as in EXIF.
    levels : tuple
        The shapes of the pyramid's smaller levels.
    record : str or None
        The settings of an earlier restoration, as JSON.
    smoothed : mapping
        The axes to restore along, each with its spacing. Readers leave this to the command line.
    guessed : bool
        Whether the axes come from the shape alone.
    auxiliary : bool
        Whether this is a thumbnail or a slide's label, which is copied as it is.
    native : object
        Whatever else a writer of the same format needs. None after a conversion.
    """

    pixels: Pixels
    axes: str
    name: str = ""
    scale: Mapping[str, Step] = field(default_factory=dict)
    origin: Mapping[str, float] = field(default_factory=dict)
    channel_names: tuple[str, ...] = ()
    colour: Literal["grey", "inverted", "rgb", "cmyk"] = "grey"
    alpha: int | None = None
    nodata: float | None = None
    icc: bytes | None = None
    exif: bytes | None = None
    orientation: int = 1
    levels: tuple[Shape, ...] = ()
    record: str | None = None
    smoothed: Mapping[str, float] = field(default_factory=dict)
    guessed: bool = False
    auxiliary: bool = False
    native: Any = None

    @property
    def shape(self) -> Shape:
        return self.pixels.shape

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def length(self, letter: str) -> int:
        """The length of an axis; 1 if there is none."""
        return self.shape[self.axes.index(letter)] if letter in self.axes else 1

    @property
    def channel_axis(self) -> int | None:
        found = [self.axes.index(letter) for letter in "SC" if letter in self.axes]
        return next((axis for axis in found if self.shape[axis] > 1), found[0] if found else None)


@dataclass(frozen=True)
class Document:
    """A file or a store.

    ``extras`` names the metadata that only its own format can keep, ``losses`` that which not
    even that can, and ``members`` are the other files that hold its pixels.
    """

    path: Path
    kind: Kind
    images: tuple[Image, ...]
    extras: tuple[str, ...] = ()
    losses: tuple[str, ...] = ()
    members: tuple[Path, ...] = ()
    native: Any = None


@dataclass(frozen=True)
class Result:
    """A restored image, in pieces that are computed as they are taken, and its settings as JSON."""

    pieces: Iterator[Piece]
    dtype: np.dtype[Any]
    record: str | None


Restore = Callable[[Image], Result]


def check_size(shape: Shape, itemsize: int, most: float = MAX_BYTES) -> None:
    """Refuse a header that no real image has."""
    size = math.prod(map(int, shape)) * itemsize
    if size > most:
        raise BadInput(
            f"claims a shape of {tuple(shape)}, or {size / 1e9:,.0f} GB, over the limit of "
            f"{most / 1e9:,.0f} GB. Its header is probably damaged."
        )


def checked(image: Image) -> Image:
    """Refuse what cannot be restored, and give a 1-bit image grey levels."""
    dtype = image.pixels.dtype
    check_size(image.shape, dtype.itemsize)
    if dtype.kind not in "biuf":
        raise BadInput(f"holds values of type {dtype}. Only real numbers can be restored.")
    if not image.shape or min(image.shape) < 1:
        raise BadInput(f"holds no image: its shape is {image.shape}.")
    if dtype.kind != "b":
        return image
    note_depth(1)
    inverted = image.colour == "inverted"
    levels = np.array([255, 0] if inverted else [0, 255], np.uint8)
    colour = "grey" if inverted else image.colour
    return replace(image, pixels=LookedUp(image.pixels, levels), colour=colour)


def note_depth(bits: int) -> None:
    note(f"a {bits}-bit image has too few levels for a result, so it became 8-bit grey, 0 to 255.")


def guessed_axes(shape: Shape) -> str:
    """For an array without labels: the last two axes are a plane, unless the last is colour."""
    if len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) > 4:
        return "Q" * (len(shape) - 3) + "YXS"
    if len(shape) > 2 and shape[-1] <= 2 < min(shape[-3:-1]):
        return "Q" * (len(shape) - 3) + "YXC"
    return "Q" * (len(shape) - 2) + "YX"[max(2 - len(shape), 0) :]


def unlabelled(pixels: Pixels, **known: Any) -> Image:
    axes = guessed_axes(pixels.shape)
    colour: Any = "rgb" if axes.endswith("S") and pixels.shape[-1] == 3 else "grey"
    return Image(pixels, axes, colour=colour, guessed=True, **known)
