"""Continuing a measured PSF beyond its ends.

Far from the focus light travels in straight lines. So along each line through the focus it falls
with the square of the distance, or faster if a pinhole or a light sheet rejects it.
"""

import math

import numpy as np

from ._optics import Array
from ._rings import distances
from ._size import reach_across

_ENDED = 0.05  # of the brightest plane's light: a PSF whose last plane has less is complete
_NARROWEST = 32  # pixels. A smaller image gets the PSF of one so wide, which holds the whole spot.
_LEVEL = 1.4  # light that falls by less over the last half of the way has only been measured badly


def _ring_means(kernel: Array, apart: Array, radius: int) -> Array:
    """By plane, and by whole pixels from the axis."""
    ring = np.rint(apart).astype(int).ravel()
    number = np.bincount(ring)[: radius + 1]
    sums = [np.bincount(ring, plane.ravel())[: radius + 1] for plane in kernel]
    return np.array(sums) / np.maximum(number, 1)


def _decay(table: Array) -> float:
    """The power of the distance by which light falls along a line, from the focus to the end."""
    last, radii = len(table) - 1, np.arange(table.shape[1])
    middle = (last + 1) // 2
    within = np.clip((radii[-1] + 0.5) * middle / last - radii + 0.5, 0, 1)
    areas = np.maximum(radii, 0.125)
    fall = (table[middle] * within) @ areas / max(table[last] @ areas, 1e-300)
    return 2.0 if fall < _LEVEL else 2 + math.log(fall) / math.log(last / middle)


def _extended(table: Array, planes: int, radii: int) -> Array:
    """A table from the focus to one end, made so large."""
    from scipy.ndimage import map_coordinates

    z, r = np.mgrid[: planes + 1, : radii + 1]
    times = np.maximum(np.maximum(z / (len(table) - 1), r / (table.shape[1] - 1)), 1)
    source = map_coordinates(table, [z / times, r / times], order=1, mode="nearest")
    return source / times ** _decay(table)


def continued(kernel: Array, shape: tuple[int, ...], aspect: float) -> Array:
    """A centred ZYX kernel, made to reach across a stack of this shape if it ends while bright."""
    light, centre = kernel.sum(axis=(1, 2)), np.array(kernel.shape) // 2
    first, last = np.flatnonzero(light)[[0, -1]]
    lengths = {-1: centre[0] - first, 1: last - centre[0]}
    cut = [
        sign
        for sign, length in lengths.items()
        if 1 < length < shape[0] - 1 and light[centre[0] + sign * length] > _ENDED * light.max()
    ]
    if not cut or min(aspect * centre[1], centre[2]) < 2:
        return kernel
    planes = max(shape[0] - 1, centre[0])
    widest = math.ceil(centre[1:].max() * planes / min(lengths[sign] for sign in cut))
    pixels = min(max(*shape[1:], _NARROWEST) - 1, reach_across(planes), widest)
    kernel = kernel[:, *(slice(max(at - pixels, 0), at + pixels + 1) for at in centre[1:])]
    centre = np.array(kernel.shape) // 2
    radius = int(min(aspect * centre[1], centre[2]))
    measured = distances(
        np.arange(-centre[1], centre[1] + 1), np.arange(-centre[2], centre[2] + 1), aspect
    )
    offsets = np.arange(-pixels, pixels + 1)
    apart = distances(offsets, offsets, aspect)
    table, radii = _ring_means(kernel, measured, radius), np.arange(math.ceil(apart.max()) + 1)
    result = np.zeros((2 * planes + 1, *apart.shape))
    for sign in cut:
        side = _extended(table[centre[0] :: sign][: lengths[sign] + 1], planes, radii[-1])
        for plane, profile in zip(result[planes::sign], side, strict=True):
            plane[...] = np.interp(apart, radii, profile)
    start = np.array(result.shape) // 2 - centre
    known = result[tuple(map(slice, start, start + kernel.shape))][first : last + 1]
    given = kernel[first : last + 1]
    np.copyto(known, given, where=(measured <= radius) | (given > 0))
    return result
