"""New layers that lie on their source and look like it."""

from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.transforms import CompositeAffine

from .pyramid import levels_of
from .view import View

KEY = "tvrestore"  # in a layer's metadata
PREVIEW = "preview"  # the value under that key for a preview; a result has a dict
_SAMPLE = 2**20  # pixels that contrast limits are taken from


def is_preview(layer: Any) -> bool:
    return isinstance(mark := layer.metadata.get(KEY), str) and mark == PREVIEW


def record_of(layer: Any) -> dict[str, Any]:
    """What a result says of its making. Empty for any other layer."""
    record = None if layer is None else layer.metadata.get(KEY)
    return record if isinstance(record, dict) else {}


def images(viewer: Any) -> list[Any]:
    """The layers that can be restored, topmost first, as in the layer list."""
    return [a for a in reversed(viewer.layers) if isinstance(a, Image) and not is_preview(a)]


def like(source: Any, data: Any, **changes: Any) -> Any:
    """An image layer with all the settings of another, hidden until `insert` shows it.

    A visible one would read its first slice at once, whichever slice is on screen.
    """
    settings = source.as_layer_data_tuple()[1]
    layer = Image(data, **{**settings, "colormap": source.colormap, "visible": False, **changes})
    layer.contrast_limits_range = source.contrast_limits_range
    layer.contrast_limits = source.contrast_limits
    return layer


def bright_limits(pixels: Any) -> tuple[float, float] | None:
    """Contrast limits that saturate only the very brightest pixels. None for a blank image."""
    flat = np.asarray(pixels).reshape(-1)
    values = flat[:: flat.size // _SAMPLE | 1]
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, [0, 99.9]).tolist() if values.size else (0, 0)
    return (low, high) if high > low else None


def set_limits(layer: Any, limits: tuple[float, float]) -> None:
    """Set the contrast limits, and widen their slider to hold them."""
    low, high = layer.contrast_limits_range
    layer.contrast_limits_range = min(low, limits[0]), max(high, 2 * limits[1] - limits[0])
    layer.contrast_limits = limits


def fit_limits(layer: Any, views: list[View] | None) -> None:
    """Give a layer `bright_limits`: from all of it, or if it is lazy from the first view."""
    levels = levels_of(layer)
    parts = levels[:1] if views is None else [levels[v.level][v.window] for v in views[:1]]
    for limits in filter(None, map(bright_limits, parts)):
        set_limits(layer, limits)


def placement(source: Any, view: View) -> dict[str, Any]:
    """The scale and translation that put the pixels of a view where the source has them."""
    levels = levels_of(source)
    factors, start = np.ones(source.ndim), np.array(view.point, float)
    for axis in view.displayed:
        factors[axis] = levels[0].shape[axis] / levels[view.level].shape[axis]
        start[axis] = (view.spans[axis][0] + 0.5) * factors[axis] - 0.5
    own = CompositeAffine(
        scale=source.scale, translate=source.translate, rotate=source.rotate, shear=source.shear
    )
    return {"scale": source.scale * factors, "translate": own(start)}


def insert(viewer: Any, layer: Any) -> None:
    """Add a layer above all images, and below the labels and points that annotate them."""
    above = [i + 1 for i, each in enumerate(viewer.layers) if isinstance(each, Image)]
    viewer.layers.insert(max(above, default=0), layer)
    layer.visible = True


def uncover(viewer: Any, source: Any) -> list[Any]:
    """Hide a source and its results if they would show through a new layer; return those."""
    if source.opacity == 1 and source.blending not in ("additive", "minimum", "multiplicative"):
        return []
    kin = [a for a in images(viewer) if a is source or record_of(a).get("source") == source.name]
    hidden = [layer for layer in kin if layer.visible]
    for layer in hidden:
        layer.visible = False
    return hidden
