"""Values for invalid pixels, since a block transform needs every pixel."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._jit.compile import inline, kernel
from ..._jit.threads import Threads
from ..._linalg.arrays import Field, strides_of

_UNREACHED = 255
_COST = 10


@inline
def _neighbour(pixel: int, direction: int, shape: Any, strides: Any) -> int:
    """The pixel before or after along axis ``direction // 2``; at a border, the pixel itself."""
    axis, sign = direction // 2, 2 * (direction % 2) - 1
    inside = 0 <= pixel // strides[axis] % shape[axis] + sign < shape[axis]
    return int(pixel + sign * strides[axis] * inside)


@kernel
def _grow(
    image: Any, depth: Any, queue: Any, count: int, shape: Any, strides: Any, most: int
) -> None:
    """Fill pixels in the order of their ``depth``, starting with ``count`` in the queue."""
    for head in range(len(queue)):
        if head == count:
            break
        pixel, sums, known = queue[head], 0.0, 0
        for direction in range(2 * len(shape)):
            other = _neighbour(pixel, direction, shape, strides)
            if depth[other] < depth[pixel]:
                sums, known = sums + image[other], known + 1
            elif depth[other] == _UNREACHED and depth[pixel] < most:
                depth[other], queue[count] = depth[pixel] + 1, other
                count += 1
        image[pixel] = sums / known


def _extend(image: Field, valid: NDArray[np.bool_], reach: int) -> None:
    touching = np.zeros_like(valid)
    for axis in range(valid.ndim):
        source, target = np.moveaxis(valid, axis, 0), np.moveaxis(touching, axis, 0)
        target[1:] |= source[:-1]
        target[:-1] |= source[1:]
    rim = np.flatnonzero(touching & ~valid)
    depth, queue = (~valid).ravel() * np.uint8(_UNREACHED), np.empty(valid.size, np.intp)
    depth[rim], queue[: len(rim)] = 1, rim
    shape, strides = np.array(valid.shape), np.array(strides_of(valid.shape))
    _grow(image.reshape(-1), depth, queue, len(rim), shape, strides, min(reach, _UNREACHED - 1))


def extended(stack: Field, valid: NDArray[np.bool_], reach: int, threads: Threads) -> Field:
    """Continue each image into its invalid pixels, layer by layer, for ``reach`` steps.

    A pixel gets the mean of its neighbours in the layer before. Those further away get the least
    valid value, so that they bring no scale of their own.
    """
    result = np.where(valid, stack, stack.min(where=valid, initial=np.finfo(stack.dtype).max))
    tasks = [partial(_extend, *each, reach) for each in zip(result, valid, strict=True)]
    threads.run(tasks, _COST * stack.size)
    return result
