"""What every format's reader gives, and every writer takes."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .optics import Optics
from .pixels import LookedUp, Piece, Pixels, Reduced, Shape
from .problems import BadInput, note
from .units import Step

NAMED_AXES = "TZCYXS"  # time, depth, channel, row, column, and the samples of a colour pixel
PRIMARIES = "FF0000", "00FF00", "0000FF"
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
    MRC = "MRC"
    # These are only read.
    CZI = "CZI"
    ND2 = "ND2"
    LIF = "LIF"
    DV = "DV"
    SLICES = "slices"


OF_VENDORS = Kind.CZI, Kind.ND2, Kind.LIF, Kind.DV
WITHOUT_RECORD = Kind.NPY, Kind.MRC

# Something in a file, in words for a warning: its sort, such as "the tags", and its name or "".
Extra = tuple[str, str]


@dataclass(frozen=True)
class Image:
    """One array of a file, and what its metadata says of it.

    Attributes
    ----------
    axes : str
        A letter for each axis, as in tifffile. Q and I are axes of unknown meaning.
    scale, origin : mapping
        By axis letter. The origin is in the unit of the scale.
    channel_names : tuple
        For each channel along C or, as for a raster's bands, for each sample along S; or empty.
    optics, channel_colours : tuple
        For each channel along C, or empty. A colour is for display, as "RRGGBB" or "" for none.
    times : tuple
        When each frame along T was taken, in seconds; or empty.
    classes : tuple
        The channels that hold classes or flags, which are copied.
    copied : tuple
        Other channels that are left as they are. Readers leave this to the job.
    alpha : int or None
        The index of opacity along `channel_axis`.
    orientation : int
        How the stored pixels are turned for display, as in EXIF.
    levels : tuple
        The shapes of the pyramid's smaller levels.
    record : str or None
        The settings of an earlier restoration, as JSON.
    software : str or None
        The program that wrote a TIFF.
    smoothed : mapping
        The axes to restore along, each with its spacing. Readers leave this to the job.
    guessed : bool
        Whether the axes come from the shape alone.
    auxiliary : bool
        Whether this is a thumbnail, a slide's label or a mask, which is copied as it is.
    native : object
        Whatever else a writer of the same format needs. None after a conversion.
    """

    pixels: Pixels
    axes: str
    name: str = ""
    scale: Mapping[str, Step] = field(default_factory=dict)
    origin: Mapping[str, float] = field(default_factory=dict)
    channel_names: tuple[str, ...] = ()
    optics: tuple[Optics, ...] = ()
    channel_colours: tuple[str, ...] = ()
    times: tuple[float, ...] = ()
    classes: tuple[int, ...] = ()
    copied: tuple[int, ...] = ()
    colour: Literal["grey", "inverted", "rgb", "cmyk"] = "grey"
    alpha: int | None = None
    nodata: float | None = None
    icc: bytes | None = None
    exif: bytes | None = None
    orientation: int = 1
    levels: tuple[Shape, ...] = ()
    record: str | None = None
    software: str | None = None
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

    @property
    def num_channels(self) -> int:
        return 1 if self.channel_axis is None else self.shape[self.channel_axis]

    def reduced(self, level: Pixels, shape: Shape) -> Reduced:
        """The level of its pyramid that follows another. Classes are not averaged there either."""
        sampled: Any = self.auxiliary and self.colour == "grey"
        if self.classes and (axis := self.channel_axis) is not None:
            sampled = np.isin(np.arange(self.shape[axis]), self.classes)
            sampled = sampled.reshape(-1, *(1,) * (len(shape) - axis - 1))
        return Reduced(level, shape, self.nodata, sampled)


@dataclass(frozen=True)
class Document:
    """A file or a store.

    Attributes
    ----------
    extras : mapping
        All that the file holds beyond its images' attributes, each with a value that a faithful
        copy shares. Only the file's own format can keep these.
    losses : tuple
        What not even that can keep.
    members : tuple
        The other files that were read with it.
    sidecars : tuple
        The files that seem to belong to it, and were not read.
    """

    path: Path
    kind: Kind
    images: tuple[Image, ...]
    extras: Mapping[Extra, object] = field(default_factory=dict)
    losses: tuple[Extra, ...] = ()
    members: tuple[Path, ...] = ()
    sidecars: tuple[Path, ...] = ()
    native: Any = None


@dataclass(frozen=True)
class Result:
    """A restored image, in pieces that are computed as they are taken, and its settings as JSON.

    ``filled`` is true where a pixel is valid now, whatever the input's mask band says.
    """

    pieces: Iterator[Piece]
    dtype: np.dtype[Any]
    record: str | None
    filled: Pixels | None = None


Restore = Callable[[Image], Result]


def named(sort: str, names: Iterable[object]) -> dict[Extra, object]:
    """Extras that are known by name alone."""
    return {(sort, str(name)): None for name in names}


def present(found: Mapping[str, object]) -> dict[Extra, object]:
    """Extras without a name: those whose value is true."""
    return {(sort, ""): value for sort, value in found.items() if value}


def if_stated(texts: Iterable[str], count: int) -> tuple[str, ...]:
    """The names or colours of ``count`` channels, or nothing if all are blank or some lack."""
    found = tuple(texts)
    return found if len(found) == count and any(found) else ()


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
