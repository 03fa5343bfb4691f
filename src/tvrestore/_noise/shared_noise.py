"""Noise that channels have in common, as in a grey picture stored as colour, or after demosaicing.

Independent noise spreads evenly over the principal components. Shared noise leaves some of them
short, and gathers in others. Texture can only add, so a shortfall is the evidence that counts.
"""

import numpy as np
from numpy.typing import NDArray

from .._jit.threads import Threads
from .._linalg.arrays import Field
from .._linalg.products import gram, product

_CLEAR_SHORTFALL = 0.8


def component_shares(
    channels: Field,
    valid: NDArray[np.bool_] | None,
    rotation: Field,
    expected: Field | None,
    neighbours: Field,
    threads: Threads,
) -> Field:
    """Each component's variance, relative to what independent noise would give it.

    ``channels`` are stacks of crops, scaled to noise of 1, and ``valid`` in all of them. After the
    ``rotation``, that noise has the ``expected`` variance at each pixel, or else 1. ``neighbours``
    is the correlation of adjacent pixels' noise along each axis.
    """
    detail = channels if valid is None else np.where(valid, channels, np.nan)
    white = 1.0
    for axis in [axis for axis in range(2, detail.ndim) if detail.shape[axis] > 1][-2:]:
        detail = np.diff(detail, axis=axis)
        expected = None if expected is None else np.delete(expected, 0, axis)
        white *= 2 * (1 - neighbours[axis - 2])
    detail = detail.reshape(len(detail), -1)
    shows_noise = np.abs(detail).sum(axis=0) > 0  # not padding, and not NaN
    if shows_noise.sum() < 500:
        return np.ones(len(rotation))
    detail = detail.compress(shows_noise, axis=1)
    covariance = gram(detail, threads) / detail.shape[1]
    modelled = np.full(len(rotation), white)
    if expected is not None:
        modelled *= expected.reshape(len(expected), -1).compress(shows_noise, axis=1).mean(axis=1)
    independent = np.minimum(modelled, (rotation**2 * covariance.diagonal()).sum(axis=1))
    measured = (product(rotation, covariance, threads) * rotation).sum(axis=1)
    ratio = np.maximum(measured, 0) / np.maximum(independent, 1e-30)
    shares = np.where(ratio < _CLEAR_SHORTFALL, ratio * (ratio > 1e-10), 1.0)
    excess = np.maximum(ratio - 1, 0)
    return shares + (1 - shares).sum() * excess / (excess.sum() or 1)
