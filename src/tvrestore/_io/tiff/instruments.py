"""The calibration that microscopes put into private tags, beside a screen's resolution."""

import re
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

from ..optics import positive
from ..units import Step, steps

Sizes = tuple[object, object]  # of a pixel along X and Y, in metres

_ZEISS_WIDTH = 1024  # the pixels in a row for which SmartSEM states a size, whatever it stores


def _metres(size: object, unit: object) -> float | None:
    found = steps(X=(size, unit))
    return found["X"].in_unit("meter") if found else None


def _fei(sections: Any, width: int) -> Sizes:
    scan = sections.get("Scan", {})
    return scan.get("PixelWidth"), scan.get("PixelHeight")


def _thermo_fisher(text: Any, width: int) -> Sizes:
    root = ElementTree.fromstring(text)
    x, y = (root.findall(f"BinaryResult/PixelSize/{axis}")[0] for axis in "XY")
    return _metres(x.text, x.get("unit", "m")), _metres(y.text, y.get("unit", "m"))


def _zeiss(entries: Any, width: int) -> Sizes:
    if "ap_image_pixel_size" in entries:
        size = _metres(*entries["ap_image_pixel_size"][1:])
    else:
        size = positive(entries[""][3], _ZEISS_WIDTH / width)
    return size, size


def _tescan(content: Any, width: int) -> Sizes:
    text = content if isinstance(content, str) else bytes(content).decode("latin-1")
    found = dict(re.findall(r"PixelSize([XY])=([-+.\deE]+)", text))
    return found.get("X"), found.get("Y")


def _olympus(entries: Any, width: int) -> Sizes:
    sizes = entries.get("pixelsizex"), entries.get("pixelsizey")
    return (None, None) if sizes == (1, 1) else sizes  # never calibrated


def _lsm(entries: Any, width: int) -> Sizes:
    return entries.get("VoxelSizeX"), entries.get("VoxelSizeY")


_LSM = 34412
_READERS: dict[int, Callable[[Any, int], Sizes]] = {
    34682: _fei,
    34680: _fei,
    34683: _thermo_fisher,
    34118: _zeiss,
    50431: _tescan,
    33560: _olympus,
    _LSM: _lsm,
}


def calibration(page: Any) -> tuple[Any, dict[str, Step]]:
    """The first tag that gives a pixel size, and the steps that it gives; or None and none."""
    for code, reader in _READERS.items():
        if (tag := page.tags.get(code)) is None:
            continue
        try:
            x, y = reader(tag.value, page.imagewidth)
        except (AttributeError, LookupError, TypeError, ValueError, ElementTree.ParseError):
            continue  # other programs use the same numbers for other things
        sizes = {"X": x, "Y": y or x, "Z": tag.value.get("VoxelSizeZ") if code == _LSM else None}
        scale = steps(**{axis: (positive(size, 1e6), "um") for axis, size in sizes.items()})
        if "X" in scale:
            time = steps(T=(tag.value.get("TimeIntervall"), "s")) if code == _LSM else {}
            return tag, scale | time
    return None, {}
