"""OME-XML. A file's own is edited in place, so that all that it says of the experiment is kept."""

import math
import re
import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from xml.dom import minidom
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..image import RECORD_KEY, Extra, Image, named
from ..optics import Optics, if_known, positive
from ..problems import BadInput
from ..units import steps
from . import ome_optics
from .elements import add, annotate, children, comment, pixels_of

_SIZES = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_LAYOUT = {"Image", "Pixels", "Channel", "TiffData", "StructuredAnnotations", "AnnotationRef"}
_MAX_PLANES = 2**25
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def _set_type(pixels: Any, dtype: np.dtype[Any]) -> None:
    name = {"float32": "float", "float64": "double"}.get(dtype.name, dtype.name)
    key = "PixelType" if pixels.hasAttribute("PixelType") else "Type"  # renamed in 2009
    if pixels.getAttribute(key) != name and pixels.hasAttribute("SignificantBits"):
        pixels.removeAttribute("SignificantBits")
    pixels.setAttribute(key, name)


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
        # Not left to tifffile, which does not escape a name that looks escaped already.
        for element, image in zip(xml._images, images, strict=True):
            nodes = element, *children(pixels_of(element), "Channel")
            for node, name in zip(nodes, (image.name, *image.channel_names), strict=False):
                if name:
                    node.setAttribute("Name", _NOT_XML.sub("\ufffd", name))
        for number, (element, image) in enumerate(zip(xml._images, images, strict=True)):
            ome_optics.write(element, number, image.optics)
        return xml

    def extras(self) -> dict[Extra, object]:
        """The kinds of element, and the keys of annotations, that say more than the layout."""
        names = set()
        for element in self._root.getElementsByTagName("*"):
            if element.localName == "M":
                names.add(element.getAttribute("K"))
            elif element.parentNode.localName == "StructuredAnnotations":
                names.add(element.getAttribute("Namespace") or element.localName)
            elif element.parentNode.localName in ("OME", "Image", "Pixels"):
                names.add(element.localName)
        rest = sorted(name for name in names - _LAYOUT if not name.startswith(RECORD_KEY))
        return named("the rest of the OME-XML", [""]) | named("its", rest)

    def optics(self) -> list[list[Optics]]:
        """Of each channel of all images, with or without pixels in TIFF."""
        return [ome_optics.read(image) for image in children(self._root, "Image")]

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
        names = tuple(channel.getAttribute("Name") for channel in children(pixels, "Channel"))
        return replace(
            image,
            scale=steps(**found),
            channel_names=names if any(names) and len(names) == image.length("C") else (),
            optics=if_known(ome_optics.read(self._images[index]), image.length("C")),
            record=comment(self._images[index], RECORD_KEY),
        )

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
