"""An input's format is told from its contents, and an output's from its name."""

import importlib
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from .image import Document, Kind, Restore, checked
from .problems import BadInput, BadOutput, reading
from .staging import is_zarr

# Longer endings come first.
SUFFIXES = {
    **dict.fromkeys([".ome.tif", ".ome.tiff", ".ome.btf", ".ome.tf2", ".ome.tf8"], Kind.OME_TIFF),
    ".ome.zarr": Kind.OME_ZARR,
    **dict.fromkeys([".tif", ".tiff", ".btf", ".tf2", ".tf8", ".geotiff"], Kind.TIFF),
    ".zarr": Kind.ZARR,
    ".png": Kind.PNG,
    **dict.fromkeys([".jpg", ".jpeg"], Kind.JPEG),
    ".npy": Kind.NPY,
}
LISTED = ".tif, .ome.tif, .ome.zarr, .zarr, .png, .jpg or .npy"

_SIGNATURES = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): Kind.TIFF,
    (b"\x89PNG",): Kind.PNG,
    (b"\xff\xd8\xff",): Kind.JPEG,
    (b"\x93NUMPY",): Kind.NPY,
}
_MODULES = {
    **dict.fromkeys([Kind.TIFF, Kind.IMAGEJ, Kind.OME_TIFF], "tiff"),
    Kind.GEOTIFF: "tiff.geo",
    Kind.OME_ZARR: "zarr.ome",
    Kind.ZARR: "zarr.plain",
    Kind.PNG: "pictures.png",
    Kind.JPEG: "pictures.jpeg",
    Kind.NPY: "npy",
}


def suffix_of(name: str) -> str | None:
    """The ending that names a format, in lower case."""
    return next((suffix for suffix in SUFFIXES if name.lower().endswith(suffix)), None)


def _module(kind: Kind) -> Any:
    return importlib.import_module(f".{_MODULES[kind]}", __package__)


def _missing(path: Path) -> str:
    if path.is_dir():
        return f"is a folder with no file that ends in {LISTED}."
    return "is not a regular file." if path.exists() else "does not exist."


def _family(path: Path) -> Kind:
    if is_zarr(path):
        return Kind.ZARR
    if not path.is_file():
        raise BadInput(_missing(path))
    with path.open("rb") as file:
        start = file.read(8)
    for signatures, kind in _SIGNATURES.items():
        if start.startswith(signatures):
            return kind
    raise BadInput("is not a TIFF, PNG, JPEG or .npy file." if start else "is empty.")


def read(path: Path) -> Document:
    """Read a file's metadata. Its pixels are read when they are needed, if the format allows."""
    with reading():
        document = _module(_family(path)).read(path)
    return replace(document, images=tuple(map(checked, document.images)))


def write(path: Path, document: Document, restore: Restore) -> None:
    """Write the restoration of each image, in the document's format."""
    _module(document.kind).write(path, document, restore)


def release() -> None:
    """Close whatever reading left open."""
    if series := sys.modules.get(f"{__package__}.tiff.series"):
        series.release()


def output_kind(document: Document, target: Path) -> Kind:
    """A bare ".tif" or ".zarr" keeps the input's dialect, or takes one that holds its metadata."""
    suffix = suffix_of(target.name)
    if suffix is None:
        raise BadOutput(f"cannot tell a format from the name {target}. End it in {LISTED}.")
    kind, (image, *others) = SUFFIXES[suffix], document.images
    if kind == Kind.ZARR and document.kind == Kind.OME_ZARR:
        return Kind.OME_ZARR
    if kind != Kind.TIFF:
        return kind
    if document.kind in (Kind.IMAGEJ, Kind.OME_TIFF, Kind.GEOTIFF):
        return document.kind
    if document.kind == Kind.OME_ZARR or "Z" in image.scale:
        simple = not others and image.colour == "grey" and image.pixels.dtype.char in "BHhf"
        return Kind.IMAGEJ if simple else Kind.OME_TIFF
    return kind
