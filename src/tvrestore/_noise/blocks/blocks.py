"""Small blocks spread over a stack of crops, and the choice of the flattest among them."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._jit.threads import Threads
from ..._linalg.arrays import Field, strides_of
from ..model import Places
from .survey import Indices, survey

_MAX_SIDES = 37_500  # of all blocks together: 4700 small ones, or half as many large ones
MIN_BLOCKS = 14  # that share no pixels, from which anything can be told


@dataclass(frozen=True)
class Blocks:
    """Blocks in a stack of crops. The last axis of each array from ``starts`` on counts them."""

    values: Field  # the crops
    num_valid: int
    places: Places
    unit: float  # of ``mean`` and ``bands``
    axes: tuple[int, int]  # along a block's rows and columns. The first is 0 in a signal.
    offsets: Indices  # flat, of a block's pixels from its first
    overlap: float  # about how many blocks hold as much evidence as one that shares no pixels
    starts: Indices  # flat, of each block's first pixel
    mean: Field
    extremes: Field  # these three as in `Survey`
    plateau: NDArray[np.bool_]
    bands: Field

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.offsets.shape

    def take(self, which: Any) -> "Blocks":
        which = np.flatnonzero(which) if which.dtype == bool else which
        names = "starts", "mean", "extremes", "plateau", "bands"
        return replace(self, **{name: getattr(self, name).take(which, -1) for name in names})

    def gather(self, array: NDArray[Any]) -> NDArray[Any]:
        """The pixels of an array like ``values``, by row, column and block."""
        return array.take(self.offsets[..., None] + self.starts)

    def spectra(self) -> Field:
        """DCT coefficients by frequency and block, with 0 in place of the mean."""
        spectra = survey(self.values, self.starts, self.offsets, self.unit, True, Threads()).spectra
        spectra[0] = 0
        return spectra

    def showing(self, values: Field) -> "Blocks":
        """With the spectra of other ``values``, but the same brightness."""
        bands = survey(values, self.starts, self.offsets, self.unit, False, Threads()).bands
        return replace(self, values=values, bands=bands)

    @functools.cached_property
    def centres(self) -> list[Field]:
        """For each axis that has `places`, that of each block's middle."""
        middle = self.starts + self.offsets[self.shape[0] // 2, self.shape[1] // 2]
        crop, *lines = np.unravel_index(middle, self.values.shape)
        return [
            at.take(line + at.shape[1] * crop, mode="wrap")
            for at, line in zip(self.places, lines, strict=False)
        ]


def plane_of(shape: tuple[int, ...], spacing: tuple[float, ...]) -> tuple[int, int]:
    """`Blocks.axes` in a stack of this shape: the two finest that have room."""
    order = sorted(range(1, len(shape)), key=lambda a: (min(shape[a], 8), -spacing[a - 1], a))
    return order[-2] if len(order) > 1 and shape[order[-2]] > 1 else 0, order[-1]


def _spread(
    shape: tuple[int, ...], axes: tuple[int, int], side: int
) -> tuple[Indices, float, Indices]:
    """The offsets, overlap and starts of evenly spaced blocks in every plane."""
    wanted = (side, side) if axes[0] else (1, side * side // 2)
    sizes = [min(size, shape[axis]) for axis, size in zip(axes, wanted, strict=True)]
    strides, counts = strides_of(shape), list(shape)
    for axis, size in zip(axes, sizes, strict=True):
        counts[axis] -= size - 1
    most = _MAX_SIDES / max(math.sqrt(math.prod(sizes)), 2)
    step = math.ceil((math.prod(counts) / most) ** (0.5 if axes[0] and counts[axes[0]] > 1 else 1))
    places = (
        np.arange(0, count, step if axis and axis in axes else 1, dtype=np.intp) * strides[axis]
        for axis, count in enumerate(counts)
    )
    starts = functools.reduce(np.add.outer, places).ravel()
    starts = starts[:: -(-len(starts) // int(2 * most))]  # where the planes are many and tiny
    lines = (np.arange(n, dtype=np.intp) * strides[a] for a, n in zip(axes, sizes, strict=True))
    overlap = math.prod(max(1, 0.6 * size / step) for size in sizes)
    return np.add.outer(*lines), overlap, starts.copy()


def find_blocks(
    values: Field,
    valid: NDArray[np.bool_] | None,
    places: Places,
    axes: tuple[int, int],
    unit: float,
    sides: tuple[int, ...],
    threads: Threads,
) -> Blocks:
    """Blocks with the first of ``sides`` that scattered invalid pixels leave whole often enough."""
    for side in sides:
        offsets, overlap, starts = _spread(values.shape, axes, side)
        if valid is None:
            break
        whole = valid.take(offsets[..., None] + starts).all(axis=(0, 1))
        starts, expected = starts[whole], valid.mean() * len(starts)
        if len(starts) >= min(MIN_BLOCKS + 0.02 * expected, 0.2 * expected):
            break
    extremes, plateau, bands, first, _ = survey(values, starts, offsets, unit, False, threads)
    mean = values.take(starts).astype(float) / unit + first / math.sqrt(offsets.size)
    found = starts, mean, extremes, plateau, bands
    num_valid = values.size if valid is None else int(np.count_nonzero(valid))
    return Blocks(values, num_valid, places, unit, axes, offsets, overlap, *found)


def flattest(scores: Field, share: float, at_least: float) -> tuple[Indices, Field]:
    """The indices of the lowest scores, and weights for them that add up to 1.

    Those fade out, so that rounding, which may swap two ranks, barely changes a mean.
    """
    count = min(len(scores), round(max(at_least, share * len(scores), 1)))
    ranked = np.sort(scores)
    last = float(ranked[count - 1])
    chosen, fade = np.flatnonzero(scores <= last), (last - float(ranked[count // 2])) / 2
    weights = np.ones(len(chosen))
    if fade > 0 and count < len(scores):
        weights = np.minimum(np.subtract(last, scores[chosen], dtype=float) / fade, 1)
    return chosen, weights / weights.sum()
