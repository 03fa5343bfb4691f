"""Carry out a plan on an array in memory: down to plain floats, and back up."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.problem import Field, Solution, combined
from .._jit.threads import Threads
from .plan import Plan, Setting, deviation
from .precision import Stack, solve_stack
from .ranges import Range, clip_within
from .source import Images


@dataclass(frozen=True)
class Outcome:
    """A restored array. ``criterion`` is as in `Solution`, and ``error_bound`` as in `Info`."""

    image: NDArray[Any]
    num_iter: int
    criterion: float
    error_bound: float | None


def _norm(array: Field) -> float:
    largest = float(np.abs(array).max(initial=0))
    return largest and largest * math.sqrt(np.square(array / largest).sum(dtype=float))


def _solve(stack: Stack, span: Range, setting: Setting, threads: Threads, clip: bool) -> Solution:
    if setting.idle or (stack.valid is not None and not stack.valid.any()):
        return Solution(stack.values.copy(), 0, 0.0, 0.0)
    solution = solve_stack(stack, setting, *span, threads)
    image = solution.image
    if clip and setting.solver.keeps_range:
        clip_within(image, *span, threads)
    elif not np.isfinite(image).all(where=True if stack.valid is None else stack.valid):
        raise FloatingPointError(
            f"The result overflows {image.dtype}, or the iteration diverged. Rescale the image, "
            "or use the default method and steps."
        )
    return solution


def solve_channels(plan: Plan, images: Images, threads: Threads, clip: bool) -> list[Solution]:
    """Solve each channel, or each component, by itself. All share one ``image``, by channel."""
    count, mixing = len(plan.settings), plan.mixing
    fields, variances = images, None
    if mixing is not None:
        fields = mixing.forward(images)
        variances = mixing.variances([plan.variance(images, i, threads) for i in range(count)])
    result = np.empty_like(fields.values) if count > 1 else None
    parts = []
    for index, setting in enumerate(plan.settings):
        variance = plan.variance(images, index, threads) if variances is None else variances[index]
        stack = Stack(*fields.channel(index), deviation(variance), plan.reader.layout.spacing)
        with threads.progress.stage(index / count, (index + 1) / count):
            part = _solve(stack, fields.range(index), setting, threads, clip)
        if result is None:
            result = part.image[None]
        else:
            result[index] = part.image
        parts.append(replace(part, image=result))
        del part
    return parts


def _unmixed(plan: Plan, images: Images, solution: Solution, clip: bool) -> Solution:
    """Rotate joint channels back, and keep each within its range."""
    mixing = plan.mixing
    assert mixing is not None
    result = mixing.backward(solution.image)
    if images.valid is not None:  # a pixel that lacks one channel has no components
        lacking = ~images.valid[mixing.mixed].all(axis=0)
        for index in mixing.mixed:
            np.copyto(result[index], images.values[index], where=lacking)
        np.copyto(result, images.values, where=~images.valid)
    moved, largest = [], 0.0
    for index, scale in zip(mixing.mixed, mixing.scale, strict=True):
        valid = images.channel(index)[1]
        low, high = images.range(index)
        largest = max(largest, float(np.abs([low, high]).max() * scale))
        if clip and plan.settings[0].solver.keeps_range:
            # Unlike a component's, this clip may lead away from the minimiser.
            clipped = np.clip(result[index], low, high)
            within = ... if valid is None else valid
            moved.append(_norm(clipped[within] - result[index][within]))
            result[index] = clipped
    if solution.distance is None:
        return replace(solution, image=result)
    rounding = 8 * len(mixing.mixed) * float(np.finfo(result.dtype).eps) * largest
    distance = (solution.distance + rounding * math.sqrt(result.size)) * mixing.stretch
    return replace(solution, image=result, distance=distance + math.hypot(*moved))


def _error_bound(plan: Plan, images: Images, solution: Solution) -> float | None:
    """Add the rounding of the result to the distance, and give it for each valid pixel."""
    count = images.values.size if images.valid is None else np.count_nonzero(images.valid)
    if solution.distance is None or count == 0:
        return solution.distance
    units = plan.reader.units
    values = solution.image if images.valid is None else solution.image[images.valid]
    rounding = 0.0
    if solution.num_iter:
        limits = np.finfo(values.dtype)
        largest = max(-float(values.min()), float(values.max()))
        rounding = float(limits.eps) * largest + float(limits.smallest_subnormal)
    cast = 0.0
    if units.output != values.dtype:
        cast = _norm(units.from_output(units.to_output(values.copy())) - values) * (1 + 1e-9)
    return (solution.distance + cast) / math.sqrt(count) + rounding


def restore(
    plan: Plan,
    image: NDArray[Any],
    mask: NDArray[np.bool_] | None,
    threads: Threads,
    *,
    whole: bool = True,
    certify: bool = False,
) -> Outcome:
    """Restore an image, or a tile of one, which cannot be clipped to a range it does not know."""
    layout, units = plan.reader.layout, plan.reader.units
    images = plan.reader.read(image, mask)
    if images.valid is not None:
        units.refuse_nan(images.values)
    if image.size == 0 or all(setting.idle for setting in plan.settings):
        solution = Solution(images.values.copy(), 0, 0.0, 0.0)
    else:
        parts = solve_channels(plan, images, threads, whole)
        solution = combined(parts, parts[0].image)
        del parts
        if plan.mixing is not None:
            solution = _unmixed(plan, images, solution, whole)
        if images.valid is not None:
            np.copyto(solution.image, images.values, where=~images.valid)
    bound = _error_bound(plan, images, solution) if certify else None
    del images
    result = units.to_output(layout.put_back(solution.image, image.shape))
    if isinstance(image, np.ma.MaskedArray):
        result = np.ma.MaskedArray(result, np.ma.getmask(image).copy())
        if result.dtype == image.dtype:
            result.fill_value = image.fill_value
    return Outcome(result, solution.num_iter, solution.criterion, bound)
