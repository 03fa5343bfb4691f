"""What will be done with a layer's axes, in one line."""

import math
from typing import Any

from . import axes as roles


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" + "s" * (number != 1)


def sentence(layer: Any, axes: tuple[int, ...], channel: int | None, layers: int = 1) -> str:
    """Such as "2 channels, each a volume of 3 slices, at 2 time points".

    ``layers`` counts the layers that hold one channel each.
    """
    shape = layer.data.shape
    others = [a for a in range(layer.ndim) if a not in (*axes, channel) and shape[a] > 1]
    times = [axis for axis in others if roles.is_time(layer, axis)]
    planes = math.prod(shape[axis] for axis in others if axis not in times)
    text = "a single plane"
    if len(axes) == 3:
        text = f"a volume of {_count(shape[roles.optical_axis(layer, axes)], 'slice')}"
    if planes > 1:
        text = f"{planes} separate {'volumes' if len(axes) == 3 else 'planes'}"
    if (channels := layers * (1 if channel is None else shape[channel])) > 1:
        text = f"{channels} channels, each {text}"
    if times:
        text += f", at {math.prod(shape[axis] for axis in times)} time points"
    text = f"{text[0].upper()}{text[1:]}."
    if unknown := [axis for axis in others if not roles.is_known(layer, axis)]:
        names = " or ".join(roles.describe(layer, axis) for axis in unknown)
        text += f" Nothing says what {names} is. If it is depth or channels, choose that below."
    return text
