"""``tvrestore noise``."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._job.files.noise import measure
from ..._job.settings import Settings
from ..report import Report

_NOTABLE = 0.05  # a weaker correlation of neighbours goes unmentioned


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


def run(inputs: list[Path], settings: Settings, report: Report, recursive: bool) -> None:
    """Print the noise of each channel, in the file's own values."""
    for entry in measure(inputs, settings, report, recursive):
        for number, image in enumerate(images := entry["images"]):
            for index, model in enumerate(image["noise"]):
                parts = [str(entry["input"])]
                parts += [f"image {image['name'] or number}"] * (len(images) > 1)
                parts += [f"channel {model['channel'] or index}"] * (len(image["noise"]) > 1)
                report.say(f"{', '.join(parts)}: {_in_words(model, image['smooth'])}")
