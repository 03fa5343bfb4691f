"""Noise with more outliers than a Gaussian has."""

from typing import Final

import numpy as np

from .._linalg.arrays import Field, inner
from .blocks.blocks import Blocks
from .blocks.frequencies import HIGH, STRUCTURE

_THRESHOLD: Final = 1.5  # standard deviations: about where an outlier survives total variation
_GAUSSIAN: Final = 0.963  # Stein's ratio for Gaussian blocks that are scaled to their own variance
_SCATTER: Final = 2.2  # and its standard deviation, for one pixel
_CLEAR = 0.12  # beside three standard errors
_SHARE = 0.28  # of the ratio's excess that SURE needs
_MAX_BLOCKS: Final = 400  # which bounds the time
_FLAT = 1.2  # low frequencies over high ones, beyond which a block may hold an edge
_MAX_LEVEL = 6  # times that of the flattest blocks


def fit_tails(blocks: Blocks, level: Field, variance: float) -> tuple[float, float]:
    """`NoiseModel.tails` of white noise, and its whole ``variance`` over the blocks' ``level``.

    In Stein's identity for a soft threshold, the two sides agree only for a Gaussian. Their ratio
    is the measure.
    """
    structure, high, size = blocks.bands[STRUCTURE], blocks.bands[HIGH], blocks.offsets.size
    # Outliers keep a block from being among the flattest, but not from having a flat spectrum.
    flat = (structure < _FLAT * high) & (high < _MAX_LEVEL * variance * level)
    chosen = np.flatnonzero(flat)
    if size < 32 or len(chosen) < 16 * blocks.overlap:
        return 1.0, variance
    step = -(-len(chosen) // _MAX_BLOCKS)
    pixels = blocks.take(chosen[::step]).gather(blocks.values).reshape(size, -1)
    sizes = np.abs((pixels - pixels.mean(axis=0, dtype=float)) / blocks.unit)
    sizes *= np.sqrt(size / np.einsum("kn,kn->n", sizes, sizes))  # uneven noise is no tail
    beyond = np.maximum(sizes - _THRESHOLD, 0)
    excess = inner(sizes, beyond) / (np.count_nonzero(beyond > 0) or 1) - _GAUSSIAN
    if excess < _CLEAR + 3 * _SCATTER * np.sqrt(max(blocks.overlap / step, 1) / sizes.size):
        return 1.0, variance
    tails = 1 + _SHARE * excess
    return tails, float(np.clip((high / level)[chosen].mean(), variance, tails * variance))
