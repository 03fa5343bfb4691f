"""An input's format is told from its contents, and an output's from its name."""

import importlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from . import sidecars, slices
from .handles import release as release
from .handles import released as released
from .image import OF_VENDORS, Document, Kind, Restore, checked
from .problems import BadInput, BadOutput, reading
from .staging import is_zarr
from .validity import with_classes

# Longer endings come first.
SUFFIXES = {
    **dict.fromkeys([".ome.tif", ".ome.tiff", ".ome.btf", ".ome.tf2", ".ome.tf8"], Kind.OME_TIFF),
    ".ome.zarr": Kind.OME_ZARR,
    **dict.fromkeys([".tif", ".tiff", ".btf", ".tf2", ".tf8", ".geotiff"], Kind.TIFF),
    ".zarr": Kind.ZARR,
    ".png": Kind.PNG,
    **dict.fromkeys([".jpg", ".jpeg"], Kind.JPEG),
    ".npy": Kind.NPY,
    **dict.fromkeys([".mrc", ".mrcs", ".map", ".rec"], Kind.MRC),
}
LISTED = ".tif, .ome.tif, .ome.zarr, .zarr, .png, .jpg, .npy or .mrc"
# The endings that are only read, and the one that stands in for each in an output's name.
READ_ONLY = {
    **dict.fromkeys([".czi", ".nd2", ".lif", ".dv", ".r3d", ".companion.ome"], ".ome.tif"),
    **dict.fromkeys([".ome.zarr.zip", ".ozx"], ".ome.zarr"),
    ".zarr.zip": ".zarr",
    ".jp2": ".tif",
}

_HIDDEN_BY_WINDOWS = {
    *("thumbs.db", "ehthumbs.db", "desktop.ini", "$recycle.bin", "system volume information")
}
_SIGNATURES = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): Kind.TIFF,
    (b"\x89PNG",): Kind.PNG,
    (b"\xff\xd8\xff",): Kind.JPEG,
    (b"\x93NUMPY",): Kind.NPY,
    (b"ZISRAWFILE",): Kind.CZI,
    (b"\xda\xce\xbe\x0a",): Kind.ND2,
}
_JPEG_2000 = b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51"
_MRC_STAMP = slice(208, 211)
_DV_STAMP = slice(96, 98)
_MICROSCOPES = Kind.OME_ZARR, *OF_VENDORS
_MODULES = {
    **dict.fromkeys([Kind.TIFF, Kind.IMAGEJ, Kind.OME_TIFF], "tiff"),
    Kind.GEOTIFF: "tiff.geo",
    Kind.OME_ZARR: "zarr.ome",
    Kind.ZARR: "zarr.plain",
    Kind.PNG: "pictures.png",
    Kind.JPEG: "pictures.jpeg",
    Kind.NPY: "npy",
    **{kind: f"vendor.{kind.lower()}" for kind in (*OF_VENDORS, Kind.MRC)},
}


def suffix_of(name: str) -> str | None:
    """The ending that names a format, in lower case."""
    return next((suffix for suffix in SUFFIXES if name.lower().endswith(suffix)), None)


def input_suffix(name: str) -> str | None:
    """As `suffix_of`, with the formats that are only read."""
    return next((end for end in READ_ONLY if name.lower().endswith(end)), None) or suffix_of(name)


def listing(folder: Path) -> tuple[list[Path], list[Path]]:
    """The images directly in a folder, and all else in it that is not hidden."""
    names = (each for each in folder.iterdir() if each.name.lower() not in _HIDDEN_BY_WINDOWS)
    visible = sorted(each for each in names if not each.name.startswith("."))
    images = [e for e in visible if (is_zarr(e) if e.is_dir() else input_suffix(e.name))]
    return images, sorted({*visible} - {*images})


def _module(kind: Kind) -> Any:
    return importlib.import_module(f".{_MODULES[kind]}", __package__)


def _missing(path: Path) -> str:
    if path.is_dir():
        return f"is a folder with no file that ends in .czi, .nd2, .lif, .dv, .jp2, {LISTED}."
    return "is not a regular file." if path.exists() else "does not exist."


def _family(path: Path) -> Kind:
    if is_zarr(path):
        return Kind.ZARR
    if not path.is_file():
        raise BadInput(_missing(path))
    with path.open("rb") as file:
        start = file.read(1024)
    for signatures, kind in _SIGNATURES.items():
        if start.startswith(signatures):
            return kind
    if start.startswith(_JPEG_2000):  # in which Nikon wrapped its early files
        return Kind.ND2 if path.suffix.lower() == ".nd2" else Kind.GEOTIFF
    if start[_MRC_STAMP] == b"MAP":
        return Kind.MRC
    if start.startswith(b"p\0\0\0") and start[8:9] == b"*":
        return Kind.LIF
    if start.startswith(b"PK\3\4"):
        return Kind.ZARR
    if start and path.name.lower().endswith(".ome"):
        return Kind.OME_TIFF
    if start and SUFFIXES.get(path.suffix.lower()) == Kind.MRC:  # old ones have no stamp
        return Kind.MRC
    if start[_DV_STAMP] in (b"\xa0\xc0", b"\xc0\xa0"):
        return Kind.DV
    if start.startswith(b"\x1f\x8b"):
        raise BadInput("is compressed with gzip. Unpack it first.")
    known = "TIFF, PNG, JPEG, JPEG 2000, CZI, ND2, LIF, DeltaVision, MRC or .npy file"
    raise BadInput(f"is not a {known}." if start else "is empty.")


def _unread_sidecars(document: Document) -> tuple[Path, ...]:
    read = {each.name for each in document.members}
    found = (each for each in sidecars.beside(document.path) if each.name not in read)
    return tuple(each for each in found if not input_suffix(each.name))


def read(path: Path, stack: bool = False) -> Document:
    """Read a file's metadata. Its pixels are read when they are needed, if the format allows.

    With ``stack``, a folder of numbered slices is one volume.
    """
    with reading():
        if stack and path.is_dir() and not is_zarr(path):
            return slices.stacked(path, *listing(path), read)
        document = _module(_family(path)).read(path)
    images = tuple(with_classes(checked(image)) for image in document.images)
    return replace(document, images=images, sidecars=_unread_sidecars(document))


def write(path: Path, document: Document, restore: Restore) -> None:
    """Write the restoration of each image, in the document's format. See also `saving`."""
    _module(document.kind).write(path, document, restore)


def output_kind(document: Document, target: Path) -> Kind:
    """A bare ".tif" or ".zarr" keeps the input's dialect, or takes one that holds its metadata."""
    suffix = suffix_of(target.name)
    if suffix is None:
        raise BadOutput(f"cannot tell a format from the name {target}. End it in {LISTED}.")
    kind, (image, *others) = SUFFIXES[suffix], document.images
    if kind == Kind.ZARR and document.kind in _MICROSCOPES:
        return Kind.OME_ZARR
    if kind != Kind.TIFF:
        return kind
    if document.kind in (Kind.IMAGEJ, Kind.OME_TIFF, Kind.GEOTIFF):
        return document.kind
    if document.kind in OF_VENDORS or image.optics:
        return Kind.OME_TIFF
    calibrated = document.kind in (Kind.SLICES, Kind.MRC) and image.scale
    if document.kind == Kind.OME_ZARR or "Z" in image.scale or calibrated:
        simple = not others and image.colour == "grey" and image.pixels.dtype.char in "BHhf"
        return Kind.IMAGEJ if simple else Kind.OME_TIFF
    return kind
