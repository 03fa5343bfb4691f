"""Solve a stack of floats in the least precision that is safe, whatever their magnitude."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.problem import Field, NeedsDoublePrecision, Problem, Solution
from .._jit.threads import Threads
from .plan import Setting

_FAR_FROM_ZERO = 8  # times its amplitude: such an image is centred, to keep its digits
_SAFE_MAGNITUDE = 2.0**20  # squares and their sums stay far from the limits of float32
_MAX_WEIGHT = 1e60  # times the amplitude. Far less already flattens any image.


@dataclass(frozen=True)
class Stack:
    """The images of one channel in the caller's units, as `Problem` describes them."""

    values: Field
    valid: NDArray[np.bool_] | None
    weight_map: Field | None
    spacing: tuple[float, ...]


def _single_will_do(values: Field, setting: Setting, amplitude: float) -> bool:
    eps, least = setting.stop.eps or setting.accuracy, setting.solver.single_precision_eps
    narrow = values.dtype == np.float32
    if not (eps >= least or (eps == 0 and narrow and math.isfinite(least))):
        return False
    # A small weight moves pixels by less than float32 resolves; a large one swamps the data.
    return (1e-12 if narrow else 1e-3) * amplitude <= setting.weight <= 1e4 * amplitude


def _solve_as(
    real: Any, stack: Stack, setting: Setting, offset: Field, magnitude: float, threads: Threads
) -> Solution:
    values, scale = stack.values, 1.0
    if magnitude and not 1 / _SAFE_MAGNITUDE < magnitude < _SAFE_MAGNITUDE:
        scale = 2.0 ** -min(max(math.frexp(magnitude)[1], -1000), 1000)  # rounds nothing
    moved = scale != 1 or offset.any()
    with np.errstate(over="ignore", invalid="ignore"):  # invalid pixels hold anything
        if scale != 1:
            data = (np.subtract(values, offset, dtype=float) * scale).astype(real, copy=False)
        elif moved:
            data = np.subtract(values, offset, out=np.empty(values.shape, real), dtype=float)
        else:
            data = values.astype(real, copy=False)
    weight_map = None if stack.weight_map is None else stack.weight_map.astype(real, copy=False)
    weight = min(setting.weight * scale, _MAX_WEIGHT)
    problem = Problem(
        data,
        weight,
        stack.spacing,
        stack.valid,
        weight_map,
        offset.ravel().astype(float),
        scale,
        threads,
    )
    solution = setting.solver.solve(problem, setting.stop)
    rounded = moved or data.itemsize < values.itemsize
    count = problem.num_valid
    del problem, data
    with np.errstate(over="ignore", invalid="ignore"):
        image = solution.image
        if scale != 1:
            image = np.divide(image, scale, dtype=float)
        image = image.astype(np.promote_types(image.dtype, values.dtype), copy=False)
        if moved:
            image += offset
        image = image.astype(values.dtype, copy=False)
    if solution.distance is None:
        return replace(solution, image=image)
    # The minimiser moves no further than the data does when that is rounded.
    rounding = float(np.finfo(real).eps) * magnitude * math.sqrt(count) * rounded
    return replace(solution, image=image, distance=solution.distance / scale + rounding)


def solve_stack(
    stack: Stack, setting: Setting, low: Field, high: Field, threads: Threads
) -> Solution:
    """The solution in the units and type of the stack, whose images span ``low`` to ``high``.

    Its ``distance`` leaves out the last rounding to that type.
    """
    middle, half = low / 2 + high / 2, high.astype(float) / 2 - low.astype(float) / 2
    far = (np.abs(middle) / _FAR_FROM_ZERO > half) & setting.solver.keeps_constants
    offset = np.where(far, middle, 0)
    magnitude = float(np.maximum(np.abs(low - offset), np.abs(high - offset)).max())
    if _single_will_do(stack.values, setting, float(half.max()) or setting.weight):
        with contextlib.suppress(NeedsDoublePrecision):
            return _solve_as(np.float32, stack, setting, offset, magnitude, threads)
    return _solve_as(np.float64, stack, setting, offset, magnitude, threads)
