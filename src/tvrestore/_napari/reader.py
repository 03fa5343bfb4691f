"""Opens every format that the command line reads, lazily, with a layer for each channel."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._job.call import fits_in_memory
from .._job.channels import is_transmitted
from .._job.origin import Document, Image, is_readable, matched, opened
from .._job.problems import MENDABLE
from .._job.remarks import heard
from .jobs.report import explain
from .layers import origin as origins

LayerData = tuple[Any, dict[str, Any], str]

_MAX_LAYERS = 12  # of one image. More channels stay on a slider.
_COLORMAPS = "green", "magenta", "cyan", "yellow", "red", "blue"
_NAMED = {
    "FF0000": "red",
    "00FF00": "green",
    "0000FF": "blue",
    "FFFFFF": "gray",
    "00FFFF": "cyan",
    "FF00FF": "magenta",
    "FFFF00": "yellow",
}
_SAMPLE = 2048  # pixels along each side


def _limits(array: Any, letters: str, nodata: float | None) -> tuple[float, float]:
    """From the middle of the middle plane, so that no more of the file is read."""
    shown = [a for a, letter in enumerate(letters) if letter != "S"][-2:]
    window = [
        slice(max(length - _SAMPLE, 0) // 2, (length + _SAMPLE) // 2)
        if a >= shown[0]
        else length // 2
        for a, length in enumerate(array.shape)
    ]
    plane = np.asarray(array[tuple(window)])
    finite = plane[np.isfinite(plane) & (plane != nodata)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    return low, high if high > low else low + 1


def _colormap(image: Image, channel: int) -> str:
    """The file's own colour, if it has one."""
    colour = image.channel_colours[channel] if image.channel_colours else ""
    if colour.strip("0"):
        return _NAMED.get(colour, f"#{colour.lower()}")
    plain = image.length("C") == 1 or (image.length("S") == 1 and is_transmitted(image, channel))
    return "gray" if plain else _COLORMAPS[channel % len(_COLORMAPS)]


def _is_rgb(image: Image) -> bool:
    return image.length("S") in (3, 4) and (image.colour == "rgb" or image.guessed)


def _shown(image: Image, array: Any, channel: int | None) -> Any:
    """Without axes of length 1. Colours come last, and any other bands on a slider."""
    window: list[Any] = [
        slice(None) if n > 1 or a in "YX" else 0
        for a, n in zip(image.axes, image.shape, strict=True)
    ]
    if channel is not None:
        window[image.axes.index("C")] = channel
    letters = [a for a, part in zip(image.axes, window, strict=True) if isinstance(part, slice)]
    array = array[tuple(window)]
    if "S" in letters and (_is_rgb(image) or letters[-1] == "S"):
        array = np.moveaxis(array, letters.index("S"), -1 if _is_rgb(image) else 0)
    return array if array.ndim > 1 else array[None]


def _layers(document: Document, index: int) -> Iterator[LayerData]:
    image = document.images[index]
    split = 1 < image.length("C") <= _MAX_LAYERS
    smaller = [] if fits_in_memory(image) else image.pixels.smaller()
    levels = [pixels.as_dask() for pixels in (image.pixels, *smaller)]
    title = document.path.stem + f" {image.name or index + 1}" * (len(document.images) > 1)
    for channel in range(image.length("C")) if split else [None]:
        arrays = [_shown(image, level, channel) for level in levels]
        origin = matched(document, index, arrays[0].shape, channel)
        assert origin is not None
        ndim = arrays[0].ndim - _is_rgb(image)
        settings = {
            "name": title,
            "rgb": _is_rgb(image),
            "multiscale": bool(smaller),
            "axis_labels": origins.axis_labels(origin, ndim),
            "metadata": {origins.KEY: origins.mark(origin, upright=True)},
            **origins.calibration(origin, ndim),
        }
        if not (_is_rgb(image) and image.pixels.dtype == np.uint8):
            settings["contrast_limits"] = _limits(arrays[-1], origin.letters, image.nodata)
        if not _is_rgb(image) and (split or image.length("C") == 1):
            settings["colormap"] = _colormap(image, channel or 0)
        if channel is not None:
            name = image.channel_names[channel] if image.channel_names else ""
            settings |= {
                "name": f"{title} {name or f'channel {channel + 1}'}",
                "blending": "additive",
            }
        yield arrays if smaller else arrays[0], settings, "image"


def read(path: str) -> list[LayerData]:
    """The layers of each image in a file. Only those of the first are shown."""
    try:
        with heard(lambda remark: None):  # they are made when a layer is restored
            document = opened(Path(path), upright=True)
        wanted = [index for index, image in enumerate(document.images) if not image.auxiliary]
        return [
            (data, settings | {"visible": index == wanted[0]}, kind)
            for index in reversed(wanted)
            for data, settings, kind in _layers(document, index)
        ]
    except MENDABLE as error:
        raise ValueError(f"{Path(path).name}: {explain(error)}") from None


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """napari asks for this with each file that is opened."""
    return read if isinstance(path, str) and is_readable(Path(path)) else None
