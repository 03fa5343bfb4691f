"""The settings that are stored in an output. docs/reference/records.md describes the format."""

import dataclasses
import json
import math
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # the command line imports this before it shows its help
    from .._io.image import Image

VERSION = 1


def plain(value: Any) -> Any:
    """The same in JSON's types. JSON has no infinity or NaN, so those become text."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Path) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    return plain(value.tolist()) if hasattr(value, "tolist") else value


def _fields(model: Any) -> dict[str, Any]:
    names = (each.name for each in dataclasses.fields(model) if each.name != "counts")
    return dict(plain({name: getattr(model, name) for name in names}))


def noise_entry(model: Any) -> dict[str, Any]:
    return {"sigma": model.sigma} | _fields(model)


def as_list(value: Any) -> list[Any]:
    """One entry for each channel, even if there is no channel axis."""
    return list(value) if isinstance(value, tuple) else [value]


def parsed(text: str | None) -> Any:
    """A stored record, or None if there is none or it is not one."""
    try:
        earlier = json.loads(text or "null", parse_constant=str)
    except (TypeError, ValueError):
        return None
    return earlier if isinstance(earlier, dict) else None


def argument(value: Any) -> Any:
    """As `plain`, with a noise model as its fields."""
    if isinstance(value, dict):
        return {name: argument(each) for name, each in value.items()}
    if isinstance(value, tuple | list):
        return [argument(each) for each in value]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _fields(value)
    return plain(value)


def settings(
    function: str,
    arguments: Mapping[str, Any],
    image: "Image",
    info: Any,
    tiled: bool,
    **found: Any,
) -> dict[str, Any]:
    """What was asked for, what was ``found`` before solving, and what the solver reached."""
    smoothed = [axis for axis in image.axes if axis in image.smoothed]
    reached = {field.name: getattr(info, field.name) for field in dataclasses.fields(info)}
    for name in "weight", "beta", "curvature", "background":
        reached[name] = None if reached[name] is None else as_list(reached[name])
    if info.blend is not None and image.channel_axis is None:
        reached["blend"] = [info.blend]
    reached["noise"] = info.noise and [noise_entry(model) for model in as_list(info.noise)]
    record = {
        "version": VERSION,
        "software": f"tvrestore {version('tvrestore')}",
        "function": function,
        "arguments": argument(dict(arguments)),
        "axes": image.axes,
        "smooth": "".join(smoothed),
        "spacing": [image.smoothed[axis] for axis in smoothed],
        "nodata": image.nodata,
        "tiled": tiled,
        **found,
        "info": reached,
        "previous": parsed(image.record),
    }
    if image.software not in (None, "tvrestore"):
        record["input_software"] = image.software
    return dict(plain(record))
