"""Many fields of a stack of images in one flat buffer, so that a field is an offset."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.simd import LANES
from .._methods.relaxation.slabs import aligned_zeros, long_axes, round_up
from .._methods.relaxation.stencil import Offsets
from .neighbor_mask import neighbor_mask

_LINE = math.lcm(16, LANES)  # whole vectors, and whole cache lines of float32
_PAGE = 1024
_STAGGER = 5 * _LINE  # keeps equal indices of two fields out of the same cache set
_MIN_SLAB = 512  # pixels: spreads the cost of starting a loop


def shifted(fields: int | Offsets, shifts: Offsets, sign: int = 1) -> Offsets:
    """The offsets of one field, or of one for each shift, at the neighbouring pixels."""
    return tuple(int(at) for at in np.add(fields, np.multiply(sign, shifts)))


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
        self.ahead = tuple(math.prod(self.shape[axis + 1 :]) for axis in range(self.ndim))
        self.real = np.dtype(dtype).type
        self.factor = tuple(self.real(1 / spacing[axis]) for axis in axes)
        even = -(-self.size // max(self.size // _MIN_SLAB, 1))  # leaves little padding
        self.slab = round_up(self.ahead[0] if self.ahead[0] >= _MIN_SLAB else even, _LINE)
        self.num_slabs = -(-self.size // self.slab)
        self.pitch = self.num_slabs * self.slab
        valid = np.ones((1, *self.shape), bool) if valid is None else valid
        neighbors = self.padded(neighbor_mask(valid.reshape(-1, *self.shape), 1))
        self.neighbors = np.pad(neighbors.ravel(), (self.slab, 0))[self.slab :].reshape(
            neighbors.shape
        )
        self._end = self.slab

    def padded(self, stack: NDArray[Any]) -> NDArray[Any]:
        """A row of ``pitch`` pixels for each image."""
        rows = np.zeros((len(stack), self.pitch), stack.dtype)
        rows[:, : self.size] = stack.reshape(len(stack), -1)
        return rows

    def scalar(self) -> int:
        """Reserve a field."""
        start = self._end
        self._end += round_up(self.count * self.pitch + self.slab, _PAGE) + _STAGGER
        return start

    def vector(self, components: int | None = None) -> Offsets:
        """Reserve a field for each axis, or for so many components."""
        return tuple(self.scalar() for _ in range(components or self.ndim))

    def allocate(self) -> NDArray[Any]:
        """Make the buffer, once all fields are reserved."""
        self.buffer = aligned_zeros(self._end, self.real)
        return self.buffer

    def __getitem__(self, field: int) -> NDArray[Any]:
        """A view of a field, with a row for each image."""
        rows = self.buffer[field : field + self.count * self.pitch].reshape(self.count, -1)
        return rows[:, : self.size]
