"""From a `Document` to a TIFF."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ..image import Document, Image, Kind, Restore, Result
from ..pixels import Pixels, Shape, Window, whole, windows
from ..problems import require
from ..raw import spool
from ..staging import scratch
from . import imagej
from .ome import OmeXml
from .style import HISTORY_TAG, Style, new_style

CLASSIC_BYTES = 2**32 - 2**28  # of pixels, with room for tags and for compression that fails
_LARGE_PAGE = 2**26  # bytes: a compressed page must be tiled to be written in parts
_TILE = 512, 512
_PREDICTED = "u1", "i1", "u2", "i2", "u4", "i4"


def _page_ndim(shape: Shape, style: Style) -> int:
    if style.samples:
        return 3
    ones = len(list(itertools.takewhile(lambda length: length == 1, shape[:1:-1])))
    return 2 + ones if style.shaped else 2  # tifffile then ignores trailing axes of length 1


def _pages(shape: Shape, ndim: int) -> Iterator[Window]:
    for index in np.ndindex(shape[:-ndim]):
        yield (*(slice(at, at + 1) for at in index), *whole(shape[-ndim:]))


def _tiles(pixels: Pixels, style: Style, tile: tuple[int, int]) -> Iterator[NDArray[Any]]:
    ndim = 2 if style.samples == "separate" else _page_ndim(pixels.shape, style)
    height, width = pixels.shape[-ndim:][:2]
    for page in _pages(pixels.shape, ndim):
        for rows, columns in windows((height, width), tile):
            band = pixels[(*page[:-ndim], rows, columns, *page[-ndim:][2:])]
            band = band.reshape(rows.stop - rows.start, columns.stop - columns.start, -1)
            for y, x in itertools.product(*map(range, (0, 0), band.shape, tile)):
                yield band[y : y + tile[0], x : x + tile[1]]


def _write_level(file: Any, pixels: Pixels, style: Style, **options: Any) -> None:
    shape, dtype, tile = pixels.shape, pixels.dtype.newbyteorder("<"), style.tile
    ndim = _page_ndim(shape, style)
    if style.compression and math.prod(shape[-ndim:]) * dtype.itemsize > _LARGE_PAGE:
        tile = tile or _TILE
    data: Iterator[Any]
    if tile:
        data = _tiles(pixels, style, tile)
    elif style.compression:
        data = (pixels[page] for page in _pages(shape, ndim))
    else:
        data = (pixels[at].astype(dtype, copy=False).tobytes() for at in windows(shape))
    palette = style.colormap is not None and dtype.kind == "u"
    palette = palette and style.colormap.shape[1] == 256**dtype.itemsize
    file.write(
        data,
        shape=shape,
        dtype=dtype,
        photometric=style.photometric if palette or style.colormap is None else "minisblack",
        colormap=style.colormap if palette else None,
        planarconfig=style.samples,
        extrasamples=style.extrasamples or None,
        compression=style.compression,
        predictor=style.compression not in (None, "PACKBITS") and dtype.str[1:] in _PREDICTED,
        tile=tile,
        buffersize=2**25,
        software="tvrestore",
        **{"metadata": None} | options,
    )


def _write_series(
    file: Any, path: Path, image: Image, result: Result, style: Style, **options: Any
) -> None:
    """An image, and its pyramid below it."""
    if style.compression in ("LZW", "PACKBITS", "ZSTD"):
        require("imagecodecs", f"{style.compression} compression")
    options["extratags"] = [*style.tags, *options.get("extratags", ())]
    options |= style.options | {"iccprofile": image.icc, "subifds": len(image.levels) or None}
    style = replace(style, shaped=options.get("metadata") is not None)
    with scratch(path) as folder:
        pixels = spool(result.pieces, image.shape, result.dtype, folder / "0")
        _write_level(file, pixels, style, **options)
        for number, shape in enumerate(image.levels, 1):
            pieces = image.reduced(pixels, shape).pieces()
            pixels = spool(pieces, shape, result.dtype, folder / str(number % 2))
            shaped: Any = {"metadata": {}} if style.shaped else {}
            _write_level(file, pixels, style, subfiletype=1, **shaped)


def _open(path: Path, big: bool) -> Any:
    return tifffile.TiffWriter(path, bigtiff=big, byteorder="<", ome=False)


def _is_big(document: Document, dtype: np.dtype[Any]) -> bool:
    """Whether offsets may pass 32 bits, padded tiles and each page's tags included."""
    total = 0
    for image in document.images:
        style = image.native or new_style(image)
        sides = dict(zip("YX", style.tile or (1, 1), strict=True))
        itemsize = max(dtype.itemsize, image.pixels.dtype.itemsize)
        growth = 1.5 if style.compression == "LZW" else 1  # on noise, LZW expands
        for shape in image.shape, *image.levels:
            padded = (n + -n % sides.get(a, 1) for a, n in zip(image.axes, shape, strict=True))
            pages = math.prod(shape[: -_page_ndim(shape, style)])
            total += int(math.prod(padded) * itemsize * growth) + 2048 * pages
    return total > CLASSIC_BYTES


