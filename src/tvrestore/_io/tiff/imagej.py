"""ImageJ's metadata: a description of ``key=value`` lines, and a private tag."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile

from ..image import RECORD_KEY, Extra, Image, if_stated, named
from ..units import steps
from .style import Style, pixel_size, resolution

_PREFIX = f"{RECORD_KEY} = "
_IN_TAG = "Info", "Labels", "Ranges", "LUTs", "Plot", "ROI", "Overlays", "Properties"
_UNDERSTOOD = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack", "mode", "loop"}
_UNDERSTOOD |= {"unit", "yunit", "zunit", "tunit", "spacing", "finterval"}
_UNDERSTOOD |= {"xorigin", "yorigin", "zorigin"}
_IN_WORDS = {"LUTs": "colour tables", "Labels": "slice labels", "cf": "intensity calibration"}
_IN_WORDS |= dict.fromkeys(["Ranges", "min", "max"], "display range")


def _unescaped(text: object) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), str(text))


def _escaped(text: str) -> str:
    return re.sub(r"[^ -~]", lambda found: f"\\u{min(ord(found[0]), 0xFFFD):04X}", text)


def _channel_names(image: Image, labels: Any) -> tuple[str, ...]:
    """Each plane has a label. They name the channels if they are the same at all Z and T."""
    labels, count = [labels] if isinstance(labels, str) else labels, image.length("C")
    if not labels or "S" in image.axes or len(labels) != image.size // math.prod(image.shape[-2:]):
        return ()
    names = labels[:count]  # the channel changes fastest
    return tuple(names) if labels == names * (len(labels) // count) and any(names) else ()


def _table(colour: str) -> Any:
    """From black to a colour."""
    return np.rint(np.linspace(0, list(bytes.fromhex(colour)), 256).T).astype(np.uint8)


def _tint(table: Any) -> str:
    """The colour of a table that leads from black straight to it."""
    colour = bytes(table[:, -1].tolist()).hex().upper()
    straight = table.shape == (3, 256) and np.allclose(table, _table(colour), rtol=0, atol=2)
    return colour if straight else ""


def _channel_colours(image: Image, tables: Any) -> tuple[str, ...]:
    if tables is None and image.native.colormap is not None:  # one channel's is the TIFF's own
        tables = image.native.colormap >> 8
    tables = [tables] if isinstance(tables, np.ndarray) else tables or ()
    return () if "S" in image.axes else if_stated(map(_tint, tables), image.length("C"))


def check_count(file: Any) -> None:
    """Newer versions of tifffile read a stack that has lost planes as a shorter one."""
    page, claimed = file.pages.first, file.imagej_metadata.get("images", 1)
    found = sum(series.size for series in file.series) // (page.imagelength * page.imagewidth)
    if found < claimed:
        raise EOFError(f"it holds {found} of its {claimed} planes")


def described(image: Image, page: Any, metadata: dict[str, Any]) -> Image:
    """The image with ImageJ's calibration, channel names and earlier record."""
    unit = _unescaped(metadata.get("unit", ""))
    calibrated = unit not in ("", "pixel", "pixels")
    scale = pixel_size(page, unit) if calibrated else dict(image.scale)
    if calibrated and "yunit" in metadata and "Y" in scale:
        scale |= steps(Y=(scale["Y"].size, _unescaped(metadata["yunit"])))
    if calibrated or "spacing" in metadata:
        scale = scale or pixel_size(page, "pixel") or steps(X=(1, unit), Y=(1, unit))
        # ImageJ leaves out a spacing of 1, but so does everyone who never set one.
        depth_unit = _unescaped(metadata.get("zunit", next(iter(scale.values())).unit))
        scale |= steps(Z=(metadata.get("spacing"), depth_unit))
    scale |= steps(T=(metadata.get("finterval"), _unescaped(metadata.get("tunit", "sec"))))
    origins = {axis: metadata.get(f"{axis.lower()}origin") for axis in scale}
    lines = str(metadata.get("Info", "")).split("\n")
    records = [line.removeprefix(_PREFIX) for line in lines if line.startswith(_PREFIX)]
    return replace(
        image,
        scale=scale,
        origin={a: -at * scale[a].size for a, at in origins.items() if isinstance(at, int | float)},
        channel_names=_channel_names(image, metadata.get("Labels")),
        channel_colours=_channel_colours(image, metadata.get("LUTs")),
        record=records[-1] if records else None,
    )


def extras(metadata: dict[str, Any], image: Image) -> dict[Extra, object]:
    """The entries that the image's attributes do not stand for."""
    rest = metadata.keys() - _UNDERSTOOD - ({"Labels"} if image.channel_names else set())
    if image.channel_colours and all(image.channel_colours):
        rest -= {"LUTs"}
    lines = str(metadata.get("Info", "")).splitlines()
    if all(line.startswith(_PREFIX) for line in lines):
        rest -= {"Info"}
    return named("ImageJ's", sorted(_IN_WORDS.get(key, key) for key in rest))


def as_floats(description: str) -> str:
    """The description for the same image in floats. ImageJ calibrates only integers."""
    return re.sub(r"(?m)^(cf|c\d+|vunit|zeroclip)=.*\n?", "", description)


def new_metadata(image: Image, style: Style) -> tuple[Style, str, dict[str, Any]]:
    """The style, the description and the tag's entries, for an image in ImageJ's axis order."""
    keys: dict[str, Any] = {"mode": "composite"} if 1 < image.length("C") <= 7 else {}
    if "X" in image.scale and "Y" in image.scale:
        unit = image.scale["X"].unit
        sizes = {a: s.in_unit(unit) or s.size for a, s in image.scale.items() if a in "XYZ"}
        keys["unit"] = _escaped(image.scale["X"].symbol or unit or "pixel")
        keys |= {"spacing": sizes["Z"]} if "Z" in sizes else {}
        for axis in sizes:
            if image.origin.get(axis):
                keys[f"{axis.lower()}origin"] = -image.origin[axis] / image.scale[axis].size
        ratios = resolution([sizes["X"], sizes["Y"]])
        style = replace(style, options={"resolution": ratios, "resolutionunit": "none"})
    if (time := image.scale.get("T")) and time.unit:
        keys["finterval"] = time.in_unit("second") or time.size
    description = tifffile.imagej_description(image.shape, image.axes, rgb=False, **keys)
    labels = list(image.channel_names) * image.length("T") * image.length("Z")
    tables = [_table(colour or "FFFFFF") for colour in image.channel_colours]
    entries = {"Labels": labels, "LUTs": tables}
    return style, description, {key: value for key, value in entries.items() if value}


def tags(metadata: dict[str, Any], record: str | None) -> tuple[Any, ...]:
    """ImageJ's tag, with the record as the last line of what Image > Show Info shows."""
    entries = {key: metadata[key] for key in _IN_TAG if key in metadata}
    lines = str(entries.get("Info", "")).rstrip("\n").split("\n")
    lines = [line for line in lines if not line.startswith(_PREFIX)]
    lines += [f"{_PREFIX}{record}"] if record else []
    entries["Info"] = "\n".join(lines).lstrip("\n") + "\n"
    return tuple(tifffile.imagej_metadata_tag(entries, "<"))
