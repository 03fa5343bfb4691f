"""Numbers in text that people type."""

import math
import re
from typing import Any

import tvrestore

from .._messages import Setting
from .problems import BadUsage
from .remarks import warn_that


def parsed(
    name: str, text: str, example: str, paired: bool = False, prefix: str = ""
) -> tuple[float, ...]:
    """The numbers of a setting, which are parted by commas. ``paired`` ones always come in twos.

    Much of the world writes a decimal comma, so "0,5" is refused and "12,5" gets a warning.
    ``prefix`` is what was typed before them.
    """
    typed = Setting(name, prefix + text)
    try:
        values = tuple(float(part) for part in text.split(","))
    except ValueError:
        raise BadUsage.saying("{0} is not understood. Pass {1}.", typed, example) from None
    doubtful = not paired and re.fullmatch(r"[-+]?(\d+),\d+([eE][-+]?\d+)?", text.strip())
    padded = re.search(r",0\d", text)
    if padded or (doubtful and not int(doubtful[1])):
        raise BadUsage.saying(
            "{0} seems to have a decimal comma. Write decimals with a point. For several numbers, "
            "write {1}.",
            typed,
            ",".join(map(str, values)),
        )
    if doubtful:
        warn_that(
            "{0} is taken for the two numbers {1:g} and {2:g}. If that is a decimal comma, write "
            "{3}. Otherwise {1},{2} says so.",
            typed,
            *values,
            text.replace(",", "."),
        )
    return values


def one_or_each(name: str, text: str, example: str) -> Any:
    """A number that is not negative, or one for each channel."""
    values = parsed(name, text, example)
    if not all(0 <= value < math.inf for value in values):
        raise BadUsage.saying(
            "{0} is negative or not finite. Pass {1}.", Setting(name, text), example
        )
    return values[0] if len(values) == 1 else values


def noise(text: str) -> Any:
    """A standard deviation, one for each channel, or a model."""
    example = "12.5, 12,8,20, poisson:GAIN,OFFSET,READ_NOISE or speckle:LOOKS"
    name, colon, rest = text.partition(":")
    if not colon:
        return one_or_each("noise", text, example)
    values = parsed("noise", rest, example, prefix=f"{name}:")
    if len(values) > {"poisson": 3, "speckle": 1}.get(name, 0):
        raise BadUsage.saying("{noise} is not understood. Pass {0}.", example, noise=text)
    try:
        return getattr(tvrestore.NoiseModel, name)(*values)
    except ValueError as error:
        raise BadUsage.saying("{noise}: {0}", error, noise=text) from None
