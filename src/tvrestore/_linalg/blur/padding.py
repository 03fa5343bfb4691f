"""Where an image lies on a larger grid, and what the margin around it holds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Field
from ..fourier.real import fast_length

Window = tuple[slice, ...]


@dataclass(frozen=True)
class Padding:
    """An image of ``shape`` with a margin of ``reach`` before and after it along each axis.

    A grid starts where the margin does, and may go on beyond its end.
    """

    shape: tuple[int, ...]
    reach: tuple[tuple[int, int], ...]

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Padding":
        """An image without a margin."""
        return cls(shape, ((0, 0),) * len(shape))

    @property
    def extended(self) -> tuple[int, ...]:
        """The shape with the margin."""
        return tuple(n + sum(pair) for n, pair in zip(self.shape, self.reach, strict=True))

    @property
    def inside(self) -> Window:
        """The image on a grid."""
        return tuple(slice(a, a + n) for n, (a, _) in zip(self.shape, self.reach, strict=True))

    @property
    def covered(self) -> Window:
        """The image and its margin on a grid."""
        return tuple(map(slice, self.extended))

    def grid(self, boundary: str) -> tuple[int, ...]:
        """The shape for Fourier transforms."""
        return self.shape if boundary == "wrap" else tuple(map(fast_length, self.extended))

    def padded(self, image: Field, grid: tuple[int, ...], mode: str, **options: str) -> Field:
        """The image on a grid, filled as by `numpy.pad`."""
        widths = [(at.start, n - at.stop) for at, n in zip(self.inside, grid, strict=True)]
        return np.pad(image, widths, mode, **options)  # type: ignore[call-overload]

    def _mirrors(self, axis: int) -> Iterator[tuple[slice, slice]]:
        """Each stretch of the margin along an axis, and the part of the image that it reflects."""
        length, (before, after) = self.shape[axis], self.reach[axis]
        for copy in range(-before // length, 1 - (-after // length)):
            start = before + copy * length
            low, high = max(start, 0), min(start + length, before + length + after)
            if copy % 2:
                source = slice(before + length - (high - start), before + length - (low - start))
                yield slice(high - 1, low - 1 if low else None, -1), source
            elif copy:
                yield slice(low, high), slice(before + low - start, before + high - start)

    def fold(self, grid: Field) -> None:
        """Add the margin to the pixels that it reflects: the adjoint of symmetric padding."""
        for axis in range(grid.ndim):
            lines = np.moveaxis(grid[self.covered], axis, 0)
            for margin, source in self._mirrors(axis):
                lines[source] += lines[margin]

    def symmetrise(self, grid: Field) -> None:
        """Replace each pixel and its reflections in the margin by their mean."""
        for axis in range(grid.ndim):
            lines = np.moveaxis(grid[self.covered], axis, 0)
            mirrors = list(self._mirrors(axis))
            copies = np.ones(len(lines), grid.dtype)
            for margin, source in mirrors:
                lines[source] += lines[margin]
                copies[source] += 1
            shared = copies > 1
            lines[shared] /= copies[shared].reshape(-1, *(1,) * (grid.ndim - 1))
            for margin, source in mirrors:
                lines[margin] = lines[source]
