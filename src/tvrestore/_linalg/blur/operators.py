"""A blur as a linear map from the unknowns to the observed image, with its adjoint."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..._jit.threads import Threads
from ..arrays import Field, inner, noise_like
from ..fourier import real as fourier
from .padding import Padding
from .psf import Psf

_ROUNDING = 1e-4  # of an operator that works in float32, with room to spare


class Blur(Protocol):
    """``K`` and its adjoint, on arrays of float64."""

    def forward(self, u: Field) -> Field: ...

    def adjoint(self, image: Field) -> Field: ...


class Convolution:
    """A PSF under a boundary. With "unknown", the unknowns include the padding."""

    def __init__(self, psf: Psf, padding: Padding, boundary: str, threads: Threads) -> None:
        self._padding, self._boundary, self._threads = padding, boundary, threads
        self._grid = padding.grid(boundary)
        self._spectrum = psf.spectrum(self._grid, np.float64)

    def _filter(self, part: Field, window: Any, spectrum: Field) -> Field:
        grid = np.zeros(self._grid)
        grid[window] = part
        return fourier.filtered(grid, spectrum, self._threads)

    def forward(self, u: Field) -> Field:
        padding = self._padding
        if self._boundary == "reflect":
            u = padding.padded(u, padding.extended, "symmetric")
        return self._filter(u, padding.covered, self._spectrum)[padding.inside]

    def adjoint(self, image: Field) -> Field:
        padding = self._padding
        grid = self._filter(image, padding.inside, self._spectrum.conj())
        if self._boundary == "reflect":
            padding.fold(grid)
            return grid[padding.inside]
        return grid[padding.covered]


@dataclass(frozen=True, eq=False)
class OperatorBlur:
    """The caller's `scipy.sparse.linalg.LinearOperator`, on an image flattened in C order."""

    operator: Any

    def _apply(self, function: Any, image: Field) -> Field:
        # Copies both ways, since the caller's code may write its argument or reuse its result.
        result = np.asarray(function(image.flatten()))
        if result.dtype.kind not in "biuf" or not np.isfinite(result).all():
            raise ValueError("psf gave complex, NaN or infinite values. Pass a real, finite blur.")
        return result.astype(np.float64).reshape(image.shape)

    def forward(self, u: Field) -> Field:
        return self._apply(self.operator.matvec, u)

    def adjoint(self, image: Field) -> Field:
        return self._apply(self.operator.rmatvec, image)

    def same_as(self, other: object) -> bool:
        return isinstance(other, OperatorBlur) and other.operator is self.operator

    def keeps_constants(self) -> bool:
        """Whether each row sums to 1."""
        return bool(np.abs(self.forward(np.ones(self.operator.shape[1])) - 1).max() <= _ROUNDING)

    def check(self, shape: tuple[int, ...]) -> None:
        """Refuse an operator of the wrong size, or without a true adjoint."""
        size = math.prod(shape)
        if self.operator.shape != (size, size):
            raise ValueError(
                f"psf is an operator of shape {self.operator.shape}, but the image is smoothed "
                f"over {shape}. Pass one of shape {(size, size)}, for that image flattened."
            )
        x = noise_like(shape)
        blurred = self.forward(x)
        if not (power := inner(blurred, blurred)):
            raise ValueError("psf gives only zeros. Pass an operator that blurs.")
        try:
            back = self.adjoint(blurred)
        except (NotImplementedError, TypeError) as error:
            raise ValueError(
                "psf has no working rmatvec. Give it the adjoint of matvec."
            ) from error
        if abs(inner(x, back) - power) > 100 * _ROUNDING * power:
            raise ValueError(
                "psf's rmatvec is not the adjoint of its matvec. Pass the exact transpose, which "
                "for a convolution is a correlation, with the edges transposed too."
            )
