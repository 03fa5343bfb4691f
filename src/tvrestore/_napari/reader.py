"""Opens the files of microscopes, lazily, with a layer for each channel."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._job.origin import Document, matched, opened
from .layers import origin as origins

LayerData = tuple[Any, dict[str, Any], str]

_SUFFIXES = ".czi", ".nd2", ".lif", ".mrc", ".mrcs"
_COLORMAPS = "green", "magenta", "cyan", "yellow", "red", "blue"


def _limits(array: Any, letters: str) -> tuple[float, float]:
    """From the middle plane, so that no more of the file is read."""
    shown = [a for a, letter in enumerate(letters) if letter != "S"][-2]
    plane = np.asarray(array[tuple(length // 2 for length in array.shape[:shown])])
    finite = plane[np.isfinite(plane)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    return low, high if high > low else low + 1


def _layers(document: Document, index: int) -> Iterator[LayerData]:
    image = document.images[index]
    count, whole = image.length("C"), image.pixels.as_dask()
    title = document.path.stem + f" {image.name or index + 1}" * (len(document.images) > 1)
    for channel in range(count):
        window = [
            channel if letter == "C" else slice(None) if length > 1 or letter in "YX" else 0
            for letter, length in zip(image.axes, image.shape, strict=True)
        ]
        array = whole[tuple(window)]
        origin = matched(document, index, array.shape, channel if count > 1 else None)
        assert origin is not None
        rgb = origin.letters.endswith("S") and array.shape[-1] in (3, 4)
        settings = {
            "name": title,
            "rgb": rgb,
            "visible": index == 0,
            "axis_labels": origins.axis_labels(origin, array.ndim - rgb),
            "contrast_limits": _limits(array, origin.letters),
            "metadata": {origins.KEY: origins.mark(origin)},
            **origins.calibration(origin, array.ndim - rgb),
        }
        if count > 1:
            name = image.channel_names[channel] if image.channel_names else ""
            settings["name"] = f"{title} {name or f'channel {channel + 1}'}"
            settings |= {"colormap": _COLORMAPS[channel % len(_COLORMAPS)], "blending": "additive"}
        yield array, settings, "image"


def read(path: str) -> list[LayerData]:
    """The layers of each image in a file. Only those of the first are shown."""
    document = opened(Path(path))
    wanted = [index for index, image in enumerate(document.images) if not image.auxiliary]
    return [layer for index in reversed(wanted) for layer in _layers(document, index)]


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """napari asks for this with each file that is opened."""
    return read if isinstance(path, str) and path.lower().endswith(_SUFFIXES) else None
