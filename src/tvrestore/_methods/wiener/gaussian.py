"""A Gaussian filter on threads."""

import functools
from typing import Any

import numpy as np

from ..._jit.compile import kernel
from ..._jit.simd import HERE, LANES, fma, load, pointer, store
from ..._linalg.arrays import Field
from .noisy import NoisyStack
from .patches import Part, by_parts, patch_of

_COST = 4


@kernel
def _convolve(source: Any, taps: Any, stride: int, target: Any) -> None:
    """``taps`` run from the centre outwards. Both ends of the buffer are left as they are."""
    given, margin = pointer(source, 0), (len(taps) - 1) * stride
    for i in range(margin, source.size - margin, LANES):
        sums = load(given, i, HERE, LANES) * taps[0]
        for k in range(1, len(taps)):
            pair = load(given, i - k * stride, HERE, LANES) + load(
                given, i + k * stride, HERE, LANES
            )
            sums = fma(pair, taps[k], sums)
        store(pointer(target, 0), i, HERE, LANES, sums)


def gaussian_reach(width: float) -> int:
    return int(3 * width + 0.5)


def _blur_part(stack: NoisyStack, width: float, result: Field, part: Part) -> None:
    margins = [gaussian_reach(width / step) for step in stack.spacing]
    patch = patch_of(part, part.widened(margins))
    source, target = patch.read(stack.data), patch.zeros(result.dtype)
    for margin, step, stride in zip(margins, stack.spacing, patch.strides, strict=True):
        if margin:
            taps = np.exp(-0.5 * (np.arange(margin + 1) * step / width) ** 2)
            _convolve(source, (taps / (2 * taps.sum() - 1)).astype(result.dtype), stride, target)
            source, target = target, source
    patch.write(source, result)


def blurred(stack: NoisyStack, width: float) -> Field:
    """The data under a Gaussian of this standard deviation, in finest pixels."""
    return by_parts(functools.partial(_blur_part, stack, width), stack.data, stack.threads, _COST)
