"""The blur of a point-spread function, by Fourier transforms."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._jit.simd import LANES
from ..._jit.threads import Threads, split
from ..arrays import Field, aligned, round_up
from ..fourier import pruned
from ..fourier.butterflies import POINT, plan_for, quickest_length
from ..fourier.real import filtered
from .base import Blur
from .padding import Padding
from .psf import Psf

_COST = 3  # of a pass over the grid, in pixel updates
_MIN_WIDTH = 4  # pixels along the last axis. A narrower image would leave most lanes empty.

Shape = tuple[int, ...]


def on_grid(psf: Psf, padding: Padding) -> tuple[Psf, Shape]:
    """The part of a PSF that joins scene and image when both start at 0, and a grid for it."""
    window, centre, grid = [], [], []
    for axis, (length, extended) in enumerate(zip(padding.shape, padding.extended, strict=True)):
        middle = psf.centre[axis] + padding.reach[axis][0]
        start, stop = max(middle - extended + 1, 0), min(middle + length, psf.values.shape[axis])
        window.append(slice(start, stop))
        centre.append(middle - start)
        least = max(extended, extended + stop - 1 - middle, length + centre[-1])
        grid.append(quickest_length(least))
    return Psf(psf.values[tuple(window)], tuple(centre)), tuple(grid)


class PeriodicBlur(Blur):
    """By SciPy's transforms, on any grid. Scene and image lie in its first corner."""

    def __init__(self, psf: Psf, grid: Shape, padding: Padding, real: Any, threads: Threads):
        self.padding, self._grid, self._threads = padding, grid, threads
        self._spectrum = psf.spectrum(grid, real)

    def _apply(self, given: Field, result: Field, spectrum: Any) -> None:
        padded = np.zeros(self._grid, given.dtype)
        padded[tuple(map(slice, given.shape))] = given
        result[...] = filtered(padded, spectrum, self._threads)[tuple(map(slice, result.shape))]

    def forward(self, scene: Field, image: Field) -> None:
        self._apply(scene, image, self._spectrum)

    def adjoint(self, image: Field, scene: Field) -> None:
        self._apply(image, scene, self._spectrum.conj())


def _gains(psf: Psf, grid: Shape, real: Any) -> Field:
    """The transfer function in line buffers, with the scale that the kernels leave out."""
    spectrum = Psf(psf.values.T, psf.centre[::-1]).spectrum(grid[::-1], real).T
    *outer, rows, length = spectrum.shape
    shape = *outer, -(-rows // LANES), length, 2, LANES
    gains = aligned(math.prod(shape), real).reshape(shape)
    for group, row in enumerate(range(0, rows, LANES)):
        block = spectrum[..., row : row + LANES, :].swapaxes(-1, -2) / (2 * math.prod(grid))
        gains[..., group, :, 0, : block.shape[-1]] = block.real
        gains[..., group, :, 1, : block.shape[-1]] = block.imag
    return gains


class PrunedBlur(Blur):
    """As `PeriodicBlur`, for two or three axes whose lengths have no prime factor above 5."""

    def __init__(self, psf: Psf, grid: Shape, padding: Padding, real: Any, threads: Threads):
        self.padding, self._threads, self._work = padding, threads, _COST * math.prod(grid)
        self._plans = tuple(plan_for(length, np.dtype(real)) for length in grid)
        self._gains = _gains(psf, grid, real)
        # An odd number of cache lines, so that frequencies fall into different cache sets.
        self._pitch = round_up(math.prod(padding.extended[1:]), POINT) + LANES
        planar = len(grid) == 2
        self._half = aligned(2 * len(self._gains) * (LANES if planar else 1) * self._pitch, real)
        rows = 2 * self._pitch * np.arange(LANES, dtype=np.intp)
        self._filter = pruned.filter_rows if planar else pruned.filter_planes
        self._rest = [rows] if planar else []
        shape = 2 if planar else self._gains.shape[1] + 2, (max(grid) + LANES + 1) * POINT
        count = threads.size_for(self._work)
        self._buffers = [aligned(math.prod(shape), real).reshape(shape) for _ in range(count)]

    def _share(self, function: Callable[..., None], count: int, *arguments: Any) -> None:
        spans = zip(split(count, len(self._buffers)), self._buffers, strict=True)
        common = self._half, self._pitch, *arguments
        self._threads.run([partial(function, *at, own, *common) for at, own in spans], self._work)

    def _apply(self, given: Field, result: Field, sign: int) -> None:
        first, others = self._plans[0], self._plans[1:]
        before, after = given.reshape(len(given), -1), result.reshape(len(result), -1)
        self._share(pruned.to_half, -(-before.shape[1] // POINT), first, before)
        filtering = others, (given.shape[1:], result.shape[1:]), self._gains, sign, *self._rest
        self._share(self._filter, len(self._gains), *filtering)
        self._share(pruned.from_half, -(-after.shape[1] // POINT), first, after)

    def forward(self, scene: Field, image: Field) -> None:
        self._apply(scene, image, 1)

    def adjoint(self, image: Field, scene: Field) -> None:
        self._apply(image, scene, -1)


class MirroredBlur(Blur):
    """A blur whose margin holds the mirror image, so that the scene is as large as the image."""

    def __init__(self, blur: Blur) -> None:
        self.padding, self._blur = Padding.none(blur.padding.shape), blur

    def forward(self, scene: Field, image: Field) -> None:
        outer = self._blur.padding
        self._blur.forward(outer.padded(scene, outer.extended, "symmetric"), image)

    def adjoint(self, image: Field, scene: Field) -> None:
        outer = self._blur.padding
        extended = np.empty(outer.extended, image.dtype)
        self._blur.adjoint(image, extended)
        outer.fold(extended)
        scene[...] = extended[outer.inside]


def blur_within(psf: Psf, padding: Padding, real: Any, threads: Threads) -> Blur:
    """The blur of a scene that is dark beyond its margin, however far the PSF reaches."""
    part, grid = on_grid(psf, padding)
    suits = len(grid) in (2, 3) and grid[-1] >= _MIN_WIDTH
    return (PrunedBlur if suits else PeriodicBlur)(part, grid, padding, real, threads)


def blur_under(boundary: str, psf: Psf, shape: Shape, real: Any, threads: Threads) -> Blur:
    """The blur of an image. If its boundary is "unknown", the scene has all that the PSF sees."""
    if boundary == "wrap":
        return PeriodicBlur(psf, shape, Padding.none(shape), real, threads)
    blur = blur_within(psf, Padding(shape, psf.reach), real, threads)
    return MirroredBlur(blur) if boundary == "reflect" else blur
