"""The file that a layer came from. napari's own reader keeps its pixels and drops the rest."""

import warnings
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._io import formats
from ..._io.image import Document, Image
from ..._io.optics import Optics
from ..._io.problems import BadInput, MissingLibrary
from ..._io.units import Step

KEY = "tvrestore_file"  # in the metadata of the reader's layers, and of results
_FOR_PRINT = "inch", "centimeter"

_known: "weakref.WeakKeyDictionary[Any, tuple[Any, Origin | None]]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Origin:
    """An image of a file, and how a layer holds it.

    Attributes
    ----------
    order : tuple
        For each axis of the layer's array, the image's axis. None is a new one of length 1.
    channel : int or None
        The one channel that the layer holds, if it lacks the image's axis C.
    """

    document: Document
    index: int
    order: tuple[int | None, ...]
    channel: int | None = None

    @property
    def image(self) -> Image:
        return self.document.images[self.index]

    @property
    def letters(self) -> str:
        """A letter for each axis of the layer's array."""
        return "".join("Q" if axis is None else self.image.axes[axis] for axis in self.order)

    @property
    def steps(self) -> list[Step | None]:
        """The step along each axis of the layer's array, where the file gives one."""
        return [self.image.scale.get(letter) for letter in self.letters]

    @property
    def optics(self) -> tuple[Optics, ...]:
        """Those of the layer's channels."""
        optics = self.image.optics
        return optics if self.channel is None else optics[self.channel : self.channel + 1]

    @property
    def mark(self) -> dict[str, Any]:
        """What a layer's metadata holds under `KEY`."""
        return {"path": str(self.document.path), "image": self.index, "channel": self.channel}

    def calibration(self, ndim: int) -> dict[str, Any]:
        """The scale and the units of a layer, without those that are meant for a printer."""
        steps = [
            step if step and step.symbol and step.unit not in _FOR_PRINT else Step(1.0, "pixel")
            for step in self.steps[:ndim]
        ]
        return {"scale": tuple(s.size for s in steps), "units": tuple(s.unit for s in steps)}

    def axis_labels(self, ndim: int) -> tuple[str, ...]:
        """Those of a layer. An axis of unknown meaning keeps napari's number."""
        letters = enumerate(self.letters[:ndim])
        return tuple(a.replace("S", "C") if a in "TZCYXS" else str(i - ndim) for i, a in letters)

    def as_stored(self, array: Any) -> Any:
        """An array like the layer's, with the image's axes."""
        array = array[tuple(0 if axis is None else slice(None) for axis in self.order)]
        kept = [axis for axis in self.order if axis is not None]
        array = array.transpose(tuple(np.argsort(kept).tolist()))
        return array[tuple(slice(None) if a in kept else None for a in range(len(self.image.axes)))]


def _order(image: Image, shape: tuple[int, ...], split: bool) -> tuple[int | None, ...] | None:
    """Readers differ in the axes of length 1, and in whether bands come first or last."""
    long = [a for a, n in enumerate(image.shape) if n > 1 and not (split and image.axes[a] == "C")]
    bands = [axis for axis in long if axis == image.channel_axis]
    rest = [axis for axis in long if axis not in bands]
    for order in long, rest + bands, bands + rest:
        if [image.shape[axis] for axis in order] == [length for length in shape if length > 1]:
            axes = iter(order)
            return tuple(next(axes) if length > 1 else None for length in shape)
    return None


def matched(
    document: Document, index: int, shape: tuple[int, ...], channel: int | None
) -> Origin | None:
    """The origin of an array of this shape, if the image could have given it."""
    order = _order(document.images[index], shape, channel is not None)
    return None if order is None else Origin(document, index, order, channel)


def _read(layer: Any, shape: tuple[int, ...]) -> Origin | None:
    mark = layer.metadata.get(KEY) or {"path": layer.source.path}
    if not mark["path"]:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # they are about outputs, and come on saving
            document = formats.read(Path(mark["path"]))
    except (BadInput, MissingLibrary, OSError):
        return None  # such as an address, or a format that only another plugin reads
    indices = [i for i in range(len(document.images)) if mark.get("image", i) == i]
    found = [each for i in indices if (each := matched(document, i, shape, mark.get("channel")))]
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
        layer.axis_labels = origin.axis_labels(layer.ndim)
    calibration = origin.calibration(layer.ndim)
    alone = not any(in_pixels(other) for other in viewer.layers if other is not layer)
    if alone and in_pixels(layer) and set(calibration["units"]) != {"pixel"}:
        step = viewer.dims.current_step
        layer.scale, layer.units = calibration["scale"], calibration["units"]
        viewer.dims.current_step = step
        viewer.reset_view()


def other_channels(layers: list[Any], layer: Any) -> list[Any]:
    """Of some layers, one for each other channel of the image that this is one channel of."""
    origin, found = origin_of(layer), {}
    if origin is None or origin.channel is None:
        return []
    for other in layers:
        mark = other.metadata.get(KEY, {})
        if {**mark, "channel": origin.channel} == origin.mark and origin_of(other) is not None:
            found[mark["channel"]] = other
    return [found[channel] for channel in sorted(found) if channel != origin.channel]
