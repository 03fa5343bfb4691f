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

from ..._conventions import names_classes
from ..._messages import Message
from .. import sidecars
from ..image import Document, Extra, Image, Kind, check_size, checked, guessed_axes, named, present
from ..pixels import LookedUp
from ..problems import BadInput, MissingLibrary, note, require, warn
from . import imagej, instruments, inventory
from .ome import OmeXml, check_planes, companion_of, first_file
from .series import CLASSIC_LIMIT, Source, check_pages, pixels_of
from .style import HISTORY_TAG, ICC_TAG, is_copied, new_style, pixel_size, style_of_page

_GDAL_SIDECARS = ".xml", ".aux", ".msk", ".tab", ".rpb", ".rpc", ".txt"
_SHAPED_KEYS = {"shape", "axes", "name", "truncated"}
_COLOURS: dict[int, Any] = {0: "inverted", 1: "grey", 2: "rgb", 3: "grey", 5: "cmyk"}
_JPEG = COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.APERIO_JP2000_YCBC


@contextmanager
def _strict() -> Iterator[None]:
    """tifffile logs a broken chain of pages, and carries on with those that it found."""
    errors = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR and "TiffTag" in record.getMessage():
            warn("one of its tags cannot be read, and is dropped.")
        elif record.levelno >= logging.ERROR:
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


