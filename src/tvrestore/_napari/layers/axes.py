"""What a layer's labels, units, scale and file say about its axes."""

from typing import Any

import numpy as np

from ..._job.origin import Step, guessed_axes, steps
from .origin import axis_labels, calibration, in_pixels, is_unnamed, origin_of

_DEPTH = {"z", "depth", "plane"}
_TIME = {"t", "time", "frame", "frames"}
_CHANNEL = {"c", "ch", "channel", "channels", "band", "bands"}


def _label(layer: Any, axis: int) -> str:
    label = str(layer.axis_labels[axis]).strip().lower()
    if not is_unnamed(label):
        return label
    if (origin := origin_of(layer)) is not None:
        return axis_labels(origin, layer.ndim)[axis].lower()
    last = axis == layer.ndim - 1 and not layer.rgb
    return "c" if last and guessed_axes(tuple(layer.data.shape))[-1] in "CS" else label


def _measures(layer: Any, axis: int, dimension: str) -> bool:
    return bool((1 * layer.units[axis]).check(dimension))


def is_time(layer: Any, axis: int) -> bool:
    return _label(layer, axis) in _TIME or _measures(layer, axis, "[time]")


def is_known(layer: Any, axis: int) -> bool:
    """Whether anything says what an axis is."""
    return not is_unnamed(_label(layer, axis)) or str(layer.units[axis]) != "pixel"


def describe(layer: Any, axis: int) -> str:
    """An axis as its slider names it, with its length."""
    return f"axis {layer.axis_labels[axis]} ({layer.data.shape[axis]} long)"


def plane_axes(viewer: Any, layer: Any) -> tuple[int, ...]:
    """The two axes that make a slice: those of its file, or else those on screen.

    Channels never do, though napari puts them on screen if they come last.
    """
    labels = [_label(layer, axis) for axis in range(layer.ndim)]
    if origin_of(layer) is not None and {"y", "x"} <= set(labels):
        return tuple(sorted(map(labels.index, "yx")))
    missing = viewer.dims.ndim - layer.ndim
    order = [axis - missing for axis in viewer.dims.order if axis >= missing]
    spatial = [axis for axis in order if labels[axis] not in _CHANNEL]
    return tuple(sorted((spatial if len(spatial) > 1 else order)[-2:]))


def guess_channel(layer: Any, candidates: list[int]) -> int | None:
    """The axis that is labelled as channels."""
    return next((axis for axis in candidates if _label(layer, axis) in _CHANNEL), None)


def guess_depth(layer: Any, candidates: list[int], *, surely: bool) -> int | None:
    """The axis that is most like depth. If ``surely``, the layer must give a reason for it."""

    def reasons(axis: int) -> tuple[bool, ...]:
        named = _label(layer, axis) in _DEPTH
        return named, _measures(layer, axis, "[length]"), abs(layer.scale[axis]) != 1

    spatial = [a for a in candidates if not is_time(layer, a) and _label(layer, a) not in _CHANNEL]
    best = max(spatial, key=lambda axis: (reasons(axis), axis), default=None)
    return None if best is None or (surely and not any(reasons(best))) else best


def _steps_of_file(layer: Any) -> list[Step | None] | None:
    """Those of the layer's file, unless the layer has been given another scale."""
    if (origin := origin_of(layer)) is None:
        return None
    same = np.array_equal(layer.scale, calibration(origin, layer.ndim)["scale"])
    return origin.steps if same or in_pixels(layer) else None


def step_along(layer: Any, axis: int) -> Step | None:
    """The distance or the time between neighbours, if the layer or its file gives it."""
    if (known := _steps_of_file(layer)) is not None:
        return known[axis]
    unit = str(layer.units[axis]).replace("pixel", "")
    step = steps(own=(abs(layer.scale[axis]), unit)).get("own")
    return None if in_pixels(layer) else step


def micrometres(layer: Any, axis: int) -> float | None:
    """The size of a pixel along an axis, if it is known."""
    step = step_along(layer, axis)
    return None if step is None or is_time(layer, axis) else step.in_unit("micrometer")


def _stated(layer: Any, axis: int) -> str:
    label = _label(layer, axis)
    named = {"T": is_time(layer, axis), "Z": label in _DEPTH, "Y": label == "y", "X": label == "x"}
    return next((letter for letter, fits in named.items() if fits), "")


def letters(layer: Any, smoothed: tuple[int, ...], channel: int | None) -> str:
    """A letter for each axis of the layer's array, as in a file. Q is unknown."""
    origin, found = origin_of(layer), ["Q"] * layer.ndim + ["S"] * layer.rgb

    def name(axis: int, choices: str) -> None:
        if found[axis] == "Q":
            found[axis] = next((letter for letter in choices if letter not in found), "Q")

    if channel is not None:
        name(channel, "S" if origin and origin.letters[channel] == "S" else "C")
    for axis in smoothed:
        name(axis, _stated(layer, axis))
    for axis in reversed(smoothed):
        name(axis, "XYZT")
    for axis in range(layer.ndim):
        is_channel = layer.rgb and _label(layer, axis) in _CHANNEL
        name(axis, "C" if is_channel else _stated(layer, axis))
    return "".join(found)


def scale(layer: Any, axes: str) -> dict[str, Step]:
    """The steps along those of a layer's `letters` that can have one."""
    found = {axes[axis]: step_along(layer, axis) for axis in range(layer.ndim)}
    return {letter: step for letter, step in found.items() if step and letter in "TZYX"}


def conversion(unit: Any, target: Any) -> float:
    """How many of ``target`` make one ``unit``, or 1 if they measure different things."""
    return float((1 * unit).to(target).magnitude) if unit.is_compatible_with(target) else 1.0


def optical_axis(layer: Any, volume: tuple[int, ...]) -> int:
    """Of a volume's axes, the one labelled as depth, or else the first."""
    return next((axis for axis in volume if _label(layer, axis) in _DEPTH), volume[0])
