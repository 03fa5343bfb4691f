"""Fit a document to another format, and say what that costs."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
import PIL.Image
from numpy.typing import NDArray

from .._conventions import names_classes
from .._messages import Message
from . import sidecars
from .image import (
    NAMED_AXES,
    PRIMARIES,
    WITHOUT_RECORD,
    Document,
    Extra,
    Image,
    Kind,
    named,
    present,
)
from .pictures import metadata as pictures
from .pixels import Arranged, LookedUp, Merged, Wrapped, whole
from .problems import BadOutput, note, require, warn
from .units import is_screen_resolution

_PICTURES = Kind.PNG, Kind.JPEG
_TIFFS = Kind.TIFF, Kind.IMAGEJ, Kind.OME_TIFF
_MICROSCOPY = Kind.IMAGEJ, Kind.OME_TIFF, Kind.OME_ZARR
_TYPES = {
    Kind.PNG: "uint8 uint16",
    Kind.JPEG: "uint8 uint16",
    Kind.IMAGEJ: "uint8 uint16 int16 float32",
    Kind.OME_TIFF: "uint8 int8 uint16 int16 uint32 int32 float32 float64",
    Kind.MRC: "uint8 int8 uint16 int16 float16 float32",
}
_SAMPLES = "red", "green", "blue", "alpha"
_MAX_JPEG_SIDE = 65500
_MAX_TURNED = 2**28  # values: turning is done in memory


def upright(values: NDArray[Any], orientation: int, y: int, x: int) -> NDArray[Any]:
    """Stored pixels as they are displayed."""
    flips = [(), (x,), (y, x), (y,), (), (y,), (y, x), (x,)][orientation - 1]
    values = np.flip(values, flips)
    return values.swapaxes(y, x) if orientation > 4 else values


def as_stored(values: NDArray[Any], orientation: int, y: int, x: int) -> NDArray[Any]:
    """Undo `upright`. All but the two quarter turns undo themselves."""
    return upright(values, {6: 8, 8: 6}.get(orientation, orientation), y, x)


def turned(image: Image) -> Image:
    if image.orientation == 1 or not {"Y", "X"} <= {*image.axes}:
        return image
    if image.size > _MAX_TURNED:
        warn("the image is too large to turn upright, and its orientation tag is dropped.")
        return image
    note("the pixels were turned upright, as the orientation tag asked.")
    values = image.pixels[whole(image.shape)]
    values = upright(values, image.orientation, *map(image.axes.index, "YX"))
    swapped = {"X": "Y", "Y": "X"} if image.orientation > 4 else {}
    return replace(
        image,
        pixels=Wrapped(values),
        scale={swapped.get(axis, axis): step for axis, step in image.scale.items()},
        smoothed={swapped.get(axis, axis): size for axis, size in image.smoothed.items()},
        exif=image.exif and pictures.without_orientation(image.exif),
        orientation=1,
        levels=(),
    )


def _arranged(image: Image, letters: str, added: str = "") -> Image:
    """With these axes in this order. The others must have length 1, as ``added`` ones have."""
    axes = "".join(letter for letter in letters if letter in image.axes + added)
    if axes == image.axes:
        return image
    order = [image.axes.index(letter) if letter in image.axes else None for letter in axes]
    levels = (tuple(1 if a is None else shape[a] for a in order) for shape in image.levels)
    return replace(image, pixels=Arranged(image.pixels, order), axes=axes, levels=tuple(levels))


def _without_inks(image: Image) -> Image:
    warn("CMYK is converted to RGB.")
    size = image.length("X"), image.length("Y")
    inks = PIL.Image.frombytes("CMYK", size, image.pixels[whole(image.shape)].tobytes())
    picture = inks.convert("RGB")
    if image.icc:
        from PIL import ImageCms

        profiles = io.BytesIO(image.icc), ImageCms.createProfile("sRGB")
        picture = ImageCms.profileToProfile(inks, *profiles, outputMode="RGB") or picture
    return replace(image, pixels=Wrapped(np.asarray(picture)), colour="rgb", icc=None)


def _as_picture(image: Image, kind: Kind) -> Image:
    long = {axis for axis, length in zip(image.axes, image.shape, strict=True) if length > 1}
    samples = image.length("S") * image.length("C")
    opaque = samples - (image.alpha is not None)
    fits = opaque == (4 if image.colour == "cmyk" else 3) or opaque == 1 or image.guessed
    fits &= samples <= 4 and image.alpha in (None, samples - 1) and {"Y", "X"} <= {*image.axes}
    if not fits or long - {*"YXSC"} or {"S", "C"} <= long or (samples == 2 and opaque == 2):
        raise BadOutput(
            f"{kind} holds one grey or colour plane, not axes {image.axes} of shape "
            f"{image.shape}. Write a .tif or an .ome.zarr."
        )
    image = _arranged(image, "YX" + "".join(long & {"S", "C"}))
    image = replace(image, axes="YXS"[: len(image.axes)])
    if image.colour == "inverted":
        levels = np.arange(256**image.pixels.dtype.itemsize, dtype=image.pixels.dtype)[::-1]
        if samples > 1:
            raise BadOutput(f"{kind} cannot hold inverted grey with alpha. Write a .tif.")
        return replace(image, pixels=LookedUp(image.pixels, levels), colour="grey")
    if image.colour == "cmyk":
        if samples > 4 or image.pixels.dtype != np.uint8:
            raise BadOutput(f"{kind} cannot hold 16-bit CMYK. Write a .tif.")
        return image if kind == Kind.JPEG else _without_inks(image)
    alpha = 3 if samples == 4 else image.alpha
    return replace(image, colour="rgb" if samples > 2 else "grey", alpha=alpha)


def _samples_as_channels(image: Image) -> Image:
    """What is known of a channel then holds for each of its colours."""
    count, samples, names = image.length("C"), image.length("S"), image.channel_names
    if len(names) == count and samples > 1:
        words: tuple[str, ...] = _SAMPLES if image.colour == "rgb" else ()
        words += tuple(map(str, range(len(words) + 1, samples + 1)))
        names = tuple(f"{name} {word}".strip() for name in names for word in words[:samples])
    primaries = (*PRIMARIES, *[""] * samples)[:samples] if image.colour == "rgb" else ()
    described = replace(
        image,
        channel_names=names,
        optics=tuple(each for each in image.optics for _ in range(samples)),
        channel_colours=primaries * count,
    )
    if count == 1:
        return replace(described, axes=image.axes.replace("C", "Q").replace("S", "C"))
    note(f"the colours of its {count} channels are stored as {count * samples} channels.")
    alphas = () if image.alpha is None else range(image.alpha, count * samples, samples)
    return replace(
        described,
        pixels=Merged(image.pixels, *map(image.axes.index, "CS")),
        axes=image.axes.replace("S", ""),
        colour="grey",
        alpha=None,
        classes=tuple(alphas),
        levels=(),
    )


def _as_hyperstack(image: Image, kind: Kind) -> Image:
    """With only the axes that the microscopy formats know, in an order that they allow."""
    order = {Kind.IMAGEJ: "TZCYX", Kind.OME_ZARR: "TCZYX"}.get(kind)
    are_bands = image.colour != "rgb" or len(image.channel_names) > 1
    if "S" in image.axes and (order or (are_bands and image.length("C") == 1)):
        image = _samples_as_channels(image)
    axes = image.axes
    for index, (axis, length) in enumerate(zip(axes, image.shape, strict=True)):
        if axis not in (order or NAMED_AXES) and length > 1:
            free = next((letter for letter in "TZC" if letter not in axes), None)
            if free is None:
                raise BadOutput(f"{kind} cannot hold the axes {image.axes}. Write a plain .zarr.")
            note(f"{kind} must name axis {index}, so it is stored as {free}.")
            axes = axes[:index] + free + axes[index + 1 :]
    if not {"Y", "X"} <= {*axes} and (image.guessed or not {"Y", "X"} & {*axes}):
        raise BadOutput(f"{kind} needs rows and columns. Write a .npy or a plain .zarr.")
    order = order or "".join(axis for axis in axes if axis in "TZC") + "YXS"
    image = _arranged(replace(image, axes=axes), order, "YX")  # a scan of XZ has one row
    before = "".join(axis for axis in axes if axis in order)
    if before != "".join(axis for axis in image.axes if axis in axes):
        note(f"{kind} needs the axes in the order {image.axes}, not {before}.")
    return image


def _as_volume(image: Image) -> Image:
    long = [a for a, n in zip(image.axes, image.shape, strict=True) if n > 1 and a not in "YX"]
    if len(long) > 1 or {*long} & {*"CS"} or not {"Y", "X"} <= {*image.axes}:
        raise BadOutput(
            f"MRC holds one grey volume or stack, not axes {image.axes} of shape {image.shape}. "
            "Write an .ome.tif or an .ome.zarr."
        )
    return _arranged(image, "".join(long) + "YX")


def _without_screen_resolution(image: Image) -> Image:
    if "X" not in image.scale or not is_screen_resolution(step := image.scale["X"]):
        return image
    note(
        f"its {1 / (step.in_unit('inch') or 1):.0f} dots per inch are taken for a screen's or a "
        "printer's, so the output states no pixel size."
    )
    return replace(image, scale={a: step for a, step in image.scale.items() if a == "T"})


def _keeps_scale(image: Image, kind: Kind) -> bool:
    scale = {axis: step for axis, step in image.scale.items() if axis in image.axes}
    if kind in (Kind.IMAGEJ, Kind.OME_ZARR) or not scale:
        return True
    if kind in (Kind.OME_TIFF, Kind.MRC):
        return all(step.symbol and (kind, a) != (Kind.MRC, "T") for a, step in scale.items())
    return scale.keys() == {"X", "Y"} and pictures.dots_per_inch(image, kind) is not None


def _converted(image: Image, kind: Kind) -> tuple[Image, list[Extra]]:
    """An image that the format can hold, and the names of what it cannot."""
    image = turned(replace(image, native=None))
    if kind in (*_MICROSCOPY, Kind.MRC):
        image = _without_screen_resolution(image)
    if kind in _PICTURES:
        image = _as_picture(image, kind)
    elif kind == Kind.MRC:
        image = _as_volume(image)
    elif kind in _MICROSCOPY:
        image = _as_hyperstack(image, kind)
    elif kind == Kind.TIFF and len(image.shape) < 2:
        raise BadOutput("TIFF needs rows and columns. Write a .npy or a .zarr.")
    samples = kind in (Kind.PNG, Kind.TIFF, Kind.OME_TIFF) and "S" in image.axes
    lost = {
        "the pixel size": not _keeps_scale(image, kind),
        "the origin": any(image.origin.values())
        and kind not in (Kind.IMAGEJ, Kind.OME_ZARR, Kind.MRC),
        "the names of the axes": kind == Kind.NPY and not image.guessed and image.axes != "YX",
        "the channel names": image.channel_names and kind not in _MICROSCOPY,
        "the channels' colours": len({*image.channel_colours}) > 1 and kind not in _MICROSCOPY,
        "the frames' times": image.times
        and kind not in (Kind.OME_TIFF, Kind.OME_ZARR)
        and "T" not in image.scale,
        "the wavelengths and the objective": image.optics
        and kind not in (Kind.OME_TIFF, Kind.OME_ZARR),
        "the nodata value": image.nodata is not None,
        "the alpha channel": image.alpha is not None and kind == Kind.JPEG,
        "the meaning of the alpha channel": image.alpha and kind != Kind.JPEG and not samples,
        "the meaning of the CMYK inks": image.colour == "cmyk"
        and not (samples or kind == Kind.JPEG),
        "that zero is white": image.colour == "inverted" and kind not in _TIFFS,
        "the ICC profile": image.icc and kind not in (*_PICTURES, *_TIFFS),
        "the EXIF tags": image.exif and kind not in _PICTURES,
        "the pyramid": image.levels and kind not in (Kind.TIFF, Kind.OME_TIFF, Kind.OME_ZARR),
    }
    if lost["the pixel size"]:
        held = "TZYX" if kind == Kind.OME_TIFF else "ZYX" if kind == Kind.MRC else ""
        image = replace(
            image, scale={a: s for a, s in image.scale.items() if a in held and s.symbol}
        )
    return image, [*present(lost)]


def _check_limits(image: Image, kind: Kind, dtype: np.dtype[Any]) -> None:
    if kind in _TYPES and dtype.name not in _TYPES[kind].split():
        remedy = "an .ome.tif" if kind == Kind.IMAGEJ else "a .tif, a .zarr or a .npy"
        raise BadOutput(f"{kind} cannot hold {dtype} values. Write {remedy}.")
    if kind == Kind.PNG and dtype.itemsize == 2 and len(image.shape) == 3:
        require("imagecodecs", "a 16-bit colour PNG")
    if kind == Kind.JPEG:
        if max(image.shape) > _MAX_JPEG_SIDE:
            raise BadOutput(f"JPEG holds at most {_MAX_JPEG_SIDE} pixels a side. Write a .tif.")
        if dtype.itemsize == 2:
            warn("JPEG holds 8 bits, so the 16-bit values are divided by 257.")
        note("JPEG is lossy. A .png or a .tif keeps the result exactly.")


def _in_another_format(document: Document, kind: Kind) -> tuple[Document, list[Extra]]:
    def is_kept(image: Image) -> bool:
        is_mask = image.colour == "grey" and names_classes(image.name)
        return not image.auxiliary or (is_mask and kind in (Kind.OME_TIFF, Kind.OME_ZARR))

    images = list(filter(is_kept, document.images))
    if len(images) > 1 and kind in (*_PICTURES, Kind.NPY, Kind.IMAGEJ, Kind.MRC):
        raise BadOutput(
            f"{kind} holds one image, and the input has {len(images)}. Write an .ome.tif or "
            "an .ome.zarr."
        )
    pairs = [_converted(image, kind) for image in images]
    left = (image.name or "thumbnail" for image in document.images if not is_kept(image))
    lost = [*named("the series", left), *(name for _, names in pairs for name in names)]
    lost += document.extras
    converted = tuple(image for image, _ in pairs)
    return Document(document.path, kind, converted, members=document.members), lost


def fitted(document: Document, kind: Kind, dtype: np.dtype[Any] | None) -> Document:
    """The document as ``kind`` can hold it, with values of ``dtype`` or of their own type.

    Its ``losses`` are all that this drops.
    """
    lost, beside = list(document.losses), document.sidecars
    if kind != document.kind:
        document, more = _in_another_format(document, kind)
        lost += more
    carried = sidecars.carried(document)
    lost += named("the files beside the input,", (e.name for e in beside if e not in carried))
    for image in document.images:
        if document.native is None or dtype is not None:
            _check_limits(image, kind, dtype or image.pixels.dtype)
    if kind in WITHOUT_RECORD:
        note(Message("{0} has no place to record the settings. {json:Give} to keep them.", kind))
    return replace(document, losses=tuple(lost))
