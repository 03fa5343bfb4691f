"""A first fill from the same problem at ever lower resolution.

An iteration carries values a pixel or two, so only a coarse grid can cross a wide hole.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._core.problem import Problem
from ..._core.stop_rule import StopRule
from ..._linalg.arrays import Field
from ..._linalg.diffusion import local_mean
from ..._linalg.neighbor_mask import dilated
from ..._linalg.resample import halved, spread
from .iteration import Iteration, region_of

_ITERATIONS = 40  # on the first coarse level
_GROWTH, _MOST = 2.5, 1000  # each further level is cheaper, and has more say in a wide hole
_DEEP = 3  # pixels from any known one


def _halved_axes(problem: Problem) -> list[int]:
    """The finest axes that can be halved, numbered as in the stack."""
    steps = {axis + 1: h for axis, h in enumerate(problem.spacing) if problem.shape[axis] > 1}
    return [axis for axis, h in steps.items() if h < 2 * min(steps.values())]


def _beside(flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The pixels that are flagged or touch one, if only at a corner."""
    return dilated(flags, [1] * (flags.ndim - 1))


def _coarsened(problem: Problem, sums: Field, share: Field) -> tuple[Problem, Field, Field]:
    """The next level, with the sum and the share of the known pixels in each of its own."""
    assert problem.holes is not None
    axes = _halved_axes(problem)
    sums, share = halved(sums, axes), halved(share, axes)
    valid = share > 0
    holes = ~valid
    if region_of(problem) is not None:  # a thin wall of invalid pixels must remain one
        holes &= halved(problem.holes.astype(sums.dtype), axes) == 1
    spacing = tuple(h * (1 + (axis in axes)) for axis, h in enumerate(problem.spacing, 1))
    data = sums / (share + ~valid)
    coarse = Problem(data, 0.0, spacing, valid, threads=problem.threads, holes=holes)
    return coarse, sums, share


def _improved(coarse: Problem, share: Field, balance: float, count: int) -> Field:
    """Iterate on a coarse level, whose data is filled already."""
    assert coarse.valid is not None and coarse.holes is not None
    # A mean over the outer part of a pixel on a hole's rim would tilt the whole fill.
    rim = coarse.valid & (share < 1) & _beside(coarse.holes) & _beside(share == 1)
    # The same model, in units of the coarse pixels.
    size = min(h for h, length in zip(coarse.spacing, coarse.shape, strict=True) if length > 1)
    spacing = tuple(h / size for h in coarse.spacing)
    problem = replace(coarse, valid=coarse.valid & ~rim, holes=coarse.holes | rim, spacing=spacing)
    iteration = Iteration(problem, balance / (balance + (1 - balance) * size), coarse.data)
    return iteration.run(StopRule(0.0, count, image_only=True)).image


def _fill(problem: Problem, sums: Field, share: Field, balance: float, count: float) -> int:
    """Fill the data where it is unknown, and so 0. Gives how many coarser levels have holes."""
    assert problem.valid is not None
    coarse, sums, share = _coarsened(problem, sums, share)
    assert coarse.valid is not None and coarse.holes is not None
    levels, guess = 0, np.empty_like(problem.data)
    if not coarse.valid.all():
        levels = _fill(coarse, sums, share, balance, count * _GROWTH) + bool(coarse.holes.any())
    # Narrow holes are quickly crossed on the finest grid, which the first levels cost a share of.
    if levels > 2 or (levels and count > _ITERATIONS * _GROWTH):
        spread(_improved(coarse, share, balance, min(round(count), _MOST)), guess)
        guess = local_mean(guess, region_of(problem), problem.spacing, problem.threads)
    else:
        spread(coarse.data, guess)
    guess *= ~problem.valid
    np.add(problem.data, guess, out=problem.data)
    return levels


def _start(problem: Problem, balance: float) -> Field:
    assert problem.valid is not None
    # As integers, since the others may hold NaN and `where` is slow on scattered holes.
    bits = problem.data.view(f"u{problem.data.itemsize}")
    values = np.multiply(bits, problem.valid).view(problem.data.dtype)
    share = problem.valid.astype(values.dtype)
    with problem.threads.progress.stage(0, 0):
        _fill(replace(problem, data=values), values, share, balance, _ITERATIONS)
    return values


def coarse_start(problem: Problem, balance: float) -> Field:
    """One image with its known pixels, and a finite guess at all others."""
    assert problem.valid is not None and problem.holes is not None
    image, region = _start(problem, balance), region_of(problem)
    if region is None:
        return image
    deep = problem.holes & ~dilated(problem.valid, [_DEEP] * len(problem.shape))
    if not deep.any():
        return image
    from scipy import ndimage  # slow to import

    # Coarse pixels straddle the invalid ones that part two regions. What that carries across is
    # never undone in a deep hole, so such regions start again by themselves.
    labels, count = ndimage.label(region)
    boxes = ndimage.find_objects(labels)
    for label in np.unique(labels[deep]) if count > 1 else ():
        box = boxes[label - 1]
        own = labels[box] == label
        valid, holes = problem.valid[box] & own, problem.holes[box] & own
        part = replace(problem, data=problem.data[box], valid=valid, holes=holes)
        np.copyto(image[box], _start(part, balance), where=holes)
    return image
