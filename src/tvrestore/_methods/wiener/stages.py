"""The estimates that follow total variation, and their mixtures."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.problem import Problem
from ..._linalg.arrays import Field, long_axes
from .blocks import BlockGrid, block_size, wiener_filter
from .extension import extended
from .gaussian import blurred, gaussian_reach
from .mixture import mixture
from .noisy import Lags, NoisyStack
from .similar import RADIUS, mean_of_similar

# In finest pixels. `python -m benchmarks.wiener constants` measures them.
WIDTHS = 1.0, 2.4  # of the Gaussian filters in the pilot
SIDES = 8, 16  # of the blocks in the two Wiener filters
OVERLAPS = (2, 4), (2, 4)  # for each filter, as in `BlockGrid.of`
_OVERLAPS_IN_VOLUME = (4, 4), (2, 2)
_MAX_AXES = 4  # any before these join the stack, since mirrored margins would dwarf the image
_FLAT_AXIS = 1, math.inf, (1.0,), 0  # makes a line a plane: length, spacing, lags and origin
_SIGMA_LIMITS = 1e-20, 1e20  # the data is near 1, and float32 must hold it in units of the noise


class Blend(NamedTuple):
    """The shares of three estimates in the pilot, and of four in the result."""

    tv: float
    narrow_gaussian: float
    wide_gaussian: float
    pilot: float
    small_blocks: float
    similar_pixels: float
    large_blocks: float

    @property
    def of_pilot(self) -> tuple[float, ...]:
        return self[:3]

    @property
    def of_result(self) -> tuple[float, ...]:
        return self[3:]


ONLY_TV = Blend(1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)


def reach(step: float) -> int:
    """How far the stages see along an axis with this spacing, in its pixels."""
    blocks = sum(block_size(side, step) - 1 for side in SIDES)
    return gaussian_reach(max(WIDTHS) / step) + blocks + int(RADIUS / step) + 1


def prepared(
    problem: Problem, tv: Field, sigma: float, autocorrelation: tuple[Lags, ...]
) -> tuple[NoisyStack, Field]:
    """The data and its TV result in the stages' shape, with that result continued under a mask."""
    origin = problem.origin or (0,) * len(problem.shape)
    axes = [
        (problem.shape[axis], problem.spacing[axis], autocorrelation[axis], origin[axis])
        for axis in long_axes(problem.shape)[-_MAX_AXES:]
    ]
    shape, spacing, lags, origin = zip(*[_FLAT_AXIS] * (len(axes) == 1), *axes, strict=True)
    data, tv, threads = problem.data.reshape(-1, *shape), tv.reshape(-1, *shape), problem.threads
    variance = None if problem.weight_map is None else problem.weight_map.reshape(data.shape) ** 2
    if problem.valid is not None:
        valid, steps = problem.valid.reshape(data.shape), sum(map(reach, spacing))
        tv = extended(tv, valid, steps, threads)
        data = np.where(valid, data, tv)
        variance = None if variance is None else extended(variance, valid, steps, threads)
    sigma = float(np.clip(sigma, *_SIGMA_LIMITS))
    return NoisyStack(data, sigma, variance, lags, spacing, origin, threads), tv


def pilots(stack: NoisyStack, tv: Field) -> Iterator[Field]:
    """The parts of the pilot, each computed when it is asked for."""
    yield tv
    for width in WIDTHS:
        yield blurred(stack, width)


def estimates(stack: NoisyStack, pilot: Field) -> Iterator[Field]:
    """The parts of the result, each computed when it is asked for."""
    yield pilot
    small, large = OVERLAPS if len(stack.shape) == 2 else _OVERLAPS_IN_VOLUME
    first = wiener_filter(stack, pilot, BlockGrid.of(SIDES[0], small, stack))
    del pilot
    yield first
    guide = mean_of_similar(stack, first)
    yield guide
    guide = mixture((guide, first), (1, 1))
    del first
    yield wiener_filter(stack, guide, BlockGrid.of(SIDES[1], large, stack))
