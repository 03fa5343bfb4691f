"""Small blocks of an image, and their spectra."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._linalg.arrays import Field
from .._linalg.dct import transformed

_MAX_BLOCKS = 10_000
_ENOUGH_BLOCKS = 16
_LOW_BAND = 0.7  # sum of the two frequencies, each from 0 to 1


@functools.cache
def cosine_matrix(size: int) -> Field:
    """The orthonormal DCT-II."""
    k, i = np.ogrid[:size, :size]
    return np.cos(np.pi * k * (i + 0.5) / size) * np.sqrt(np.where(k, 2, 1) / size)


@dataclass(frozen=True)
class Bands:
    """For each block of ``pixels``, its mean and three estimates of its variance.

    ``structure`` is from its low frequencies, ``level`` from the ``freedom`` others, and ``top``
    from the upper half of those. ``overlap`` is as in `Blocks`.
    """

    mean: Field
    structure: Field
    level: Field
    top: Field
    freedom: int
    pixels: int
    overlap: float


@dataclass(frozen=True)
class Blocks:
    """Blocks that show noise.

    Attributes
    ----------
    shape : tuple of int
        Of one block.
    mean : ndarray
        The intensity of each block.
    power : ndarray
        Squared DCT coefficients without the mean, by frequency and then by block.
    overlap : float
        About how many blocks hold as much evidence as one that shares no pixels.
    """

    shape: tuple[int, int]
    mean: Field
    power: Field
    overlap: float

    @functools.cached_property
    def low(self) -> NDArray[np.bool_]:
        """The frequencies at which structure shows: the low ones, and those along an axis."""
        rows, columns = self.shape
        i, j = np.ogrid[:rows, :columns]
        if rows == 1:
            return (j / columns < 0.4).ravel()[1:]
        return ((i / rows + j / columns < _LOW_BAND) | (i * j == 0)).ravel()[1:]

    def bands(self, colour: Field | None = None) -> Bands:
        """Sum up the spectra, divided by the ``colour`` of the noise if it is not white."""
        power = self.power if colour is None else self.power / colour.astype(np.float32)[:, None]
        rows, columns = self.shape
        frequency = np.add.outer(np.arange(rows) / rows, np.arange(columns) / columns).ravel()[1:]
        low = self.low
        top = ~low & (frequency >= np.median(frequency[~low]))
        sums = [power.sum(axis=0, where=band[:, None]) for band in (low, ~low & ~top, top)]
        freedom = int((~low).sum())
        return Bands(
            self.mean,
            sums[0] / max(int(low.sum()), 1),
            (sums[1] + sums[2]) / freedom,
            sums[2] / int(top.sum()),
            freedom,
            rows * columns,
            self.overlap,
        )


def _step(shape: tuple[int, ...], block: tuple[int, int]) -> int:
    """The distance between blocks in a stack of planes."""
    down, across = shape[1] - block[0] + 1, shape[2] - block[1] + 1
    return math.ceil((shape[0] * down * across / _MAX_BLOCKS) ** (0.5 if down > 1 else 1))


def _cut(planes: NDArray[np.generic], shape: tuple[int, int]) -> NDArray[np.generic]:
    """Evenly spaced blocks of a stack of planes, with the block's index last."""
    windows = sliding_window_view(planes, shape, axis=(1, 2))
    step = _step(planes.shape, shape)
    return np.moveaxis(windows[:, ::step, ::step], (3, 4), (0, 1)).reshape(*shape, -1)


def _has_plateau(blocks: Field) -> Any:
    """Whether a block holds a constant patch: 3 by 3, or a run of 6 in one dimension."""
    if len(blocks) < 3:
        same = (blocks[:, 1:] == blocks[:1, :-1]).all(axis=0)
        return sliding_window_view(same, min(5, len(same)), axis=0).all(axis=2).any(axis=0)
    found = np.zeros(blocks.shape[2], bool)
    runs = [(row[2:] == row[1:-1]) & (row[1:-1] == row[:-2]) for row in blocks]
    for i in range(len(blocks) - 2):
        level = (blocks[i, 2:] == blocks[i + 1, 2:]) & (blocks[i + 1, 2:] == blocks[i + 2, 2:])
        found |= (runs[i] & runs[i + 1] & runs[i + 2] & level).any(axis=0)
    return found


def _share_of_spikes(blocks: Field) -> float:
    """How many inner pixels lie above, or below, all their neighbours."""
    if blocks.shape[1] < 3:
        return 1.0
    rows = slice(1, -1) if len(blocks) > 2 else slice(None)
    around = [blocks[rows, :-2], blocks[rows, 2:]]
    around += [blocks[:-2, 1:-1], blocks[2:, 1:-1]] if len(blocks) > 2 else []
    centre = blocks[rows, 1:-1]
    return float(((centre > np.max(around, axis=0)) | (centre < np.min(around, axis=0))).mean())


