"""The frequencies of a block's cosine transform, and the bands into which they are summed."""

import functools

import numpy as np

from ..._linalg.arrays import Field

# Of a block's frequencies, the share at which a scene's structure shows. The noise is measured at
# the others, or at the upper half or the top sixth of those.
_STRUCTURE, _NESTED = 0.47, (1, 1 / 2, 1 / 6)
FADING = 2.0  # the power of the frequency with which a scene's spectrum falls
FAINT = 0.5  # of the noise's mean power: fainter frequencies count less
BANDS = STRUCTURE, HIGH, UPPER, TOP = range(4)


@functools.cache
def cosine_matrix(size: int) -> Field:
    """The orthonormal DCT-II."""
    k, i = np.ogrid[:size, :size]
    return np.cos(np.pi * k * (i + 0.5) / size) * np.sqrt(np.where(k, 2, 1) / size)


@functools.cache
def frequencies(shape: tuple[int, ...]) -> tuple[Field, Field]:
    """Down and across, from 0 to 1, for each of a block's coefficients."""
    down, across = np.indices(shape).reshape(2, -1)
    return down / shape[0], across / shape[1]


def band_weights(shape: tuple[int, ...], colour: Field) -> Field:
    """For each of the `BANDS`, a row that gives a block's variance from its power.

    The noise has the spectrum ``colour``, with a mean of 1. A frequency counts as the higher the
    more such noise there is beside a scene, whose power falls.
    """
    down, across = frequencies(shape)
    # An edge along one axis reaches all frequencies along the other, so those count as low.
    height = colour * ((down + across) * np.where(down * across == 0, 0.25, 1)) ** FADING
    high = height > np.quantile(height, _STRUCTURE, method="lower")
    nested = [height >= np.quantile(height[high], 1 - share, method="higher") for share in _NESTED]
    rows = np.array([~high & (height > 0), *nested]) / (colour + FAINT)
    return (rows / np.maximum((rows * colour).sum(axis=1, keepdims=True), 1e-30)).astype(np.float32)


@functools.cache
def white_weights(shape: tuple[int, ...]) -> Field:
    return band_weights(shape, np.ones(shape[0] * shape[1]))
