"""Pixels that carry no measurement: padding, and saturation.

Noise leaves no patch constant, so a value that fills whole patches was put there. Counts are the
exception, since they are often zero by chance. But then their zeros mingle with ones and twos,
whereas padding has a clean outline.
"""

from collections.abc import Iterable
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field
from .blocks.blocks import Blocks
from .blocks.frequencies import HIGH, STRUCTURE

Mask = NDArray[np.bool_] | None

_ROUNDING: Final = 1e-6  # of a block's height: what float32 makes of a smooth image
_LONE = 0.05  # of the pixels on an outline: if more have no like neighbour, there is noise
_COUNTS = 3  # steps of the values: light that ends with a smaller jump has faded out
_PILED = 4  # times as common as the next value: an extreme that pixels were clipped to
_FEW = 0.1  # of the blocks: if no more are left, constant patches are how the noise is


def _neighbours(array: NDArray[Any], axes: tuple[int, int]) -> list[NDArray[Any]]:
    """Each pixel's on both sides, along the axes of a plane. Opposite borders meet."""
    return [np.roll(array, by, axis) for axis in axes if axis for by in (1, -1)]


def _lone_share(values: NDArray[Any], valid: Mask, axes: tuple[int, int]) -> float:
    """Of the pixels that differ from a neighbour, those that lie beyond all of them."""
    around = _neighbours(values, axes)
    low, high = np.min(around, axis=0), np.max(around, axis=0)
    counted = True if valid is None else valid & np.all(_neighbours(valid, axes), axis=0)
    lone = np.count_nonzero(((values < low) | (values > high)) & counted)
    return float(lone / (np.count_nonzero(((values != low) | (values != high)) & counted) or 1))


def _has_outline(values: Field, valid: Mask, value: float, axes: tuple[int, int]) -> bool:
    """Whether the pixels of a value end cleanly, and do not mingle or fade in single counts."""
    region = values == value
    beside = measured(values, valid, (value,)) & np.any(_neighbours(region, axes), axis=0)
    jumps = np.abs(values[beside].astype(float) - value)
    if not len(jumps) or _lone_share(region, valid, axes) > _LONE:
        return False
    return bool(np.median(jumps) > _COUNTS * np.diff(np.unique(np.append(jumps, 0))).min())


def unmeasured_values(blocks: Blocks, valid: Mask) -> tuple[float, ...]:
    """Of the extremes, and the value that fills most blocks."""
    if not blocks.plateau.any():
        return ()
    (low, high), values = blocks.extremes, blocks.values
    filling, counts = np.unique(low[low == high], return_counts=True)
    touched = blocks.extremes[:, blocks.plateau]
    suspects = {low.min(), high.max(), *filling[np.argsort(-counts)[:1]]} & set(np.unique(touched))
    found = [v for v in sorted(suspects) if _has_outline(values, valid, v, blocks.axes)]
    is_noisy = found and _lone_share(values, measured(values, valid, found), blocks.axes) > _LONE
    return tuple(map(float, found)) if is_noisy else ()


def measured(values: Field, valid: Mask, unmeasured: Iterable[float]) -> Any:
    """The ``valid`` pixels, without those that have an ``unmeasured`` value."""
    for value in unmeasured:
        differs = values != values.dtype.type(value)
        valid = differs if valid is None else np.logical_and(differs, valid, out=differs)
    return valid


def _clipped(blocks: Blocks, among: NDArray[np.bool_], extremes: Field, inward: int) -> Any:
    """Whether each block has several pixels at a limit where they pile up.

    Zero photons are no such limit, since they are about as common as one.
    """
    limit = inward * (inward * extremes[among]).min()
    touching = among & (extremes == limit)
    inside = inward * blocks.take(touching).gather(blocks.values)
    at_limit = inside == inward * limit
    beside = np.count_nonzero(inside == np.where(at_limit, np.inf, inside).min())
    clipped = np.zeros(len(extremes), bool)
    if np.count_nonzero(at_limit) > _PILED * beside:
        clipped[touching] = at_limit.sum(axis=(0, 1)) > 2
    return clipped


def showing_noise(blocks: Blocks, valid: Mask) -> Blocks:
    """Without the blocks in which padding or clipping hides the noise. A drawing has no others."""
    low, high = blocks.extremes
    varied = high > low
    height = np.abs(blocks.mean)
    stored = np.maximum(np.finfo(low.dtype).eps * height, _ROUNDING * height.clip(0, 1))
    varied &= blocks.bands[HIGH] > stored**2 + _ROUNDING**2 * blocks.bands[STRUCTURE]
    whole = varied & ~blocks.plateau
    if whole.any():
        whole &= ~(_clipped(blocks, whole, low, 1) | _clipped(blocks, whole, high, -1))
    if np.count_nonzero(whole) > _FEW * np.count_nonzero(varied):
        return blocks if whole.all() else blocks.take(whole)
    # Sparse photons, and noise below one grey level, move few pixels, but each by itself.
    return blocks.take(varied & (_lone_share(blocks.values, valid, blocks.axes) > _LONE))
