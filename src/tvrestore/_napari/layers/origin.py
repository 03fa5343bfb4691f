"""The file that a layer came from. napari's own reader keeps its pixels and drops the rest."""

import weakref
from pathlib import Path
from typing import Any

from ..._job.origin import Origin, Step, candidates

KEY = "tvrestore_file"  # in the metadata of the reader's layers, and of results
_FOR_PRINT = "inch", "centimeter"

_known: "weakref.WeakKeyDictionary[Any, tuple[Any, Origin | None]]" = weakref.WeakKeyDictionary()


def mark(origin: Origin, upright: bool = False) -> dict[str, Any]:
    """What a layer's metadata holds under `KEY`."""
    channel = None if origin.channels is None else origin.channels[0]
    place = {"path": str(origin.document.path), "image": origin.index, "channel": channel}
    return place | {"upright": upright}


def calibration(origin: Origin, ndim: int) -> dict[str, Any]:
    """The scale and the units of a layer, without those that are meant for a printer."""
    steps = [
        step if step and step.symbol and step.unit not in _FOR_PRINT else Step(1.0, "pixel")
        for step in origin.steps[:ndim]
    ]
    return {"scale": tuple(s.size for s in steps), "units": tuple(s.unit for s in steps)}


def axis_labels(origin: Origin, ndim: int) -> tuple[str, ...]:
    """Those of a layer. An axis of unknown meaning keeps napari's number."""
    letters = enumerate(origin.letters[:ndim])
    return tuple(a.replace("S", "C") if a in "TZCYXS" else str(i - ndim) for i, a in letters)


def _read(layer: Any, shape: tuple[int, ...]) -> Origin | None:
    known = layer.metadata.get(KEY) or {"path": layer.source.path}
    if not known["path"]:
        return None
    place = known.get("image"), known.get("channel"), bool(known.get("upright"))
    found = candidates(Path(known["path"]), shape, *place)
    # Another plugin may have read any image of the file, and napari reads the first.
    sure = len(found) == 1 or layer.source.reader_plugin == "napari"
    return found[0] if found and sure else None


def origin_of(layer: Any) -> Origin | None:
    """None unless the layer came from a file that can be read, and still has its shape."""
    if layer is None:
        return None
    shape = tuple(layer.data.shape)
    if layer not in _known or _known[layer][0] != shape:
        _known[layer] = shape, _read(layer, shape)
    return _known[layer][1]


def is_unnamed(label: str) -> bool:
    """Whether an axis has only the number that napari gives it."""
    return label.removeprefix("axis ").lstrip("-").isdigit()


def in_pixels(layer: Any) -> bool:
    """Whether a layer has neither a scale nor units."""
    return bool((layer.scale == 1).all()) and all(str(unit) == "pixel" for unit in layer.units)


def calibrate(viewer: Any, layer: Any) -> None:
    """Give a layer what its file says of its axes, unless it says something itself.

    It keeps its size while another layer is in pixels, since that may have been drawn on it.
    """
    if (origin := origin_of(layer)) is None:
        return
    if all(map(is_unnamed, layer.axis_labels)):
        layer.axis_labels = axis_labels(origin, layer.ndim)
    stated = calibration(origin, layer.ndim)
    alone = not any(in_pixels(other) for other in viewer.layers if other is not layer)
    if alone and in_pixels(layer) and set(stated["units"]) != {"pixel"}:
        step = viewer.dims.current_step
        layer.scale, layer.units = stated["scale"], stated["units"]
        viewer.dims.current_step = step
        viewer.reset_view()


def other_channels(layers: list[Any], layer: Any) -> list[Any]:
    """Of some layers, one for each other channel of the image that this is one channel of."""
    origin, found = origin_of(layer), {}
    if origin is None or origin.channels is None:
        return []
    own = layer.metadata[KEY]
    for other in layers:
        known = other.metadata.get(KEY, {})
        if {**known, "channel": own["channel"]} == own and origin_of(other) is not None:
            found[known["channel"]] = other
    return [found[channel] for channel in sorted(found) if channel != own["channel"]]
