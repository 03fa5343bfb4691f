"""The directions in which an image's edges run, from its structure tensor.

With ``J`` the local mean of ``grad u grad u^T``, the tensor ``T = I - J / trace J`` projects on a
clear edge, and ``T . Hessian`` is the second derivative along it. After Parisotto, Lellmann, Masnou
and Schönlieb, "Higher-order total directional variation: imaging applications".
"""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ..._jit.threads import Threads
from ..._linalg.arrays import Field, long_axes
from ..._linalg.diffusion import REACH, local_mean
from ..._linalg.neighbor_mask import has_next

MARGIN = REACH + 2  # pixels: how far from a hole the image affects its fill
# What bending across an edge costs, beside bending along it (`benchmarks.inpainting constants`).
ACROSS = 0.15


def _slope(image: Field, region: NDArray[np.bool_] | None, axis: int, step: float) -> Field:
    """The sum of the forward and the backward difference, where those exist."""
    slope = np.empty_like(image)
    u, out = np.moveaxis(image, axis, 0), np.moveaxis(slope, axis, 0)
    if region is None:
        np.subtract(u[2:], u[:-2], out=out[1:-1])
        out[0], out[-1] = u[1] - u[0], u[-1] - u[-2]
    else:
        jumps = (u[1:] - u[:-1]) * np.moveaxis(has_next(region, axis), axis, 0)[:-1]
        out[:-1], out[-1] = jumps, 0
        out[1:] += jumps
    if step != 1:
        slope /= step
    return slope


def write_directions(
    fields: list[Field],
    image: Field,
    region: NDArray[np.bool_] | None,
    spacing: tuple[float, ...],
    threads: Threads,
) -> None:
    """Fill `ExtrapolatedState.directions` for a finite image, so that none is longer than 1."""
    axes = long_axes(image.shape[1:])
    slopes = [_slope(image, region, 1 + axis, spacing[axis]) for axis in axes]
    pairs = [*zip(slopes, slopes, strict=True), *combinations(slopes, 2)]
    for field, pair in zip(fields, pairs, strict=True):
        field[...] = local_mean(np.multiply(*pair, out=field), region, spacing, threads)
    pure, mixed = fields[: len(axes)], fields[len(axes) :]
    length = math.sqrt((1 - ACROSS**2) / (len(axes) - 1))
    factor = np.add(pure[0], np.finfo(image.dtype).tiny ** 0.75, out=slopes[0])
    for field in pure[1:]:
        factor += field
    np.divide(-length, factor, out=factor)
    for field in fields:
        field *= factor
    for field in pure:
        field += length
    for field in mixed:
        field *= math.sqrt(2)  # as in `Mixed.factor`
