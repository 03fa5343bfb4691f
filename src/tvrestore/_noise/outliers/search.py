"""Pixels that stand out from their neighbours by more than noise, texture or a real spot would.

A pixel is compared with its second most extreme neighbour, so that edges and lines, which have two
like it, do not count. The kernels look for bright pixels in a flat stack of planes, in which the
padding and the invalid pixels are -inf. Dark ones are the bright ones of the negated image.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit.compile import inline, kernel, subroutine
from ..._jit.simd import HERE, LANES, fma, load, maximum, minimum, pointer, sqrt, store, sum_lanes
from ..._jit.threads import Threads, split
from ..._linalg.arrays import Field, long_axes
from ..model import NoiseModel

REACH: Final = 4  # pixels: the largest cluster of outliers, and so how far the search looks
# A spot lifts its neighbours above the ring around them. A Gaussian of 0.7 pixels exceeds them by
# less than this many times that lift.
_SHARPNESS = 4.0
# Texture counts as noise of this share of the median jump between a pixel's neighbours. For noise
# alone that jump is 0.95 sigma, so it seldom decides (`benchmarks.inpainting constants`).
_TEXTURE = 0.7
_LEVELS: Final = 0.6  # the least noise, in steps of the values: two steps up is never an outlier
_SPAN: Final = 2**20  # pixels in a task


class _Search(NamedTuple):
    near: NDArray[np.intp]  # the offsets of the neighbours, in order around the pixel
    ring: NDArray[np.intp]  # of the pixels around those
    a: float  # as in `NoiseModel`, for the image that is searched
    b: float
    c: float
    floor: float  # the least standard deviation
    precision: float  # the same, relative to a value
    threshold: float
    texture: float
    sharpness: float  # 0 spares neither spots nor lines


@inline
def _sigma(search: _Search, value: float) -> float:
    return math.sqrt(max(search.a + (search.b + search.c * value) * value, 0.0))


@inline
def _noise_between(search: _Search, low: float, high: float) -> float:
    """The standard deviation by which to judge a step, given the long tail of photon noise.

    The mean of the two ends is what Anscombe's transform uses. For speckle it is geometric.
    """
    mean = (_sigma(search, low) + _sigma(search, high)) / 2
    between = math.sqrt(max(mean * mean - search.c * (high - low) ** 2 / 4, 0.0))
    return max(between, _sigma(search, low), search.floor, search.precision * abs(high))


@subroutine
def _insert(ranked: Any, count: int, value: float) -> int:
    """Add a finite value to ``count`` that fall. Gives the new count."""
    if not math.isfinite(value):
        return count
    at = count
    while at and ranked[at - 1] < value:
        ranked[at] = ranked[at - 1]
        at -= 1
    ranked[at] = value
    return count + 1


@subroutine
def _is_small(pixel: Any, near: Any, level: float, members: Any) -> bool:
    """Whether at most `REACH` pixels above a level are joined to this one."""
    members[0], count, visited = 0, 1, 0
    while visited < count:
        for offset in near:
            at = members[visited] + offset
            new = pixel[at] > level
            for k in range(count):
                new &= members[k] != at
            if new:
                if count == REACH:
                    return False
                members[count] = at
                count += 1
        visited += 1
    return True


@subroutine
def _is_outlier(pixel: Any, search: _Search, ranked: Any, members: Any) -> bool:
    value, near, count = pixel[0], search.near, 0
    for offset in near:
        count = _insert(ranked, count, pixel[offset])
    if count < 2:
        return False
    has_two_like_it = count > 4 and 2 * ranked[1] > value + ranked[2]
    reference = ranked[2 if has_two_like_it else 1]
    excess = value - reference
    if excess <= search.threshold * _noise_between(search, reference, value):
        return False
    shoulder = (ranked[max(count // 2 - 2, 1)] + ranked[max(count // 2 - 1, 1)]) / 2
    level, count = reference + excess / 2, 0
    for k in range(len(near)):
        one, other = pixel[near[k - 1]], pixel[near[k]]
        if max(one, other) <= level:
            count = _insert(ranked, count, abs(one - other))
    if count and excess <= search.threshold * search.texture * ranked[count // 2]:
        return False
    count = 0
    for offset in search.ring:
        count = _insert(ranked, count, pixel[offset])
    # The upper quartile, since beside an edge the ring is as high as the neighbours.
    if count and excess <= search.sharpness * (shoulder - ranked[count // 4]):
        return False
    return not search.sharpness or bool(_is_small(pixel, near, level, members))


@inline
def _promise(image: Any, i: int, search: _Search) -> Any:
    """Positive where a pixel is far enough above its third highest neighbour to be looked at."""
    value = load(image, i, HERE, LANES)
    first = second = third = minimum(value, -np.inf)
    for offset in search.near:
        neighbor = load(image, i + offset, HERE, LANES)
        third = maximum(third, minimum(second, neighbor))
        second = maximum(second, minimum(first, neighbor))
        first = maximum(first, neighbor)
    own = fma(fma(value, search.c, search.b), value, search.a)
    least = minimum(fma(fma(third, search.c, search.b), third, search.a), own)
    return maximum(value - third - sqrt(maximum(least, 0)) * search.threshold, 0)


@kernel
def _mark(
    image: Any, found: Any, start: int, stop: int, search: _Search, scratch: Any, members: Any
) -> None:
    promises, ranked = pointer(scratch, 0), pointer(scratch, LANES)
    for i in range(start, stop, LANES):
        promise = _promise(pointer(image, 0), i, search)
        if sum_lanes(promise) > 0:
            store(promises, 0, HERE, LANES, promise)
            for at in range(i, min(i + LANES, stop)):
                if promises[at - i] > 0 and _is_outlier(
                    pointer(image, at), search, ranked, members
                ):
                    found[at] = True


def _offsets(width: int | None) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """`_Search.near` and `_Search.ring`, in rows of this width or else in a signal."""
    if width is None:
        return np.array([-2, -1, 1, 2]), np.array([-4, -3, 3, 4])
    near = [-width - 1, -width, 1 - width, 1, width + 1, width, width - 1, -1]
    box = [(i, j) for i in range(-2, 3) for j in range(-2, 3)]
    return np.array(near), np.array([i * width + j for i, j in box if 2 in (abs(i), abs(j))])


@dataclass(frozen=True)
class OutlierSearch:
    """The search in one channel.

    Attributes
    ----------
    signs : tuple of int
        1 for bright outliers, and -1 for dark ones.
    step : float
        The distance between two values that the image can hold; 0 for any.
    axes : tuple of int
        The one or two axes of a stack along which pixels are compared.
    spares : bool
        Whether spots and lines are left out.
    """

    noise: NoiseModel
    threshold: float
    signs: tuple[int, ...]
    step: float
    axes: tuple[int, ...]
    spares: bool = True

    def __call__(
        self, values: Field, valid: NDArray[np.bool_] | None, threads: Threads
    ) -> NDArray[np.bool_]:
        """The outliers of a stack."""
        last, noise = tuple(range(-len(self.axes), 0)), self.noise
        planes = np.moveaxis(values, self.axes, last)
        shape = (*planes.shape[: last[0]], *(n + 2 * REACH for n in planes.shape[last[0] :]))
        inner: Any = (..., *(slice(REACH, -REACH),) * len(last))
        near, ring = _offsets(shape[-1] if len(last) == 2 else None)
        image, found = np.full(math.prod(shape) + LANES, -np.inf), np.zeros(shape, bool)
        pixels, margin = image[: found.size].reshape(shape)[inner], int(ring.max())
        counted = True if valid is None else np.moveaxis(valid, self.axes, last)
        limits = _LEVELS * self.step, 4 * float(np.finfo(values.dtype).eps), self.threshold

        def mark(search: _Search, start: int, stop: int) -> None:
            scratch = np.empty(LANES + len(ring)), np.empty(REACH, np.intp)
            _mark(image, found.reshape(-1), margin + start, margin + stop, search, *scratch)

        spans = split(found.size - 2 * margin, -(-found.size // _SPAN))
        for sign in self.signs:
            np.multiply(planes, sign, out=pixels, where=counted)
            search = _Search(
                near,
                ring,
                noise.a,
                sign * noise.b,
                noise.c,
                *limits,
                _TEXTURE,
                _SHARPNESS * self.spares,
            )
            threads.run([partial(mark, search, *span) for span in spans], 4 * found.size)
        return np.moveaxis(found[inner], last, self.axes)


def compared_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The camera's plane in a stack of images of this shape, as a hot pixel is so in every one."""
    return tuple(1 + axis for axis in long_axes(shape)[-2:])