def _image(source: Source, index: int, series: Any, kind: Kind) -> Image:
    page = series.keyframe
    opacity = [at for at, sample in enumerate(page.extrasamples) if sample in (1, 2)]
    first_extra = page.samplesperpixel - len(page.extrasamples)
    orientation = page.tags.valueof(274)
    image = Image(
        pixels_of(source, index, series),
        series.axes,
        series.name or "",
        pixel_size(page),
        colour=_colour(page),
        alpha=first_extra + opacity[0] if opacity and "S" in series.axes else None,
        icc=page.tags.valueof(ICC_TAG),
        orientation=int(orientation) if orientation in range(1, 9) else 1,
        levels=tuple(level.shape for level in series.levels[1:]),
        record=page.tags.valueof(HISTORY_TAG),
        software=inventory.program(page),
        auxiliary=index > 0 and (page.is_reduced or _is_label(series)),
    )
    if image.alpha is not None and not image.auxiliary:
        note(
            Message(
                "sample {0} is tagged as alpha, and is kept as it is. If it is data, {axes:give}.",
                image.alpha + 1,
                axes=image.axes.replace("C", "Q").replace("S", "C").replace("I", "Q"),
            )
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
    if " " not in name and series.dtype.kind != "f" and names_classes(name.split("_")[-1]):
        note(f"the series {series.name} is taken for a label or a mask, and is copied.")
        return True
    return name in ("thumbnail", "macro", "overview", "label")


def _plain_metadata(series: Any) -> dict[str, Any]:
    """The options of ``TiffWriter.write`` that keep a series' description."""
    page = series.keyframe
    options = {"metadata": json.loads(page.shaped_description)} if _has_json(series) else {}
    own = page.description == page.shaped_description or page.is_ome or page.is_imagej
    return options | ({} if own or not page.description else {"description": page.description})


def _has_json(series: Any) -> bool:
    return (series.keyframe.shaped_description or "").startswith("{")


def _is_geo(path: Path, file: Any) -> bool:
    if any(code in file.pages.first.tags for code in inventory.GEO_TAGS):
        return True
    beside = sidecars.beside(path)
    if any(sidecars.is_world_file(each, path) for each in beside):
        return True
    if all(each.suffix.lower() not in _GDAL_SIDECARS for each in beside):
        return False
    if file.series[0].size > file.pages.first.size:  # a stack, of which GDAL reads one page
        return False
    try:
        require("rasterio", "a GeoTIFF")
    except MissingLibrary:
        return False  # and the sidecars are reported as unread
    from .gdal import adds_to

    return adds_to(path)


def _as_ome(document: Document, file: Any) -> Document:
    xml = OmeXml(file.ome_metadata)
    if len(xml) != len(document.images):
        raise EOFError(f"only {len(document.images)} of its {len(xml)} images can be read")
    images = tuple(xml.described(index, image) for index, image in enumerate(document.images))
    return replace(document, images=images, extras={**document.extras, **xml.extras()}, native=xml)


def _as_imagej(document: Document, file: Any) -> Document:
    first, metadata = file.pages.first, file.imagej_metadata
    image = imagej.described(document.images[0], first, metadata)
    extras = {**document.extras, **imagej.extras(metadata, image)}
    if image.channel_colours and all(image.channel_colours):
        extras.pop(("the colour table", ""), None)
    native = first.imagej_description, metadata
    return replace(document, images=(image,), extras=extras, native=native)


def _as_plain(document: Document, file: Any) -> Document:
    native = [_plain_metadata(series) for series in file.series]
    keys = {key for each in native for key in each.get("metadata", ())} - _SHAPED_KEYS
    extras = {**document.extras, **named("the description's", sorted(keys))}
    losses = present(
        {
            "OME-XML that does not describe this file's pixels": file.is_ome,
            "the order of its pages, which are sorted by their kind": inventory.is_interleaved(
                file
            ),
            "ImageJ's description": file.pages.first.is_imagej,
            "perhaps the last frame": file.is_scanimage
            and not file.is_bigtiff
            and file.filehandle.size >= CLASSIC_LIMIT,
        }
    )
    image, *others = document.images
    tag, scale = instruments.calibration(file.pages.first)
    if scale:
        image = replace(image, scale=scale)
    if scale and not is_copied(tag):  # then only the resolution can keep the pixel size
        image = replace(image, native=replace(image.native, options=new_style(image).options))
    all_losses = *document.losses, *losses
    return replace(
        document, images=(image, *others), extras=extras, losses=all_losses, native=native
    )


def _pages(file: Any, members: tuple[Path, ...]) -> Iterator[Any]:
    if len(file.series) == 1 and len(file.series[0].pages) == len(file.pages):
        file.pages.useframes = True  # which are quicker to find, but must all be alike
    yield from file.pages
    for member in members:
        with Source(member).open() as other:
            yield from other.pages


def _document(path: Path, source: Source, file: Any) -> Document:
    kind = {"ome": Kind.OME_TIFF, "imagej": Kind.IMAGEJ}.get(file.series[0].kind, Kind.TIFF)
    images = tuple(_image(source, index, series, kind) for index, series in enumerate(file.series))
    spread = file.series if kind == Kind.OME_TIFF else ()
    files = {page.parent.filehandle.path for series in spread for page in series.pages}
    members = tuple(Path(each) for each in sorted(files - {file.filehandle.path}))
    if members:
        note(f"its planes lie in {len(members) + 1} files, which are read as one.")
    extras = inventory.tags(_pages(file, members), any(image.levels for image in images))
    extras |= present({"the colour table": any(i.native.colormap is not None for i in images)})
    depths = {int(np.max(series.keyframe.bitspersample)) for series in file.series}
    losses: list[Extra] = [*named("the bit depth of", sorted(depths - {1, 8, 16, 32, 64}))]
    if count := inventory.count_unclaimed(file):
        losses.append((f"{count} of its {len(file.pages)} pages, which its metadata omits", ""))
    document = Document(path, kind, images, extras, tuple(losses), members)
    return {Kind.OME_TIFF: _as_ome, Kind.IMAGEJ: _as_imagej}.get(kind, _as_plain)(document, file)


def _is_appended(file: Any) -> bool:
    """Whether the pages are equal planes, each of which was described as an image by itself."""
    first = file.pages.first
    if file.series[0].kind not in ("shaped", "imagej", "scanimage") or len(file.pages) == 1:
        return False
    if file.series[0].kind != "scanimage" and any(
        series.size != first.size or series.name or series.is_pyramidal for series in file.series
    ):
        return False
    if len(file.series) == 1 and not inventory.count_unclaimed(file):
        return False
    return all(page.aspage().hash == first.hash for page in file.pages)


def _appended(path: Path, source: Source, file: Any) -> Document:
    note(f"its {len(file.pages)} pages were saved one by one, and are read as one stack.")
    source = replace(source, as_pages=True)
    with source.open() as pages:
        document = _document(path, source, pages)
    if file.series[0].kind == "imagej":  # its description counts one plane, so it cannot be kept
        return replace(_as_imagej(document, file), kind=Kind.SLICES, losses=())
    differ = len({page.aspage().shaped_description for page in file.pages}) > 1
    own = [("each page's own", "ImageDescription (270)")] if differ else []
    return replace(document, losses=(*document.losses, *own))


def _with_companion(path: Path, companion: Path) -> Document:
    """An OME-TIFF set whose XML lies in a file of its own, or in just one of its TIFFs."""
    if companion.suffix.lower() == ".ome":
        xml = OmeXml(companion.read_bytes()).text()
    else:
        with Source(companion).open() as holder:
            xml = holder.ome_metadata
    check_planes(xml)
    source = Source((companion.parent / first_file(xml)).absolute(), xml)
    if not source.path.is_file():
        raise EOFError(f"its planes lie in {source.path.name}, which is missing")
    with source.open() as file:
        document = _document(path, source, file)
    others = {source.path, companion.absolute(), *document.members} - {path.absolute()}
    return replace(document, members=tuple(sorted(others)))


def _read(path: Path, source: Source, file: Any) -> Document | None:
    if not file.pages:
        raise EOFError("it has no pages")
    first = file.pages.first
    check_size(first.shape, first.dtype.itemsize if first.dtype else 1)
    if file.is_ome:
        check_planes(file.ome_metadata)
        if name := companion_of(file.ome_metadata):
            if (path.parent / name).is_file():
                return _with_companion(path, path.parent / name)
            warn(f"{name}, which describes its set of files, is missing. It is read by itself.")
    elif _is_geo(path, file):
        check_pages(file.pages)
        return None
    elif file.is_imagej:
        imagej.check_count(file)
    return (_appended if _is_appended(file) else _document)(path, source, file)


def read(path: Path) -> Document | None:
    """None for a GeoTIFF, which GDAL reads."""
    with _strict():
        if path.suffix.lower() == ".ome":
            return _with_companion(path, path)
        source = Source(path.absolute())
        with source.open() as file:
            return _read(path, source, file)
