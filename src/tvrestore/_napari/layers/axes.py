"""What a layer's labels, units, scale and file say about its axes."""

from typing import Any

import numpy as np

from ..._io.image import guessed_axes
from ..._io.units import Step, steps
from .origin import in_pixels, is_unnamed, origin_of

_DEPTH = {"z", "depth", "plane"}
_TIME = {"t", "time", "frame", "frames"}
_CHANNEL = {"c", "ch", "channel", "channels", "band", "bands"}


def _label(layer: Any, axis: int) -> str:
    label = str(layer.axis_labels[axis]).strip().lower()
    if not is_unnamed(label):
        return label
    if (origin := origin_of(layer)) is not None:
        return origin.axis_labels(layer.ndim)[axis].lower()
    last = axis == layer.ndim - 1 and not layer.rgb
    return "c" if last and guessed_axes(tuple(layer.data.shape))[-1] in "CS" else label


def _measures(layer: Any, axis: int, dimension: str) -> bool:
    return bool((1 * layer.units[axis]).check(dimension))


def is_time(layer: Any, axis: int) -> bool:
    return _label(layer, axis) in _TIME or _measures(layer, axis, "[time]")


def is_depth(layer: Any, axis: int) -> bool:
    return _label(layer, axis) in _DEPTH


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
    same = np.array_equal(layer.scale, origin.calibration(layer.ndim)["scale"])
    return origin.steps if same or in_pixels(layer) else None


def step_along(layer: Any, axis: int) -> Step | None:
    """The distance or the time between neighbours, if the layer or its file gives it."""
    if (known := _steps_of_file(layer)) is not None:
        return known[axis]
    unit = str(layer.units[axis]).replace("pixel", "")
    step = steps(own=(abs(layer.scale[axis]), unit)).get("own")
    return None if step == Step(1.0) else step


def micrometres(layer: Any, axis: int) -> float | None:
    """The size of a pixel along an axis, if it is known."""
    step = step_along(layer, axis)
    return None if step is None or is_time(layer, axis) else step.in_unit("micrometer")


def _relative(found: list[Step | None]) -> tuple[float, ...]:
    """As the command line has them: an unknown step equals a pixel."""
    unit = next((step.unit for step in reversed(found) if step), "")
    sizes = [step.in_unit(unit) if step else None for step in found]
    finest = min(filter(None, sizes), default=1.0)
    return tuple(round((size or finest) / finest, 6) for size in sizes)


def letters(layer: Any, plane: tuple[int, ...], depth: int, channel: int) -> str:
    """A letter for each axis of the layer's array, as in a file. Q is unknown."""
    origin = origin_of(layer)
    found = list("Q" * layer.ndim + "S" * layer.rgb if origin is None else origin.letters)
    times = [(axis, "T") for axis in range(layer.ndim) if is_time(layer, axis)]
    depths = [(axis, "Z") for axis in range(layer.ndim) if is_depth(layer, axis)]
    free = [axis for axis in sorted({*plane, depth}) if axis >= 0 and axis not in dict(times)]
    spatial = zip(
        reversed([axis for axis in free if axis not in dict(depths)]), "XYZ", strict=False
    )
    for axis, letter in (channel, "C"), *times, *depths, *spatial, (depth, "Z"):
        if axis >= 0 and found[axis] in "QI" and letter not in found:
            found[axis] = letter
    return "".join(found)


def pixel_sizes(layer: Any, axes: tuple[int, ...]) -> tuple[float, ...]:
    """The scale along some axes, in the unit of the last. A step in time counts as one pixel."""
    if (known := _steps_of_file(layer)) is not None:
        return _relative([None if is_time(layer, axis) else known[axis] for axis in axes])
    spatial = [axis for axis in axes if not is_time(layer, axis)]
    if not spatial:
        return (1.0,) * len(axes)
    unit = layer.units[spatial[-1]]
    sizes = {a: abs(layer.scale[a]) * conversion(layer.units[a], unit) for a in spatial}
    return tuple(float(f"{sizes.get(axis, min(sizes.values())):.12g}") for axis in axes)


def conversion(unit: Any, target: Any) -> float:
    """How many of ``target`` make one ``unit``, or 1 if they measure different things."""
    return float((1 * unit).to(target).magnitude) if unit.is_compatible_with(target) else 1.0


def optical_axis(layer: Any, volume: tuple[int, ...]) -> int:
    """Of a volume's axes, the one labelled as depth, or else the first."""
    return next((axis for axis in volume if _label(layer, axis) in _DEPTH), volume[0])
