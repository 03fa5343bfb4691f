"""Carry out a plan on an array in memory: down to plain floats, and back up."""

import math
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.problem import Problem, Solution, combined
from .._info import Info
from .._jit.threads import Threads
from .._linalg.arrays import norm
from .images import Images, Range, clip_within
from .joint import unmixed
from .plan import Plan, Setting
from .precision import solve_safely


def _solve(problem: Problem, span: Range, setting: Setting, clip: bool) -> Solution:
    valid = problem.valid
    if setting.idle or (valid is not None and not valid.any()):
        return Solution(problem.data.copy(), 0, 0.0, 0.0)
    solution = solve_safely(problem, setting, *span)
    if clip and setting.solver.traits.keeps_range:
        clip_within(solution.image, *span, problem.threads)
    elif not np.isfinite(solution.image).all(where=True if valid is None else valid):
        raise FloatingPointError(
            f"The result overflows {solution.image.dtype}, or the iteration diverged. Rescale the "
            "image, or use the default method and steps."
        )
    return solution


def solve_channels(plan: Plan, images: Images, threads: Threads, clip: bool) -> list[Solution]:
    """Solve each channel, or each component, by itself. All share one ``image``, by channel."""
    count, mixing = len(plan.settings), plan.mixing
    fields, variances = images, None
    if mixing is not None:
        fields = mixing.forward(images, threads)
        variances = mixing.variances(
            [plan.variance(images, i, threads) for i in range(count)], threads
        )
    result = np.empty_like(fields.values) if count > 1 else None
    parts = []
    for index, setting in enumerate(plan.settings):
        variance = plan.variance(images, index, threads) if variances is None else variances[index]
        weight_map = None if variance is None else np.sqrt(variance, out=variance)
        data, valid = fields.channel(index)
        spacing = plan.layout.spacing
        problem = Problem(
            data, setting.weight, spacing, valid, weight_map, threads=threads, origin=plan.origin
        )
        with threads.progress.stage(index / count, (index + 1) / count):
            part = _solve(problem, fields.range(index), setting, clip)
        if result is None:
            result = part.image[None]
        else:
            result[index] = part.image
        parts.append(replace(part, image=result))
        del part
    return parts


def _error_bound(plan: Plan, images: Images, solution: Solution) -> float | None:
    """Add the rounding of the result to the distance, and give it for each valid pixel."""
    count = images.values.size if images.valid is None else np.count_nonzero(images.valid)
    if solution.distance is None or count == 0:
        return solution.distance
    units = plan.units
    values = solution.image if images.valid is None else solution.image[images.valid]
    rounding = 0.0
    if solution.num_iter:
        limits = np.finfo(values.dtype)
        largest = max(-float(values.min()), float(values.max()))
        rounding = float(limits.eps) * largest + float(limits.smallest_subnormal)
    cast = 0.0
    if units.output != values.dtype:
        cast = norm(units.from_output(units.to_output(values.copy())) - values) * (1 + 1e-9)
    return (solution.distance + cast) / math.sqrt(count) + rounding


def _solve_all(plan: Plan, images: Images, threads: Threads, clip: bool) -> Solution:
    if images.values.size == 0 or all(map(attrgetter("idle"), plan.settings)):
        return Solution(images.values.copy(), 0, 0.0, 0.0)
    parts = solve_channels(plan, images, threads, clip)
    solution = parts[0] if len(parts) == 1 else combined(parts, parts[0].image)
    del parts
    if plan.mixing is not None:
        solution = unmixed(
            plan.mixing,
            images,
            solution,
            clip and plan.settings[0].solver.traits.keeps_range,
            threads,
        )
    if images.valid is not None:
        np.copyto(solution.image, images.values, where=~images.valid)
    return solution


def restore(
    plan: Plan,
    image: NDArray[Any],
    mask: NDArray[np.bool_] | None,
    threads: Threads,
    *,
    whole: bool = True,
    return_info: bool = False,
) -> tuple[NDArray[Any], Info | None]:
    """Restore an image, or a tile of one, which cannot be clipped to a range it does not know."""
    images = Images.of(image, mask, plan.layout, plan.units)
    if images.valid is not None:
        plan.units.refuse_nan(images.values)
    solution = _solve_all(plan, images, threads, whole)
    criterion, num_iter, converged, info = solution.criterion, solution.num_iter, True, None
    if plan.settings:
        first = plan.settings[0]
        converged = first.stop.converged(criterion, num_iter, first.solver.traits.criteria[0])
    if return_info:
        bound = _error_bound(plan, images, solution)
        info = plan.info(criterion, num_iter=num_iter, converged=converged, error_bound=bound)
    del images
    result = plan.units.to_output(plan.layout.put_back(solution.image, image.shape))
    if isinstance(image, np.ma.MaskedArray):
        result = np.ma.MaskedArray(result, np.ma.getmask(image).copy())
        if result.dtype == image.dtype:
            result.fill_value = image.fill_value
    threads.progress.finish(num_iter)
    return result, info
