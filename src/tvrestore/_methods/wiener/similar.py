"""Non-local means whose weights come from a denoised guide.

After Buades, Coll and Morel, "A non-local algorithm for image denoising". The guide is clean
enough for a pixel and its nearest neighbours to serve as the patch.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np

from ..._jit.compile import kernel
from ..._jit.simd import HERE, LANES, dot, fma, load, maximum, pointer, store
from ..._linalg.arrays import Field
from .noisy import NoisyStack
from .patches import Indices, Part, by_parts, patch_of

# `python -m benchmarks.wiener constants` measures both.
NEIGHBOURS = 96  # the nearest pixels that are compared, at least
BANDWIDTH = 0.7  # in units of the noise: patches that differ by this RMS count about a third
RADIUS = 6  # in finest pixels: no neighbour lies further along any axis
_COST = 40


@kernel
def _average(given: Any, starts: Any, length: int, shifts: Any, patch: Any, result: Any) -> None:
    data, guide, variance = pointer(given[0], 0), pointer(given[1], 0), pointer(given[2], 0)
    varies = len(given[2]) > 0
    for start in starts:
        for i in range(start, start + length, LANES):
            own, sums = load(guide, i, patch, LANES), load(data, i, HERE, LANES)
            weights = sums * 0 + 1
            slope = -1 / (load(variance, i, HERE, LANES) if varies else weights)
            for shift in shifts:
                difference = load(guide, i + shift, patch, LANES) - own
                weight = maximum(fma(dot(difference, difference), slope, 1), 0)
                weight = weight * weight
                weight = weight * weight  # (1 - x / 4)**4 stands for exp(-x)
                sums = fma(weight, load(data, i + shift, HERE, LANES), sums)
                weights = weights + weight
            store(pointer(result, 0), i, HERE, LANES, sums / weights)


@functools.lru_cache(64)
def _window(spacing: tuple[float, ...], shape: tuple[int, ...], count: int) -> Indices:
    """The offsets of the nearest pixels along each axis, one in a row."""
    reach = [min(int(RADIUS / step), n // 2) for step, n in zip(spacing, shape, strict=True)]
    offsets = np.array(list(itertools.product(*(range(-r, r + 1) for r in reach))))
    distances = np.square(offsets * np.minimum(spacing, 2 * RADIUS)).sum(axis=1)
    furthest = np.sort(distances)[: count + 1][-1] * (1 + 1e-6)
    return offsets[(distances > 0) & (distances <= furthest)]


def _average_part(stack: NoisyStack, guide: Field, result: Field, part: Part) -> None:
    window = _window(stack.spacing, tuple(min(n, 2 * RADIUS) for n in stack.shape), NEIGHBOURS)
    smoothed, real = np.isfinite(stack.spacing), stack.data.dtype
    margins = np.abs(window).max(axis=0, initial=0) + smoothed
    patch = patch_of(part, part.widened(margins.tolist()))
    nearest = np.array(patch.strides)[smoothed].tolist()
    cross = (0, *nearest, *(-stride for stride in nearest))
    unit = 2 * BANDWIDTH * math.sqrt(len(cross)) * stack.sigma
    variance = patch.zeros(real, 0) if stack.variance is None else patch.read(stack.variance)
    given = patch.read(stack.data), patch.read(guide, 1 / unit), variance
    starts, length = patch.core_rows * patch.width + margins[-1], patch.pitch - 2 * int(margins[-1])
    means = patch.zeros(real)
    _average(given, starts, length, window @ patch.strides, cross, means)
    patch.write(means, result)


def mean_of_similar(stack: NoisyStack, guide: Field) -> Field:
    """Average each noisy pixel with those nearby whose surroundings in the guide are alike."""
    return by_parts(
        functools.partial(_average_part, stack, guide), stack.data, stack.threads, _COST
    )
