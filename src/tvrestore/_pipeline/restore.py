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
from .._linalg.arrays import Field, norm
from .holes import reachable, warn_unfilled
from .images import Images, Range, clip_within, overwrite, value_range
from .joint import unmixed
from .plan import Plan, Setting
from .precision import solve_safely


def _is_finite(image: Field, problem: Problem) -> bool:
    finite = np.isfinite(image)
    counted: list[Any] = [each for each in (problem.valid, problem.holes) if each is not None]
    return all((finite >= each).all() for each in counted or [True])


def _solve(problem: Problem, span: Range, setting: Setting, clip: bool) -> Solution:
    valid = problem.valid
    if setting.idle or (valid is not None and not valid.any()):
        return Solution(problem.data.copy(), 0, 0.0, 0.0)
    solution = solve_safely(problem, setting, *span)
    if clip and setting.solver.traits.keeps_range:
        clip_within(solution.image, *span, problem.threads)
    elif not _is_finite(solution.image, problem):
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
        fields = replace(mixing.forward(images, threads), holes=images.holes)
        variances = mixing.variances(
            [plan.variance(images, i, threads) for i in range(count)], threads
        )
    channels = range(count) if mixing is None else mixing.mixed + mixing.apart
    result = np.empty_like(fields.values) if count > 1 else None
    parts = []
    for index, setting in enumerate(plan.settings):
        variance = plan.variance(images, index, threads) if variances is None else variances[index]
        weight_map = None if variance is None else np.sqrt(variance, out=variance)
        data, valid = fields.channel(index)
        holes = None if fields.holes is None else fields.holes[channels[index]]
        problem = Problem(
            data, setting.weight, plan.layout.spacing, valid, weight_map,
            threads=threads, origin=plan.origin, holes=holes,
        )  # fmt: skip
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


def _with_shared_holes(plan: Plan, images: Images, threads: Threads, clip: bool) -> Images:
    """Fill by itself each hole that some joint channel does not share, as components cannot."""
    assert plan.mixing is not None and images.holes is not None and images.valid is not None
    mixed, shared = plan.mixing.mixed, images.holes.copy()
    holes, valid = (np.logical_and.reduce(each[mixed]) for each in (images.holes, images.valid))
    shared[mixed] = reachable(holes, valid, len(plan.layout.smoothed))
    if not (own := images.holes & ~shared).any():
        return images
    settings = tuple(replace(setting, weight=0.0) for setting in plan.settings)
    separate = replace(plan, settings=settings, noise=None, mixing=None)
    with threads.progress.stage(0, 0):
        filled = _solve_all(separate, images, threads, clip).image
    return Images(filled, images.valid | own, holes=shared)


def _copy_known(plan: Plan, images: Images, result: Field) -> None:
    """Give known pixels their exact values back, in channels that were only to be filled."""
    assert images.holes is not None
    weights = [setting.weight for setting in plan.settings]
    for index, weight in enumerate(weights):
        if not (weight if plan.mixing is None else any(weights)):
            overwrite(result[index], images.values[index], ~images.holes[index])


def _solve_all(plan: Plan, images: Images, threads: Threads, clip: bool) -> Solution:
    if images.values.size == 0 or all(map(attrgetter("idle"), plan.settings)):
        return Solution(images.values.copy(), 0, 0.0, 0.0)
    if images.holes is not None and plan.mixing is not None:
        images = _with_shared_holes(plan, images, threads, clip)
    parts = solve_channels(plan, images, threads, clip)
    solution = parts[0] if len(parts) == 1 else combined(parts, parts[0].image)
    del parts
    solved = images
    if images.holes is not None and images.valid is not None:
        solved = Images(images.values, images.valid | images.holes)
    if plan.mixing is not None:
        if images.holes is not None:
            ranges = value_range(images.values, images.valid, first_axis=2)
            solved = replace(solved, ranges=ranges)
        solution = unmixed(
            plan.mixing,
            solved,
            solution,
            clip and plan.settings[0].solver.traits.keeps_range,
            threads,
        )
    if solved.valid is not None:
        np.copyto(solution.image, images.values, where=~solved.valid)
    if images.holes is not None:
        _copy_known(plan, images, solution.image)
    return solution


def _measured(plan: Plan, images: Images) -> Images:
    """Without padding and saturation, and so without the holes that only those surround."""
    measured = images.without(plan.unmeasured)
    if measured is images or images.holes is None or measured.valid is None:
        return measured
    holes = reachable(images.holes, measured.valid, len(plan.layout.smoothed))
    warn_unfilled(images.holes & ~holes)
    return replace(measured, holes=holes if holes.any() else None)


def _with_sign_kept(plan: Plan, images: Images, solution: Solution, clipped: bool) -> Solution:
    """Counts and power stay so: where an image would lose its sign, it gets its least value.

    A denoiser that knows no noise model is left to solve its plain model.
    """
    if not (images.values.size and plan.settings):
        return solution
    traits, fills = plan.settings[0].solver.traits, images.holes is not None
    if not (fills or (traits.denoises and plan.noise)) or (clipped and traits.keeps_range):
        return solution
    moved = []
    for index, result in enumerate(solution.image):
        low, valid = images.range(index)[0], images.channel(index)[1]
        if (low >= 0).any() and (lost := result <= 0).any():
            lost &= low >= 0
            if valid is not None:
                lost &= valid if images.holes is None else valid | images.holes[index]
            least = np.broadcast_to(low, lost.shape)[lost]
            moved.append(norm(least - result[lost]))
            result[lost] = least
    distance = None if solution.distance is None else solution.distance + math.hypot(*moved)
    return replace(solution, distance=distance)


def restore(
    plan: Plan,
    image: NDArray[Any],
    images: Images,
    threads: Threads,
    *,
    whole: bool = True,
    return_info: bool = False,
) -> tuple[NDArray[Any], Info | None]:
    """Restore an image, or a tile of one, which cannot be clipped to a range it does not know.

    ``images`` are its plain floats.
    """
    if images.valid is not None:
        plan.units.refuse_nan(images.values, images.holes)
    images = _measured(plan, images)
    solution = _with_sign_kept(plan, images, _solve_all(plan, images, threads, whole), whole)
    criterion, num_iter, converged, info = solution.criterion, solution.num_iter, True, None
    if plan.settings:
        first = plan.settings[0]
        converged = first.stop.converged(criterion, num_iter, first.solver.traits.criteria[0])
    if return_info:
        bound = _error_bound(plan, images, solution)
        info = plan.info(criterion, num_iter=num_iter, converged=converged, error_bound=bound)
    filled = None if images.holes is None else plan.layout.put_back(images.holes, image.shape)
    del images
    result = plan.units.to_output(plan.layout.put_back(solution.image, image.shape))
    wide_integers = (
        result.dtype == image.dtype and result.dtype.kind in "iu" and result.itemsize == 8
    )
    if wide_integers and filled is not None and not any(each.weight for each in plan.settings):
        np.copyto(result, image, where=~filled)  # floats do not hold all their digits
    if isinstance(image, np.ma.MaskedArray):
        masked = np.ma.getmask(image)
        result = np.ma.MaskedArray(result, masked.copy() if filled is None else masked & ~filled)
        if result.dtype == image.dtype:
            result.fill_value = image.fill_value
    threads.progress.finish(num_iter)
    return result, info
