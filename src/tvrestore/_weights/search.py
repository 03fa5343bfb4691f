"""Searches over a positive parameter, with few calls of a costly function."""

import math
from collections.abc import Callable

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
    function = _staged(function, progress)
    x, y = start, function(start)
    far = x, y
    while far[1] * y > 0:
        far = x, y
        x = min(max(x * (2 if y < 0 else 0.5), limits[0]), limits[1])
        if x == far[0]:
            return x
        y = function(x)
    for _ in range(12):  # false position on a logarithmic scale, with the Illinois safeguard
        if abs(y) <= tolerance:
            break
        new_x = x * math.pow(far[0] / x, y / (y - far[1]))
        new_y = function(new_x)
        far = (x, y) if new_y * y < 0 else (far[0], far[1] / 2)
        x, y = new_x, new_y
    return x
