"""OME-XML. A file's own is edited in place, so that all that it says of the experiment is kept."""

import contextlib
import math
import re
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any
from xml.dom import minidom
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..image import RECORD_KEY, Extra, Image, if_stated, named
from ..optics import if_known, positive
from ..problems import BadInput
from ..timing import timed
from ..units import steps
from . import ome_optics
from .elements import add, annotate, children, comment, pixels_of

_SIZES = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
# The attributes that an `Image` stands for, or that only describe the file, beside IDs and units.
_UNDERSTOOD = {
    "Image": "Name",
    "Pixels": "DimensionOrder Type PixelType BigEndian Interleaved SignificantBits SizeX SizeY "
    "SizeZ SizeC SizeT PhysicalSizeX PhysicalSizeY PhysicalSizeZ TimeIncrement",
    "Channel": "Name SamplesPerPixel Color AcquisitionMode EmissionWavelength "
    "ExcitationWavelength PinholeSize",
    "Plane": "TheZ TheC TheT DeltaT",
    "Objective": "LensNA Immersion",
    "ObjectiveSettings": "RefractiveIndex Medium",
    **dict.fromkeys(["Instrument", "InstrumentRef", "LightPath", "AnnotationRef"], ""),
}
_MAX_PLANES = 2**25
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def _set_type(pixels: Any, dtype: np.dtype[Any]) -> None:
    name = {"float32": "float", "float64": "double"}.get(dtype.name, dtype.name)
    key = "PixelType" if pixels.hasAttribute("PixelType") else "Type"  # renamed in 2009
    if pixels.getAttribute(key) != name and pixels.hasAttribute("SignificantBits"):
        pixels.removeAttribute("SignificantBits")
    pixels.setAttribute(key, name)


def _unknown(parent: Any) -> Iterator[str]:
    """The names of what an element holds beyond the `_UNDERSTOOD`."""
    for node in parent.childNodes:
        if node.localName == "StructuredAnnotations":
            for each in (child for child in node.childNodes if child.localName):
                keys = [e.getAttribute("K") for e in each.getElementsByTagNameNS("*", "M")]
                yield from keys or [each.getAttribute("Namespace") or each.localName]
        elif node.localName in _UNDERSTOOD:
            names = {name.removesuffix("Unit") for name in dict(node.attributes)}
            yield from sorted(names - {"ID", *_UNDERSTOOD[node.localName].split()})
            yield from _unknown(node)
        elif node.localName not in (None, "TiffData", "MetadataOnly"):
            yield node.localName


def _colour(channel: Any) -> str:
    """OME-XML has RGBA in one signed number."""
    text = channel.getAttribute("Color")
    return f"{int(text) % 2**32 >> 8:06X}" if re.fullmatch(r"-?\d+", text) else ""


def _times(pixels: Any) -> list[float]:
    """Of the first plane in each frame, in seconds; NaN for a frame that has none."""
    found: dict[str, float] = {}
    for plane in children(pixels, "Plane"):
        (unit,) = steps(T=(1, plane.getAttribute("DeltaTUnit") or "s")).values()
        with contextlib.suppress(ValueError):
            time = float(plane.getAttribute("DeltaT")) * (unit.in_unit("second") or math.nan)
            frame = plane.getAttribute("TheT")
            found[frame] = min(time, found.get(frame, math.inf))
    return [found.get(str(frame), math.nan) for frame in range(len(found))]


def _with_experiment(image: Image, element: Any) -> Image:
    """With what another format's own metadata has no place for, unless the image has that."""
    pixels, count = pixels_of(element), image.length("C")
    colours = if_stated(map(_colour, children(pixels, "Channel")), count)
    image = replace(
        image,
        optics=image.optics or if_known(ome_optics.read(element), count),
        channel_colours=image.channel_colours or (colours if "S" not in image.axes else ()),
    )
    return image if image.times else timed(image, _times(pixels))


def _describe(element: Any, image: Image) -> None:
    """Add the names, the colours and the times to a new image."""
    pixels = pixels_of(element)
    channels = children(pixels, "Channel")
    # Not left to tifffile, which does not escape a name that looks escaped already.
    for node, name in zip((element, *channels), (image.name, *image.channel_names), strict=False):
        if name:
            node.setAttribute("Name", _NOT_XML.sub("\ufffd", name))
    for channel, colour in zip(channels, image.channel_colours, strict=False):
        if colour:
            rgba = bytes.fromhex(f"{colour}FF")
            channel.setAttribute("Color", str(int.from_bytes(rgba, signed=True)))
    for frame, time in enumerate(image.times):
        add(pixels, "Plane", TheZ=0, TheC=0, TheT=frame, DeltaT=time, DeltaTUnit="s")


