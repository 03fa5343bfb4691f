"""A first fill from the same problem at ever lower resolution.

An iteration carries values a pixel or two, so only a coarse grid can cross a wide hole.
"""

from dataclasses import replace

import numpy as np

from ..._core.problem import Problem
from ..._core.stop_rule import StopRule
from ..._linalg.arrays import Field
from ..._linalg.diffusion import local_mean
from ..._linalg.resample import halved, spread
from .iteration import Iteration, region_of

_ITERATIONS = 40  # on the first coarse level
_GROWTH, _MOST = 1.5, 300  # each further level is cheaper, and has more say in a wide hole


def _halved_axes(problem: Problem) -> list[int]:
    """The finest axes that can be halved, numbered as in the stack."""
    steps = {axis + 1: h for axis, h in enumerate(problem.spacing) if problem.shape[axis] > 1}
    return [axis for axis, h in steps.items() if h < 2 * min(steps.values())]


def _coarsened(problem: Problem, values: Field) -> Problem:
    """A coarse pixel is known if any part of it is. ``values`` are 0 where they are not known."""
    assert problem.valid is not None and problem.holes is not None
    axes = _halved_axes(problem)
    share, data = halved(problem.valid.astype(values.dtype), axes), halved(values, axes)
    valid = share > 0
    data /= share + ~valid
    holes = ~valid
    if region_of(problem) is not None:  # a thin wall of invalid pixels must remain one
        holes &= halved(problem.holes.astype(values.dtype), axes) == 1
    spacing = tuple(h * (1 + (axis in axes)) for axis, h in enumerate(problem.spacing, 1))
    return replace(
        problem, data=data, valid=valid, holes=holes, spacing=spacing, weight=0.0, weight_map=None
    )


def _filled(problem: Problem, values: Field, balance: float, count: float) -> int:
    """Fill all unknown ``values`` in place. Gives how many coarser levels still have holes."""
    assert problem.valid is not None
    coarse = _coarsened(problem, values)
    assert coarse.valid is not None and coarse.holes is not None
    levels, guess = 0, np.empty_like(values)
    if not coarse.valid.all():
        levels = _filled(coarse, coarse.data, balance, count * _GROWTH) + bool(coarse.holes.any())
    image = coarse.data
    if levels > 2:
        stop = StopRule(0.0, min(round(count), _MOST), image_only=True)
        image = Iteration(coarse, balance, image).run(stop).image
    spread(image, guess)
    if levels > 2:
        guess = local_mean(guess, region_of(problem), problem.spacing, problem.threads)
    guess *= ~problem.valid
    values += guess
    return levels


def coarse_start(problem: Problem, balance: float) -> Field:
    """One image with its known pixels, and a finite guess at all others."""
    assert problem.valid is not None
    # As integers, since the others may hold NaN and `where` is slow on scattered holes.
    bits = problem.data.view(f"u{problem.data.itemsize}")
    values = np.multiply(bits, problem.valid).view(problem.data.dtype)
    with problem.threads.progress.stage(0, 0):
        _filled(problem, values, balance, _ITERATIONS)
    return values
