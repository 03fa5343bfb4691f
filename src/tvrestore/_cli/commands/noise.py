"""``tvrestore noise``."""

from pathlib import Path
from typing import Any

import numpy as np

import tvrestore

from ..._io import formats
from ..._io.image import Image
from ..._io.pixels import whole
from ..._io.results import record
from ..._io.validity import Measured
from ..arguments import batch, roles
from ..arguments.settings import Axes
from ..report import Report
from .restorer import IN_MEMORY

_NOTABLE = 0.05  # a weaker correlation of neighbours goes unmentioned


def _measured(image: Image) -> dict[str, Any]:
    pixels = Measured(image)
    values: Any = pixels if image.size > IN_MEMORY else pixels[whole(pixels.shape)]
    models = record.as_list(tvrestore.estimate_noise(values, **roles.keywords(image)))
    names = [name for index, name in enumerate(image.channel_names) if index in pixels.channels]
    channels = [
        {"channel": names[index] if index < len(names) else ""} | record.noise_entry(model)
        for index, model in enumerate(models)
    ]
    smooth = "".join(axis for axis in image.axes if axis in image.smoothed)
    described = {"name": image.name, "shape": image.shape, "axes": image.axes, "smooth": smooth}
    return described | {"noise": channels}


def _correlation(model: dict[str, Any], axes: str) -> str:
    lags = zip(axes, model["autocorrelation"], strict=False)
    along = {axis: each[0] for axis, each in lags if each and abs(each[0]) >= _NOTABLE}
    if along:
        parts = " and ".join(f"{axis} ({share:.2f})" for axis, share in along.items())
        return f"; neighbours are correlated along {parts}" + " only" * (len(along) < len(axes))
    return ""


def _in_words(model: dict[str, Any], axes: str) -> str:
    text = f"sigma {model['sigma']:.4g}"
    if model["b"] or model["c"]:
        terms = [f"{model[n]:+.4g}{power}" for n, power in (("b", " I"), ("c", " I^2")) if model[n]]
        text += f" at I = {model['reference']:.4g}; variance {model['a']:.4g} {' '.join(terms)}"
    if np.any(model["correlation"]):
        widths = " by ".join(f"{width:.2g}" for width in np.ravel(model["correlation"]))
        text += f"; correlated over {widths} pixels"
    text += _correlation(model, axes)
    if along := [axis for axis, terms in zip(axes, model["field"], strict=False) if any(terms)]:
        text += f"; its level changes along {' and '.join(along)}"
    if model["unmeasured"]:
        values = " or ".join(f"{value:.6g}" for value in model["unmeasured"])
        text += f"; pixels of {values} are padding or saturation"
    if model["tails"] > 1:
        text += f"; heavy-tailed ({model['tails']:.2f}), so outliers are common: try --despike"
    return text


def run(inputs: list[Path], axes: Axes, report: Report) -> None:
    """Print the noise of each channel, in the file's own values."""
    folders = batch.Folders(inputs, axes.stack)
    for source in batch.sources(inputs, axes.stack):
        with report.file(source) as entry:
            try:
                document = folders.read(source, axes.stack)
                images = [image for image in document.images if not image.auxiliary]
                entry["images"] = [
                    _measured(roles.assigned(i, axes, spacing=False)) for i in images
                ]
            finally:
                formats.release()
            for number, image in enumerate(entry["images"]):
                for index, model in enumerate(image["noise"]):
                    parts = [str(source)]
                    parts += [f"image {image['name'] or number}"] * (len(images) > 1)
                    parts += [f"channel {model['channel'] or index}"] * (len(image["noise"]) > 1)
                    report.say(f"{', '.join(parts)}: {_in_words(model, image['smooth'])}")
