"""Checks of single arguments. Each error names the argument, its value and what would do."""

import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from ._messages import Message, Setting


def shown(name: str, value: object) -> Message:
    """``name=value``, kept short."""
    value = value.item() if isinstance(value, np.generic) else value
    return Message("{0}", Setting(name, value), for_arrays=f"{name}={reprlib.repr(value)}")


def number(
    name: str, value: Any, low: float = 0, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite real number from ``low`` (or ``above`` it) to ``high``."""
    if type(value) is not float:
        value = value[()] if isinstance(value, np.ndarray) else value
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{shown(name, value)} is not a number. Pass a float.")
    real = float(value)
    if not (math.isfinite(real) and (real > low if above else real >= low) and real <= high):
        limits = [f" {'above' if above else 'of at least'} {low:g}"] if low > -math.inf else []
        limits += [f" at most {high:g}"] if high < math.inf else []
        raise ValueError(
            Message(
                "{0} is out of range. Pass a finite number{1}.",
                shown(name, value),
                " and".join(limits),
            )
        )
    return real


def integer(name: str, value: Any, low: float = 0) -> int:
    """A whole number of at least ``low``."""
    if type(value) is not int:
        value = value[()] if isinstance(value, np.ndarray) else value
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise TypeError(f"{shown(name, value)} is not an integer. Pass an int.")
    if int(value) < low:
        raise ValueError(Message("{0} is too small. Pass at least {1}.", shown(name, value), low))
    return int(value)


def flag(name: str, value: Any) -> bool:
    """True or False."""
    if not (isinstance(value, (bool, np.bool_, numbers.Integral)) and value in (0, 1)):
        raise TypeError(f"{shown(name, value)} is not a boolean. Pass True or False.")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of some names."""
    if not isinstance(value, str) or value not in options:
        known = ", ".join(map(repr, options))
        raise ValueError(
            Message("{0} is unknown here. Pass one of {1}.", shown(name, value), known)
        )
    return value


def is_sequence(value: Any) -> bool:
    """Whether ``value`` holds several items, and is not text."""
    return isinstance(value, (list, tuple, range)) or getattr(value, "ndim", 0) > 0
