"""What a layer's labels, units and scale say about its axes."""

from typing import Any

_DEPTH = {"z", "depth", "plane"}
_TIME = {"t", "time", "frame", "frames"}
_CHANNEL = {"c", "ch", "channel", "channels", "band", "bands"}


def _label(layer: Any, axis: int) -> str:
    return str(layer.axis_labels[axis]).strip().lower()


def _measures(layer: Any, axis: int, dimension: str) -> bool:
    return bool((1 * layer.units[axis]).check(dimension))


def _is_time(layer: Any, axis: int) -> bool:
    return _label(layer, axis) in _TIME or _measures(layer, axis, "[time]")


def describe(layer: Any, axis: int) -> str:
    """An axis as its slider names it, with its length."""
    return f"axis {layer.axis_labels[axis]} ({layer.data.shape[axis]} long)"


def plane_axes(viewer: Any, layer: Any) -> tuple[int, ...]:
    """The layer's two axes that make a slice on screen."""
    missing = viewer.dims.ndim - layer.ndim
    return tuple(sorted([axis - missing for axis in viewer.dims.order if axis >= missing][-2:]))


def slider_axes(viewer: Any, layer: Any) -> list[int]:
    """The other axes, where they are longer than one pixel."""
    plane = plane_axes(viewer, layer)
    return [a for a in range(layer.ndim) if a not in plane and layer.data.shape[a] > 1]


def guess_channel(layer: Any, candidates: list[int]) -> int | None:
    """The axis that is labelled as channels."""
    return next((axis for axis in candidates if _label(layer, axis) in _CHANNEL), None)


def guess_depth(layer: Any, candidates: list[int], *, surely: bool) -> int | None:
    """The axis that is most like depth. If ``surely``, the layer must give a reason for it."""

    def reasons(axis: int) -> tuple[bool, ...]:
        named = _label(layer, axis) in _DEPTH
        return named, _measures(layer, axis, "[length]"), abs(layer.scale[axis]) != 1

    spatial = [a for a in candidates if not _is_time(layer, a) and _label(layer, a) not in _CHANNEL]
    best = max(spatial, key=lambda axis: (reasons(axis), axis), default=None)
    return None if best is None or (surely and not any(reasons(best))) else best


def pixel_sizes(layer: Any, axes: tuple[int, ...]) -> tuple[float, ...]:
    """The scale along some axes, in the unit of the last. A step in time counts as one pixel."""
    spatial = [axis for axis in axes if not _is_time(layer, axis)]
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
