"""Searches over a positive parameter, with few calls of a costly function."""

import functools
from collections.abc import Callable

import numpy as np

from .._progress import Reporter

# Error rises faster with too little smoothing than with too much. It is nearly a parabola in this
# power of the weight, whereas one in the logarithm puts the minimum 5 to 10% too high.
POWER = -1.5


def _staged(function: Callable[[float], float], progress: Reporter) -> Callable[[float], float]:
    """Give each call a share of the progress that is left, since their number is unknown."""
    done = 0.0

    def call(x: float) -> float:
        nonlocal done
        start, done = done, done + (1 - done) / 4
        with progress.stage(start, done):
            return function(x)

    return call


def _vertex(ratio: float, power: float, below: float, here: float, above: float) -> float:
    """Where a parabola through values at ``1 / ratio``, 1 and ``ratio`` is least."""
    left, right = ratio**-power - 1, ratio**power - 1
    slopes = (below - here) / left, (above - here) / right
    bend = (slopes[0] - slopes[1]) / (left - right)
    return (1 + (left - slopes[0] / bend) / 2) ** (1 / power) if bend > 0 else 1.0


def minimise(
    function: Callable[[float], float],
    start: float,
    limits: tuple[float, float],
    progress: Reporter,
    ratio: float = 1.45,
    negligible: float = 0.0,
    power: float = POWER,
) -> float:
    """Walk downhill in steps of ``ratio``, then fit a parabola.

    The walk upwards also ends when a step gains less than ``negligible``.
    """
    function = _staged(function, progress)
    values = {0: function(start), 1: function(start * ratio)}
    best, direction = (1, 1) if values[1] < values[0] else (0, -1)
    while limits[0] <= start * ratio ** (ahead := best + direction) <= limits[1]:
        values[ahead] = function(start * ratio**ahead)
        gain = values[best] - values[ahead]
        if gain <= 0:
            around = (values[best + k] for k in (-1, 0, 1))
            return start * ratio**best * _vertex(ratio, power, *around)
        best = ahead
        if direction > 0 and gain < negligible:
            break
    return start * ratio**best


def find_root(
    function: Callable[[float], float],
    start: float,
    limits: tuple[float, float],
    progress: Reporter,
    tolerance: float = 2e-3,
) -> float:
    """Where a rising function is within ``tolerance`` of zero, or else the nearer limit."""
    from scipy.optimize import brentq

    staged, x = functools.cache(_staged(function, progress)), start

    def excess(x: float) -> float:
        return staged(x) if abs(staged(x)) > tolerance else 0.0

    while (y := excess(x)) and (ahead := np.clip(x * (2 if y < 0 else 0.5), *limits)) != x:
        if y * excess(ahead) < 0:
            return brentq(excess, x, ahead, xtol=tolerance * x / 10)
        x = float(ahead)
    return x
