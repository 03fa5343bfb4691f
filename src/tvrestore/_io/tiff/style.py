"""How the pages of a series are stored, and the tags that they carry."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from tifffile import COMPRESSION, DATATYPE, RESUNIT

from ..image import Image
from ..units import Step, steps

HISTORY_TAG = 37395  # ImageHistory, of TIFF/EP
ICC_TAG = 34675

_DESCRIPTIVE = {269, 271, 272, 274, 285, 286, 287, 301, 306, 315, 316, 318, 319}
_DESCRIPTIVE |= {700, 33432, 33723, 34377}  # XMP, copyright, IPTC, Photoshop
_REWRITTEN = {ICC_TAG, HISTORY_TAG, 50838, 50839}  # the last two are ImageJ's
_PRIVATE = 32768  # from here on a tag of numbers may hold offsets, which a copy would break
_LOSSLESS = {"LZW", "ADOBE_DEFLATE", "PACKBITS", "ZSTD", "LZMA"}
_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}
_PHOTOMETRIC = {"grey": "minisblack", "inverted": "miniswhite", "rgb": "rgb", "cmyk": "separated"}


@dataclass(frozen=True)
class Style:
    """``samples`` is "contig", "separate" or None. ``options`` are for ``TiffWriter.write``.

    ``shaped`` says that tifffile describes the series itself.
    """

    photometric: str
    samples: str | None
    extrasamples: tuple[int, ...] = ()
    colormap: Any = None
    compression: str | None = None
    tile: tuple[int, int] | None = None
    tags: tuple[Any, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    shaped: bool = False


def pixel_size(page: Any, unit: str | None = None) -> dict[str, Step]:
    """From the resolution tags, in their own unit unless one is given."""
    unit = unit or _UNITS.get(page.tags.valueof(296, 2))
    ratios = {axis: page.tags.valueof(code, (0, 0)) for axis, code in (("X", 282), ("Y", 283))}
    sizes = {a: (r[1] / r[0], unit) for a, r in ratios.items() if isinstance(r, tuple) and r[0]}
    return steps(**sizes) if unit else {}


def resolution(sizes: list[float]) -> tuple[tuple[int, int], ...]:
    """Pixel sizes as the nearest resolutions that fit a TIFF's two 32-bit numbers."""
    ratios = []
    for size in sizes:
        small = Fraction(min(size, 1 / size)).limit_denominator(2**32 - 1)
        pair = max(small.numerator, 1), small.denominator
        ratios.append(pair if size > 1 else pair[::-1])
    return tuple(ratios)


def is_copied(tag: Any) -> bool:
    private_text = tag.code >= _PRIVATE and tag.dtype == DATATYPE.ASCII
    return tag.code not in _REWRITTEN and (tag.code in _DESCRIPTIVE or private_text)


def _copy(tag: Any) -> tuple[Any, ...]:
    """A tag in a form that does not depend on the byte order."""
    if tag.dtype in (DATATYPE.BYTE, DATATYPE.ASCII, DATATYPE.UNDEFINED):
        return tag.astuple()
    if isinstance(tag.value, bytes):  # IPTC, which some programs declare as longs
        return tag.code, DATATYPE.UNDEFINED, len(tag.value), tag.value, True
    return tag.code, tag.dtype, tag.count, tag.value, tag.code != 274


def style_of_page(page: Any, image: Image, colormap: Any) -> Style:
    """The style that writes a page as it was read, but never lossily."""
    compression = None
    if page.compression != COMPRESSION.NONE:
        name = getattr(page.compression, "name", "")
        compression = name if name in _LOSSLESS else "ADOBE_DEFLATE"
    samples = None
    if page.samplesperpixel > 1:
        samples = "contig" if page.planarconfig == 1 else "separate"
    elif len(image.shape) > 2 and image.axes.endswith("S") and image.colour == "rgb":
        samples = "contig"  # a palette was expanded
    options = {}
    ratios = [page.tags.valueof(code) for code in (282, 283)]
    if all(isinstance(ratio, tuple) and all(ratio) for ratio in ratios):
        options = {"resolution": ratios, "resolutionunit": page.tags.valueof(296, RESUNIT.INCH)}
    tiled = page.is_tiled and page.tilelength % 16 == page.tilewidth % 16 == 0
    return Style(
        _PHOTOMETRIC[image.colour] if colormap is None else "palette",
        samples,
        tuple(page.extrasamples),
        colormap,
        compression,
        (page.tilelength, page.tilewidth) if tiled else None,
        tuple(_copy(tag) for tag in page.tags if is_copied(tag)),
        options,
    )


def new_style(image: Image) -> Style:
    """The style for an image from another format."""
    samples, count = None, image.length("S")
    extra: tuple[int, ...] = ()
    if count > 1 and len(image.axes) > 2:
        samples = {image.axes[-1]: "contig", image.axes[-3]: "separate"}.get("S")
    colour = image.colour if samples or image.colour == "inverted" else "grey"
    if samples:
        first = {"rgb": 3, "cmyk": 4}.get(colour, 1)
        extra = tuple(2 * (index == image.alpha) for index in range(first, count))
    options: dict[str, Any] = {}
    unit = "inch" if "X" in image.scale and image.scale["X"].unit == "inch" else "centimeter"
    sizes = [image.scale[axis].in_unit(unit) for axis in "XY" if axis in image.scale]
    if len(known := [size for size in sizes if size]) == 2:
        options = {"resolution": resolution(known), "resolutionunit": unit}
    return Style(_PHOTOMETRIC[colour], samples, extra, options=options)
