"""When the frames of a film were taken."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .image import Image
from .optics import positive
from .units import Step

_JITTER = 0.25  # of the interval: frames that stray further have no single one
_AS_PLANNED = 0.02  # the relative difference up to which the interval that was asked for held


def interval(times: Sequence[float]) -> float | None:
    """The time between frames, if they are evenly spaced."""
    gaps = np.diff(times)
    even = len(gaps) and np.abs(gaps - gaps.mean()).max() <= _JITTER * gaps.mean()
    return positive(gaps.mean()) if even else None


def timed(image: Image, times: Sequence[float]) -> Image:
    """With the frames' times in seconds, which overrule an interval that was only planned."""
    count = image.length("T")
    times = tuple(map(float, times[:count]))
    if not len(times) == count > 1 or not np.isfinite(times).all() or min(np.diff(times)) <= 0:
        return image
    scale, measured = dict(image.scale), interval(times)
    planned = scale["T"].in_unit("second") if "T" in scale else None
    if measured is None:
        scale.pop("T", None)
    elif not planned or abs(measured / planned - 1) > _AS_PLANNED:
        scale["T"] = Step(measured, "second")
    return replace(image, scale=scale, times=times)
