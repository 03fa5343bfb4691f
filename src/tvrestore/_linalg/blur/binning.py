"""A blur on a coarser grid."""

from typing import Any

import numpy as np

from ..arrays import Field
from .psf import Psf


def interpolation(first: int, length: int, step: int, real: Any) -> Any:
    """The sparse matrix that interpolates linearly to ``length`` pixels from ``first`` on.

    Its columns are the nodes, at those multiples of ``step`` that it needs. Its transpose shares
    out each pixel's light between two nodes.
    """
    from scipy import sparse

    node, beyond = np.divmod(np.arange(first, first + length), step)
    pixel, node, share = np.arange(length), node - node[0], beyond / step
    between = beyond > 0
    places = np.r_[pixel, pixel[between]], np.r_[node, node[between] + 1]
    return sparse.csr_array((np.r_[1 - share, share[between]].astype(real), places))


def along(matrix: Any, array: Field, axis: int) -> Field:
    """A matrix applied to each line of an array."""
    if array.ndim == 3 and axis > 0:  # plane by plane, so that no large array is transposed
        return np.stack([along(matrix, plane, axis - 1) for plane in array])
    lines = np.moveaxis(array, axis, 0)
    result = matrix @ lines.reshape(len(lines), -1)
    return np.moveaxis(result.reshape(-1, *lines.shape[1:]), 0, axis)


def binned_psf(psf: Psf, bins: tuple[int, ...]) -> Psf:
    """The blur from even bins of the scene to the means of the image's bins."""
    values = psf.values
    for axis, (centre, size) in enumerate(zip(psf.centre, bins, strict=True)):
        if size > 1:
            values = along(
                interpolation(-centre, values.shape[axis], size, values.dtype).T, values, axis
            )
    return Psf(values, tuple(-(-at // size) for at, size in zip(psf.centre, bins, strict=True)))