def _results(document: Document, restore: Restore) -> tuple[Iterator[Result], bool]:
    """Each image's result in turn, and whether together they need a BigTIFF."""
    results = map(restore, document.images)
    first = next(results)
    return itertools.chain([first], results), _is_big(document, first.dtype)


def _write_plain(path: Path, document: Document, restore: Restore) -> None:
    results, big = _results(document, restore)
    kept = map(dict, document.native or [{"metadata": {}}] * len(document.images))
    with _open(path, big) as file:
        for image, result, options in zip(document.images, results, kept, strict=True):
            style = image.native or new_style(image)
            # Without tifffile's own description, pages are one stack with an unnamed axis.
            stack = image.axes.removeprefix("I") in ("YX", "YXS", "SYX")
            if "metadata" in options or not stack or len(document.images) > 1:
                names = {"name": image.name} if image.name else {}
                metadata = options.get("metadata", {}) | names | {"axes": image.axes}
                dropped = "shape", "truncated"
                options["metadata"] = {k: v for k, v in metadata.items() if k not in dropped}
            if "description" in options:
                options["description"] = options["description"].encode()
            history = [(HISTORY_TAG, "s", 0, result.record, True)] if result.record else []
            _write_series(file, path, image, result, style, extratags=history, **options)


def _write_ome(path: Path, document: Document, restore: Restore) -> None:
    xml = OmeXml(document.native.text()) if document.native else OmeXml.new(document.images)
    first = 0
    results, big = _results(document, restore)
    with _open(path, big) as file:
        for index, (image, result) in enumerate(zip(document.images, results, strict=True)):
            style = image.native or new_style(image)
            description = None if index else "to be replaced"
            _write_series(file, path, image, result, style, description=description)
            planes = math.prod(image.shape[: -_page_ndim(image.shape, style)])
            xml.place(index, first, planes, result.dtype)
            first += planes
            if result.record:
                xml.record(index, result.record)
    tifffile.tiffcomment(path, xml.encoded())


def _write_imagej(path: Path, document: Document, restore: Restore) -> None:
    image = replace(document.images[0], levels=())
    results, big = _results(document, restore)
    result = next(results)
    if document.native is None:
        style, description, metadata = imagej.new_metadata(image, new_style(image))
    else:
        style, (description, metadata) = image.native, document.native
        if result.dtype.kind == "f" and "cf" in metadata:
            description = imagej.as_floats(description)
    if big:  # ImageJ reads no BigTIFF: it expects one page's tags, and all pixels in a row
        style = replace(style, compression=None, tile=None)
    page_bytes = math.prod(image.shape[-_page_ndim(image.shape, style) :]) * result.dtype.itemsize
    with _open(path, page_bytes > CLASSIC_BYTES) as file:
        options = {"description": description.encode(), "truncate": big}
        tags = imagej.tags(metadata, result.record)
        _write_series(file, path, image, result, style, extratags=tags, **options)


def write(path: Path, document: Document, restore: Restore) -> None:
    writers = {Kind.TIFF: _write_plain, Kind.OME_TIFF: _write_ome, Kind.IMAGEJ: _write_imagej}
    writers[document.kind](path, document, restore)