def _clipped(blocks: Field, among: NDArray[np.bool_], extremes: Field, inward: int) -> Any:
    """How many pixels of each block are clipped at one end, given each block's extreme there.

    Clipping piles pixels up at the limit, whereas zero photons are about as common as one.
    """
    limit = inward * (inward * extremes[among]).min()
    touching = among & (extremes == limit)
    inside = inward * blocks[..., touching]
    at_limit = inside == inward * limit
    if at_limit.sum() <= 4 * (inside == inside.min(where=~at_limit, initial=np.inf)).sum():
        return 0
    counts = np.zeros(len(extremes), int)
    counts[touching] = at_limit.sum(axis=(0, 1))
    return counts


def _showing_noise(blocks: Field) -> Field:
    """Leave out padding and saturation, which hide noise. A drawing has nothing else."""
    low, high = blocks.min(axis=(0, 1)), blocks.max(axis=(0, 1))
    varied = high > low
    clean = varied & ~_has_plateau(blocks)
    if clean.any():
        clean &= _clipped(blocks, clean, low, 1) + _clipped(blocks, clean, high, -1) <= 2
    if clean.sum() >= max(0.1 * varied.sum(), 1):
        return blocks if clean.all() else blocks.compress(clean, axis=2)
    # Sparse photons and noise below one grey level have plateaus too, but spikes among them.
    blocks = blocks.compress(varied, axis=2)
    return blocks if blocks.size and _share_of_spikes(blocks) > 0.025 else blocks[..., :0]


def find_blocks(
    data: Field, valid: NDArray[np.bool_] | None, spacing: tuple[float, ...], small: bool = False
) -> Blocks | None:
    """Blocks in the plane of the two finest axes of a stack. None if no noise can be seen."""
    if data.ndim == 2:
        valid = None if valid is None else valid[:, None]
        return find_blocks(data[:, None], valid, (1.0, 1.0), small)
    axes = sorted(range(1, data.ndim), key=lambda a: (min(data.shape[a], 8), -spacing[a - 1], a))
    rows, columns = (data.shape[axis] for axis in axes[-2:])
    if columns < 2:
        return None

    def planes(array: NDArray[np.generic]) -> NDArray[np.generic]:
        return array.transpose(0, *axes).reshape(-1, rows, columns)

    # Scattered invalid pixels can leave no large block whole.
    sizes = [(8, 8), (4, 4), (2, 2)] if rows > 1 else [(1, 32), (1, 8)]
    for height, width in [*sizes[small:], (1, 2)]:
        shape = min(height, rows), min(width, columns)
        blocks: Field = _cut(planes(data), shape)
        if valid is None:
            break
        whole = _cut(planes(valid), shape).all(axis=(0, 1))
        blocks = blocks.compress(whole, axis=2)
        if whole.sum() >= min(_ENOUGH_BLOCKS, whole.size) + 0.02 * valid.mean() * whole.size:
            break
        if whole.mean() >= 0.2 * valid.mean():
            break
    if blocks.size:
        blocks = _showing_noise(blocks)
    if not blocks.size:
        return None
    spectrum = transformed(blocks, *map(cosine_matrix, shape)).reshape(math.prod(shape), -1)
    mean = spectrum[0] / math.sqrt(len(spectrum))
    step = _step((data.size // (rows * columns), rows, columns), shape)
    overlap = math.prod(max(1, 0.6 * size / step) for size in shape)
    return Blocks(shape, mean, np.square(spectrum[1:], out=spectrum[1:]), overlap)


def smallest(scores: Field, share: float, at_least: int) -> tuple[NDArray[np.intp], Field]:
    """The indices of the lowest scores, and weights for them that add up to 1.

    The weights fade out, so that rounding, which may swap two ranks, barely changes a mean.
    """
    count = min(len(scores), max(at_least, round(share * len(scores))))
    chosen = np.sort(np.argpartition(scores, count - 1)[:count])
    ranked = np.sort(scores[chosen])
    last = ranked[-1]
    fade = 0.5 * (last - ranked[count // 2])
    if count == len(scores) or fade <= 0:
        chosen = np.flatnonzero(scores <= last)
        return chosen, np.full(len(chosen), 1 / len(chosen))
    weights = np.minimum((last - scores[chosen].astype(float)) / fade, 1)
    return chosen, weights / weights.sum()
