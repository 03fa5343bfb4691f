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

from ..image import RECORD_KEY, Image
from ..problems import BadInput
from ..units import steps

_SIZES = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_MAX_PLANES = 2**25
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def _children(node: Any, *names: str) -> list[Any]:
    return [child for child in node.childNodes if child.localName in names]


def _add(parent: Any, name: str, before: Sequence[str] = (), **attributes: object) -> Any:
    """A new element, at the place in its parent that the schema wants."""
    qualified = f"{parent.prefix}:{name}" if parent.prefix else name
    element = parent.ownerDocument.createElementNS(parent.namespaceURI, qualified)
    for key, value in attributes.items():
        element.setAttribute(key, str(value))
    return parent.insertBefore(element, next(iter(_children(parent, *before)), None))


def _pixels(image: Any) -> Any:
    return _children(image, "Pixels")[0]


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


class OmeXml:
    """The description of an OME-TIFF. ``index`` counts the images that have pixels in TIFF."""

    def __init__(self, text: str | bytes) -> None:
        self._document = minidom.parseString(text)
        self._root: Any = self._document.documentElement
        images = _children(self._root, "Image")
        self._images = [image for image in images if _children(_pixels(image), "TiffData")]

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
                size = step.in_unit("second" if axis == "T" else "micrometer")
                if axis in _SIZES and size:
                    metadata |= {_SIZES[axis]: size, f"{_SIZES[axis]}Unit": unit}
            builder.addimage(image.pixels.dtype, image.shape, stored, axes=image.axes, **metadata)
        xml = cls(builder.tostring(declaration=True))
        # Not left to tifffile, which does not escape a name that looks escaped already.
        for element, image in zip(xml._images, images, strict=True):
            nodes = element, *_children(_pixels(element), "Channel")
            for node, name in zip(nodes, (image.name, *image.channel_names), strict=False):
                if name:
                    node.setAttribute("Name", _NOT_XML.sub("\ufffd", name))
        return xml

    def _records(self, index: int) -> list[tuple[Any, Any]]:
        """The references from an image to records, each with its annotation."""
        records = {
            annotation.getAttribute("ID"): annotation
            for group in _children(self._root, "StructuredAnnotations")
            for annotation in _children(group, "CommentAnnotation")
            if annotation.getAttribute("Namespace") == RECORD_KEY
        }
        links = _children(self._images[index], "AnnotationRef")
        return [(link, records[i]) for link in links if (i := link.getAttribute("ID")) in records]

    def described(self, index: int, image: Image) -> Image:
        """The image with its calibration, channel names and earlier record."""
        pixels = _pixels(self._images[index])
        found = {
            axis: (
                pixels.getAttribute(name),
                pixels.getAttribute(f"{name}Unit") or ("s" if axis == "T" else "um"),
            )
            for axis, name in _SIZES.items()
        }
        names = tuple(channel.getAttribute("Name") for channel in _children(pixels, "Channel"))
        values = [value for _, each in self._records(index) for value in _children(each, "Value")]
        return replace(
            image,
            scale=steps(**found),
            channel_names=names if any(names) and len(names) == image.length("C") else (),
            record="".join(text.data for text in values[-1].childNodes) if values else None,
        )

    def place(self, index: int, first: int, planes: int, dtype: np.dtype[Any]) -> None:
        """Say that an image's planes are these pages of this very file."""
        pixels = _pixels(self._images[index])
        for old in _children(pixels, "TiffData"):
            pixels.removeChild(old)
        _add(pixels, "TiffData", ["Plane", "AnnotationRef"], IFD=first, PlaneCount=planes)
        _set_type(pixels, dtype)
        if pixels.hasAttribute("BigEndian"):
            pixels.setAttribute("BigEndian", "false")

    def retype(self, dtype: np.dtype[Any]) -> None:
        """Give all images another type."""
        for image in _children(self._root, "Image"):
            _set_type(_pixels(image), dtype)

    def record(self, index: int, record: str) -> None:
        """Attach the settings to an image, in place of any earlier ones."""
        for link, annotation in self._records(index):
            link.parentNode.removeChild(link)
            annotation.parentNode.removeChild(annotation)
        groups = _children(self._root, "StructuredAnnotations")
        group = groups[0] if groups else _add(self._root, "StructuredAnnotations", ["ROI"])
        key = f"Annotation:{RECORD_KEY}:{index}"
        annotation = _add(group, "CommentAnnotation", ID=key, Namespace=RECORD_KEY)
        _add(annotation, "Value").appendChild(self._document.createTextNode(record))
        _add(self._images[index], "AnnotationRef", ID=key)

    def encoded(self) -> bytes:
        # Readers tell the files of a set apart by this, so a new file must not share it.
        self._root.setAttribute("UUID", uuid.uuid4().urn)
        return self._document.toxml("UTF-8")
