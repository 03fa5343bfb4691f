"""A wide blur of a volume, as the sum of a narrow one and a smooth one on a coarse grid.

Transforms must be as large as the image and the PSF together, so under a widefield PSF most of
their grid is margin. But far from the focus that PSF is smooth within each plane. Its far part is
applied to every fourth row and column, and only the rest needs the full resolution.
"""

import math
from typing import Any

import numpy as np

from ..._jit.threads import Threads
from ..arrays import Field
from .base import Blur
from .binning import along, binned_psf, interpolation
from .convolution import blur_within, on_grid
from .padding import Padding
from .psf import Psf, profiles_of

_STEP = 4  # pixels between the nodes of the coarse grid
# The share of the PSF's energy that may be lost along each axis, as fine rings far from the focus.
_LOST = 2e-4  # `python -m benchmarks.deconvolution far`
_LEAST_REACH = 6, 16, 16  # of the near part
_SMALL = 2**21  # voxels of a grid that is quick as it is
_WORTHWHILE = 0.6  # the near part's grid, as a share of the whole one


def _smoothed(coarse: Psf, window: tuple[slice, ...], centre: tuple[int, ...]) -> Field:
    """What a coarse PSF amounts to on average, in a window of the fine one that it was made of."""
    from scipy.ndimage import convolve1d

    values = coarse.values[window[0]]
    tent = 1 - np.abs(np.arange(1 - _STEP, _STEP)) / _STEP
    for axis in 1, 2:
        first = window[axis].start - centre[axis] + _STEP * coarse.centre[axis]
        length = window[axis].stop - window[axis].start
        spread = interpolation(0, _STEP * (values.shape[axis] - 1) + 1, _STEP, float).toarray()
        spread = convolve1d(spread, tent, 0, mode="constant")[first : first + length] / _STEP**2
        values = along(spread, values, axis)
    return values


def _near_reach(psf: Psf) -> list[int]:
    """Along each axis, how far the PSF has detail that the coarse grid would lose."""
    coarse, detail = binned_psf(psf, (1, _STEP, _STEP)), np.empty(psf.values.shape, np.float32)
    rows, columns = (slice(0, length) for length in psf.values.shape[1:])
    for start in range(0, len(detail), 16):  # which bounds the memory
        planes = slice(start, start + 16)
        detail[planes] = psf.values[planes] - _smoothed(coarse, (planes, rows, columns), psf.centre)
    spare = _LOST * sum(float(np.square(plane).sum()) for plane in psf.values)
    reach = []
    for energy, centre, least in zip(
        profiles_of(np.square(detail, out=detail)), psf.centre, _LEAST_REACH, strict=True
    ):
        beyond = np.bincount(np.abs(np.arange(len(energy)) - centre), energy)[::-1].cumsum()
        reach.append(max(int((beyond > spare).sum()), least))
    return reach


def _split(psf: Psf, reach: list[int]) -> tuple[Psf, Psf]:
    """The near part, which makes the sum exact as far as it reaches, and the coarse far part."""
    spans = zip(psf.centre, reach, psf.values.shape, strict=True)
    window = tuple(slice(max(at - far, 0), min(at + far + 1, n)) for at, far, n in spans)
    nearness = np.ones(())
    for span, at, far in zip(window, psf.centre, reach, strict=True):
        ramp = np.clip(2 - 2 * np.abs(np.arange(span.start, span.stop) - at) / (far + 1), 0, 1)
        nearness = np.multiply.outer(nearness, ramp)
    values = psf.values.astype(np.float32)
    values[window] *= 1 - nearness
    coarse = binned_psf(Psf(values, psf.centre), (1, _STEP, _STEP))
    near = psf.values[window] - _smoothed(coarse, window, psf.centre)
    centre = tuple(at - span.start for at, span in zip(psf.centre, window, strict=True))
    return Psf(near, centre), Psf(coarse.values / _STEP**2, coarse.centre)


class _Nodes:
    """Between the pixels of a volume that starts at ``first``, and the nodes of its planes."""

    def __init__(self, first: tuple[int, ...], shape: tuple[int, ...], real: Any) -> None:
        from scipy import sparse

        down, self._across = (interpolation(first[a], shape[a], _STEP, real) for a in (1, 2))
        self._down = sparse.kron(sparse.eye_array(shape[0], dtype=real), down, "csr")
        self.coarse = np.empty((shape[0], down.shape[1], self._across.shape[1]), real)

    def gather(self, fine: Field) -> Field:
        rows = self._down.T @ fine.reshape(-1, fine.shape[-1])
        self.coarse[...] = along(self._across.T, rows, 1).reshape(self.coarse.shape)
        return self.coarse

    def add_to(self, fine: Field) -> None:
        rows = along(self._across, self.coarse.reshape(-1, self.coarse.shape[-1]), 1)
        fine += (self._down @ np.ascontiguousarray(rows)).reshape(fine.shape)


class TwoScaleBlur(Blur):
    def __init__(self, near: Psf, far: Psf, padding: Padding, real: Any, threads: Threads) -> None:
        self.padding, self._near = padding, blur_within(near, padding, real, threads)
        before = [pair[0] for pair in padding.reach]
        self._scene = _Nodes(tuple(-margin for margin in before), padding.extended, real)
        self._image = _Nodes((0, 0, 0), padding.shape, real)
        before[1:] = (-(-margin // _STEP) for margin in before[1:])
        inner, outer = self._image.coarse.shape, self._scene.coarse.shape
        reach = tuple((b, o - i - b) for b, i, o in zip(before, inner, outer, strict=True))
        self._far = blur_within(far, Padding(inner, reach), real, threads)

    def forward(self, scene: Field, image: Field) -> None:
        self._near.forward(scene, image)
        self._far.forward(self._scene.gather(scene), self._image.coarse)
        self._image.add_to(image)

    def adjoint(self, image: Field, scene: Field) -> None:
        self._near.adjoint(image, scene)
        self._far.adjoint(self._image.gather(image), self._scene.coarse)
        self._scene.add_to(scene)


def quick_blur_within(psf: Psf, padding: Padding, real: Any, threads: Threads) -> Blur:
    """As `blur_within`, but on two scales where that saves much and changes little."""
    size = math.prod(on_grid(psf, padding)[1])
    if (
        len(padding.shape) == 3
        and size > _SMALL
        and math.prod(padding.extended) < _WORTHWHILE * size
    ):
        # With room for the smoothing, so that it does not feel the edge.
        spans = zip(psf.centre, padding.extended, strict=True)
        window = tuple(slice(max(at - n - 3 * _STEP, 0), at + n + 3 * _STEP) for at, n in spans)
        centre = tuple(at - span.start for at, span in zip(psf.centre, window, strict=True))
        part = Psf(psf.values[window], centre)
        near, far = _split(part, _near_reach(part))
        if math.prod(on_grid(near, padding)[1]) < _WORTHWHILE * size:
            return TwoScaleBlur(near, far, padding, real, threads)
    return blur_within(psf, padding, real, threads)
