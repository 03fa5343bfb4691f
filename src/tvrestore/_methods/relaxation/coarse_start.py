"""A start from the same problem at half the resolution.

A strong weight flattens wide regions, and an explicit scheme needs as many iterations as they
are wide. A coarse grid crosses them sooner and at a fraction of the cost. Only the start changes,
so the certificate holds as before.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from ..._core.problem import Problem
from ..._linalg.arrays import Field, long_axes
from ..._linalg.resample import halved, spread
from .state import State

_MIN_PIXELS = 8000  # below this, setting up a level costs more than it saves
_MIN_LENGTH = 8
_STRONG = 1.5  # the weight, over the mean jump between neighbours
_PROBES = 1024  # at a step that shares no factor with the rows, so that they see every column


@functools.lru_cache(64)
def _halved_axes(shape: tuple[int, ...], spacing: tuple[float, ...]) -> list[int]:
    """The finest axes that are long enough, numbered as in the stack."""
    finest = min(h for h, n in zip(spacing, shape, strict=True) if n > 1)
    pairs = enumerate(zip(spacing, shape, strict=True), 1)
    return [axis for axis, (h, length) in pairs if h < 2 * finest and length >= _MIN_LENGTH]


def worth_coarsening(problem: Problem) -> bool:
    """Whether any image of the stack has a strong weight for its roughness."""
    shape, size = problem.data.shape[1:], problem.data[0].size
    if size < _MIN_PIXELS or not (axes := _halved_axes(shape, problem.spacing)):
        return False
    stride, step = math.prod(shape[axes[-1] :]), size // _PROBES
    while math.gcd(step, size) > 1:
        step += 1

    def pairs(array: Field) -> tuple[Field, Field]:
        flat = array.reshape(-1, size)
        return flat[:, :-stride:step], flat[:, stride::step]

    counted = True if problem.valid is None else np.logical_and(*pairs(problem.valid))
    with np.errstate(invalid="ignore", over="ignore"):  # invalid pixels hold anything
        jumps = np.abs(np.subtract(*pairs(problem.data)))
    jumps *= problem.spacing[axes[-1] - 1] * _STRONG
    weights = problem.weight * (1 if problem.weight_map is None else pairs(problem.weight_map)[0])
    return bool(((weights - jumps).sum(axis=1, where=counted, dtype=float) > 0).any())


def _along(axis: int, part: slice) -> tuple[slice, ...]:
    return (*(slice(None),) * axis, part)


def coarsened(problem: Problem) -> Problem:
    """The problem with pairs of pixels merged along its finest axes."""
    axes = _halved_axes(problem.shape, problem.spacing)
    if problem.valid is None:
        data, valid = halved(problem.data, axes), None
    else:
        share = halved(problem.valid.astype(problem.data.dtype), axes)
        data = halved(np.where(problem.valid, problem.data, 0), axes)
        np.divide(data, share, out=data, where=share > 0)
        # One invalid pixel cuts a signal in two, whereas an image stays joined around it.
        valid = share == 1 if len(long_axes(problem.shape)) == 1 else share > 0
    return replace(
        problem,
        data=data,
        valid=valid,
        weight_map=None if problem.weight_map is None else halved(problem.weight_map, axes),
        spacing=tuple(h * (1 + (axis in axes)) for axis, h in enumerate(problem.spacing, 1)),
    )


def start_from(coarse: State, state: State, problem: Problem) -> None:
    """Set a new state from that of the `coarsened` problem."""
    state.blank[:] = False
    spread(coarse.image, state.image)
    for axis, dual in state.duals.items():
        spread(coarse.duals[axis], dual, axis)
        # The kernels rely on a dual value of zero wherever there is no difference.
        near, far = _along(axis, slice(None, -1)), _along(axis, slice(1, None))
        dual[_along(axis, slice(-1, None))] = 0
        if problem.valid is not None:
            dual[near] *= problem.valid[near] & problem.valid[far]
