"""From a TIFF to a `Document`."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC

from ..image import Document, Image, Kind, check_size, checked, guessed_axes
from ..pixels import LookedUp
from ..problems import BadInput, note
from ..units import steps
from . import imagej
from .ome import OmeXml, check_planes
from .series import check_pages, open_tiff, pixels_of
from .style import HISTORY_TAG, ICC_TAG, lost_tags, pixel_size, style_of_page

# Pixel scale, tie points, transformation, keys, GDAL's metadata and nodata, and RPCs.
_GEO_TAGS = 33550, 33922, 34264, 34735, 42112, 42113, 50844
_WORLD_FILES = ".tfw", ".TFW", ".tifw", ".wld"
_COLOURS: dict[int, Any] = {0: "inverted", 1: "grey", 2: "rgb", 3: "grey", 5: "cmyk"}
_JPEG = COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.APERIO_JP2000_YCBC


@contextmanager
def _strict() -> Iterator[None]:
    """tifffile logs a broken chain of pages, and carries on with those that it found."""
    errors = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR and "TiffTag" not in record.getMessage():
            errors.append(record.getMessage().split("> ", 1)[-1])
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)
    if errors:
        raise EOFError(errors[0])


def is_ramp(colours: Any) -> bool:
    """Whether a colour table only tints intensities. Its ends may mark clipped pixels."""
    changes = np.diff(np.asarray(colours, float)[1:-1], axis=0)
    return bool(len(changes) and ((changes >= 0).all() or (changes <= 0).all()))


def _colour(page: Any) -> Any:
    if page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG:
        return "rgb"  # as it is decoded
    if page.photometric not in _COLOURS:
        name = getattr(page.photometric, "name", page.photometric)
        raise BadInput(f"stores its colours as {name}. Convert it to RGB or grey first.")
    return _COLOURS[page.photometric]


def _image(path: Path, index: int, series: Any, kind: Kind) -> Image:
    page = series.keyframe
    opacity = [at for at, sample in enumerate(page.extrasamples) if sample in (1, 2)]
    first_extra = page.samplesperpixel - len(page.extrasamples)
    orientation = page.tags.valueof(274)
    image = Image(
        pixels_of(path, index, series),
        series.axes,
        series.name or "",
        pixel_size(page),
        colour=_colour(page),
        alpha=first_extra + opacity[0] if opacity and "S" in series.axes else None,
        icc=page.tags.valueof(ICC_TAG),
        orientation=int(orientation) if orientation in range(1, 9) else 1,
        levels=tuple(level.shape for level in series.levels[1:]),
        record=page.tags.valueof(HISTORY_TAG),
        auxiliary=index > 0 and (page.is_reduced or _is_label(series)),
    )
    if series.axes == "QYX" and (axes := guessed_axes(image.shape)) != series.axes:
        image = replace(image, axes=axes, guessed=True)  # colour, saved as many narrow pages
    colormap = page.colormap if page.photometric == PHOTOMETRIC.PALETTE else None
    if colormap is not None and kind == Kind.TIFF and not is_ramp(colormap.T):
        note("a palette cannot hold the new colours, so the image became RGB.")
        table = (colormap.T >> 8 if colormap.max() > 255 else colormap.T).astype(np.uint8)
        pixels, levels = LookedUp(image.pixels, table), tuple((*s, 3) for s in image.levels)
        image = replace(image, pixels=pixels, axes=image.axes + "S", colour="rgb", levels=levels)
        colormap = None
    image = checked(image)
    if colormap is not None and colormap.shape[1] not in (256, 65536):
        colormap = None
    return replace(image, native=style_of_page(page, image, colormap))


def _is_label(series: Any) -> bool:
    name = (series.name or "").lower().removesuffix(" image")
    return name in ("thumbnail", "label", "macro", "overview")


def _plain_metadata(series: Any) -> dict[str, Any]:
    """The options of ``TiffWriter.write`` that keep a series' description."""
    page = series.keyframe
    options = {"metadata": json.loads(page.shaped_description)} if _has_json(series) else {}
    own = page.description == page.shaped_description or page.is_ome or page.is_imagej
    return options | ({} if own or not page.description else {"description": page.description})


def _has_json(series: Any) -> bool:
    return (series.keyframe.shaped_description or "").startswith("{")


def _is_geo(path: Path, page: Any) -> bool:
    beside = [path.with_suffix(suffix) for suffix in _WORLD_FILES]
    return any(code in page.tags for code in _GEO_TAGS) or any(map(Path.is_file, beside))


def _document(path: Path, file: Any) -> Document:
    first = file.pages.first
    if file.is_imagej and not file.is_ome:
        imagej.check_count(file)
    kind = {"ome": Kind.OME_TIFF, "imagej": Kind.IMAGEJ}.get(file.series[0].kind, Kind.TIFF)
    images = [_image(path, index, series, kind) for index, series in enumerate(file.series)]
    lost = sorted({name for series in file.series for name in lost_tags(series.keyframe)})
    losses = [f"the tags {', '.join(lost)}"] if lost else []
    extras = ["descriptive tags"] if any(image.native.tags for image in images) else []
    extras += ["the colour table"] if any(i.native.colormap is not None for i in images) else []
    native: Any
    if kind == Kind.OME_TIFF:
        native = OmeXml(file.ome_metadata)
        if len(native) != len(images):
            raise EOFError(f"only {len(images)} of its {len(native)} images can be read")
        images = [native.described(index, image) for index, image in enumerate(images)]
        extras.append("the rest of the OME-XML")
    elif kind == Kind.IMAGEJ:
        native = first.imagej_description, file.imagej_metadata
        images = [imagej.described(images[0], first, file.imagej_metadata)]
        extras += imagej.extras(file.imagej_metadata)
    else:
        native = [_plain_metadata(series) for series in file.series]
        extras += ["the description"] if any("description" in each for each in native) else []
        losses += ["OME-XML that does not describe this file's pixels"] if file.is_ome else []
        if file.is_lsm:
            sizes = {axis: (file.lsm_metadata.get(f"VoxelSize{axis}"), "m") for axis in "XYZ"}
            images[0] = replace(images[0], scale=steps(**sizes))
    files = {page.parent for series in file.series for page in series.pages}
    members = tuple(Path(each.filehandle.path) for each in files if each is not file)
    if members:
        note(f"its planes lie in {len(members) + 1} files, which are read as one.")
    return Document(path, kind, tuple(images), tuple(extras), tuple(losses), members, native)


def read(path: Path) -> Document | None:
    """None for a GeoTIFF, which GDAL reads."""
    with _strict(), open_tiff(path) as file:
        if not file.pages:
            raise EOFError("it has no pages")
        first = file.pages.first
        check_size(first.shape, first.dtype.itemsize if first.dtype else 1)
        if file.is_ome:
            check_planes(file.ome_metadata)
        if file.is_ome or not _is_geo(path, first):
            return _document(path, file)
        check_pages(file.pages)
    return None
