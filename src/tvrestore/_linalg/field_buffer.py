"""Many fields of a stack of images in one flat buffer, so that a field is an offset."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import LINE, FieldOffsets, Offsets, aligned, long_axes, round_up, strides_of
from .neighbor_mask import neighbor_mask

_MIN_SLAB = 512  # pixels: spreads the cost of starting a loop


class FieldBuffer:
    """Zeroed fields, each with a margin that a stencil may read.

    Axes of length 1 are dropped. Each image is padded with invalid pixels to a whole number of
    slabs. A slab is a whole number of vectors, so loops have no remainder, and is no shorter
    than any stride, so a stencil reaches only the next slab.

    Attributes
    ----------
    ahead : tuple of int
        The stride of each axis.
    factor : tuple of float
        One over the spacing of each axis, in the buffer's type.
    pitch : int
        The distance between two images.
    neighbors : ndarray
        See `neighbor_mask`. It has one row for each image, or one for all, after a margin.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        valid: NDArray[np.bool_] | None,
        spacing: tuple[float, ...],
        dtype: Any,
    ) -> None:
        axes = long_axes(shape[1:])
        self.count, self.shape = shape[0], tuple(shape[1 + axis] for axis in axes)
        self.ndim, self.size = len(axes), math.prod(self.shape)
        self.ahead = strides_of(self.shape)
        self.real = np.dtype(dtype).type
        self.factor = tuple(self.real(1 / spacing[axis]) for axis in axes)
        even = -(-self.size // max(self.size // _MIN_SLAB, 1))  # leaves little padding
        self.slab = round_up(self.ahead[0] if self.ahead[0] >= _MIN_SLAB else even, LINE)
        self.num_slabs = -(-self.size // self.slab)
        self.pitch = self.num_slabs * self.slab
        neighbors = self.padded(neighbor_mask(self.shape, valid, "forward"))
        self.neighbors = np.pad(neighbors.ravel(), (self.slab, 0))[self.slab :].reshape(
            neighbors.shape
        )
        self._offsets = FieldOffsets(self.count * self.pitch, self.slab)

    def padded(self, stack: NDArray[Any]) -> NDArray[Any]:
        """A row of ``pitch`` pixels for each image."""
        rows = np.zeros((len(stack), self.pitch), stack.dtype)
        rows[:, : self.size] = stack.reshape(len(stack), -1)
        return rows

    def reserve(self, count: int | None = None) -> Offsets:
        """The offsets of so many new fields; by default, of one for each axis."""
        return self._offsets.reserve(count or self.ndim)

    def allocate(self) -> NDArray[Any]:
        """Make the buffer, once all fields are reserved."""
        self.buffer = aligned(self._offsets.end, self.real)
        return self.buffer

    def __getitem__(self, field: int) -> NDArray[Any]:
        """A view of a field, with a row for each image."""
        rows = self.buffer[field : field + self.count * self.pitch].reshape(self.count, -1)
        return rows[:, : self.size]
