"""All that the pages of a TIFF hold besides pixels, whether or not it is understood."""

import struct
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..image import Extra
from .style import HISTORY_TAG, ICC_TAG, is_copied

# Pixel scale, tie points, transformation, keys, GDAL's metadata and nodata, and RPCs.
GEO_TAGS = 33550, 33922, 34264, 34735, 42112, 42113, 50844
DESCRIPTION_TAG, SOFTWARE_TAG = 270, 305

# How the pixels are laid out and coded, which a new file states for itself.
_LAYOUT = {*range(254, 260), 262, 263, 266, 273, 277, 278, 279, 284, 292, 293, 297, 317}
_LAYOUT |= {*range(322, 326), 332, 338, 339, 347, *range(512, 522), *range(529, 533)}
_LAYOUT |= {32995, 32996, 32997, 32998, 50674}
# What is read into an image's attributes, or listed by the reader of a dialect.
_UNDERSTOOD = {274, 282, 283, 296, 320, ICC_TAG, 50838, 50839}
_SUBIFDS, _EXTREMES = 330, (280, 281)
_MAX_PROGRAM_NAME = 128


def program(page: Any) -> str | None:
    """The Software tag, unless it holds more than a name, as ScanImage's does."""
    return page.software if 0 < len(page.software) <= _MAX_PROGRAM_NAME else None


def _is_structure(text: object) -> bool:
    """Whether a description is that of a dialect, whose reader lists what is in it."""
    text = str(text).strip()
    shaped = text.startswith("shape=") or (text.startswith("{") and '"shape":' in text)
    return not text or shaped or text.startswith(("ImageJ=", "SCIFIO=")) or text.endswith("OME>")


def _says_nothing_new(tag: Any, page: Any, pyramid: bool) -> bool:
    if tag.code == DESCRIPTION_TAG:
        return _is_structure(tag.value)
    if tag.code == SOFTWARE_TAG:
        return program(page) is not None or not page.software
    if tag.code == HISTORY_TAG:
        return str(tag.value).startswith('{"version"')
    if tag.code in _EXTREMES:  # of the values, if they are merely those of the type
        values = tag.value if isinstance(tag.value, tuple) else (tag.value,)
        return {*values} <= {0, 256**page.dtype.itemsize - 1}
    return tag.code in _LAYOUT or tag.code in _UNDERSTOOD or (tag.code == _SUBIFDS and pyramid)


def _codes(page: Any) -> set[int]:
    """Those of a page's tags. Decoding the tags takes ten times as long, on each of many pages."""
    layout, file = page.parent.tiff, page.parent.filehandle
    file.seek(page.offset)
    (count,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
    entries = np.frombuffer(file.read(count * layout.tagsize), f"{layout.byteorder}u2")
    return {*entries[:: layout.tagsize // 2].tolist()}


def _label(tag: Any) -> str:
    return tag.name if tag.name == str(tag.code) else f"{tag.name} ({tag.code})"


def tags(pages: Iterable[Any], pyramid: bool, known: Iterable[int] = ()) -> dict[Extra, object]:
    """Each tag with its first value, and apart from that its values on other pages."""
    values: dict[str, dict[int, None]] = {}
    skipped = set(known)
    plain = _LAYOUT | _UNDERSTOOD | skipped
    # A page has no offset if tifffile only computed where its pixels lie.
    for page in (each.aspage() for each in pages if each.offset and _codes(each) - plain):
        for tag in page.tags:
            if tag.code not in skipped and not _says_nothing_new(tag, page, pyramid):
                # A tag that is never copied need not be decoded to be missed.
                compared = is_copied(tag) or tag.code in (DESCRIPTION_TAG, HISTORY_TAG)
                values.setdefault(_label(tag), {})[hash(repr(tag.value)) if compared else 0] = None
    found: dict[Extra, object] = {}
    for name, (first, *others) in values.items():
        found["the tags", name] = first
        if others:
            found["each page's own", name] = frozenset(others)
    return found


def is_interleaved(file: Any) -> bool:
    """Whether series that tifffile made of like pages would come out in another order."""
    if len(file.series) == 1 or file.series[0].kind != "generic":
        return False
    pages = (page for series in file.series for page in series.pages)
    numbers = [page.index for page in pages if not page.is_subifd]
    return numbers != sorted(numbers)


def count_unclaimed(file: Any) -> int:
    """The number of pages that belong to no series."""
    levels = [level for series in file.series for level in series.levels]
    claimed = sum(each.size // each.keyframe.size for each in levels if not each.keyframe.is_subifd)
    return max(len(file.pages) - claimed, 0)