def check_planes(text: str) -> None:
    """Refuse an absurd description before tifffile makes a list of its planes."""
    try:
        found = ElementTree.fromstring(text).iterfind("{*}Image/{*}Pixels")
        planes = sum(math.prod(int(each.get(f"Size{a}", 1)) for a in "TZC") for each in found)
    except (ElementTree.ParseError, ValueError):
        return  # it is read as a plain TIFF
    if planes > _MAX_PLANES:
        raise BadInput(
            f"claims {planes:,} planes, over the limit of {_MAX_PLANES:,}. Its header is probably "
            "damaged."
        )


def companion_of(text: str) -> str | None:
    """The name of the file with the real description, if this one only points to it."""
    try:
        pointer = ElementTree.fromstring(text).find("{*}BinaryOnly")
    except ElementTree.ParseError:
        return None
    return None if pointer is None else pointer.get("MetadataFile")


def first_file(text: str) -> str:
    """The name of the first TIFF in a set."""
    found = ElementTree.fromstring(text).find(".//{*}TiffData/{*}UUID[@FileName]")
    if found is None:
        raise BadInput("is OME-XML that names no TIFF files.")
    return found.attrib["FileName"]


class OmeXml:
    """The description of an OME-TIFF. ``index`` counts the images that have pixels in TIFF."""

    def __init__(self, text: str | bytes) -> None:
        self._document = minidom.parseString(text)
        self._root: Any = self._document.documentElement
        images = children(self._root, "Image")
        self._images = [image for image in images if children(pixels_of(image), "TiffData")]

    def __len__(self) -> int:
        return len(self._images)

    @classmethod
    def new(cls, images: Sequence[Image]) -> "OmeXml":
        """For images whose last axes are YX or YXS."""
        builder = tifffile.OmeXml()
        for image in images:
            planes = math.prod(image.shape[: image.axes.index("Y")])
            stored = planes, 1, 1, image.length("Y"), image.length("X"), image.length("S")
            metadata: dict[str, Any] = {}
            for axis, step in image.scale.items():
                unit = "s" if axis == "T" else "\u00b5m"
                size = positive(step.in_unit("second" if axis == "T" else "micrometer"))
                if axis in _SIZES and size:
                    metadata |= {_SIZES[axis]: size, f"{_SIZES[axis]}Unit": unit}
            builder.addimage(image.pixels.dtype, image.shape, stored, axes=image.axes, **metadata)
        xml = cls(builder.tostring(declaration=True))
        for number, (element, image) in enumerate(zip(xml._images, images, strict=True)):
            _describe(element, image)
            ome_optics.write(element, number, image.optics)
        return xml

    def extras(self) -> dict[Extra, object]:
        """The elements, attributes and keys of annotations that no `Image` stands for."""
        names = dict.fromkeys(_unknown(self._root))
        return named("the OME-XML's", (name for name in names if not name.startswith(RECORD_KEY)))

    def completed(self, number: int, image: Image) -> Image:
        """With the optics, colours and times of that image, counting those outside TIFF too."""
        elements = children(self._root, "Image")
        return _with_experiment(image, elements[number]) if number < len(elements) else image

    def described(self, index: int, image: Image) -> Image:
        """The image with its calibration, channel names and earlier record."""
        pixels = pixels_of(self._images[index])
        found = {
            axis: (
                pixels.getAttribute(name),
                pixels.getAttribute(f"{name}Unit") or ("s" if axis == "T" else "um"),
            )
            for axis, name in _SIZES.items()
        }
        names = (channel.getAttribute("Name") for channel in children(pixels, "Channel"))
        image = replace(
            image,
            scale=steps(**found),
            channel_names=if_stated(names, image.length("C")),
            record=comment(self._images[index], RECORD_KEY),
        )
        return _with_experiment(image, self._images[index])

    def place(self, index: int, first: int, planes: int, dtype: np.dtype[Any]) -> None:
        """Say that an image's planes are these pages of this very file."""
        pixels = pixels_of(self._images[index])
        for old in children(pixels, "TiffData"):
            pixels.removeChild(old)
        add(pixels, "TiffData", ["Plane", "AnnotationRef"], IFD=first, PlaneCount=planes)
        _set_type(pixels, dtype)
        if pixels.hasAttribute("BigEndian"):
            pixels.setAttribute("BigEndian", "false")

    def retype(self, dtype: np.dtype[Any]) -> None:
        """Give all images another type."""
        for image in children(self._root, "Image"):
            _set_type(pixels_of(image), dtype)

    def record(self, index: int, record: str) -> None:
        """Attach the settings to an image, in place of any earlier ones."""
        annotate(self._images[index], RECORD_KEY, f"{RECORD_KEY}:{index}", record)

    def text(self) -> str:
        return str(self._root.toxml())

    def encoded(self) -> bytes:
        # Readers tell the files of a set apart by this, so a new file must not share it.
        self._root.setAttribute("UUID", uuid.uuid4().urn)
        return self._document.toxml("UTF-8")
