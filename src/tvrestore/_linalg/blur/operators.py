"""A blur that the caller gives as a linear operator."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Field, inner, noise_like
from .base import Blur
from .padding import Padding

_ROUNDING = 1e-4  # of an operator that works in float32, with room to spare


def _apply(function: Any, given: Field, result: Field) -> None:
    # Copies both ways, since the caller's code may write its argument or reuse its result.
    values = np.asarray(function(given.flatten()))
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise ValueError("psf gave complex, NaN or infinite values. Pass a real, finite blur.")
    result[...] = values.reshape(result.shape)


@dataclass(eq=False)
class OperatorBlur(Blur):
    """A `scipy.sparse.linalg.LinearOperator`, on an image flattened in C order."""

    operator: Any
    padding: Padding

    def forward(self, scene: Field, image: Field) -> None:
        _apply(self.operator.matvec, scene, image)

    def adjoint(self, image: Field, scene: Field) -> None:
        _apply(self.operator.rmatvec, image, scene)

    def row_sums(self) -> Field:
        """The image of a scene of ones."""
        image = np.empty(self.operator.shape[0])
        self.forward(np.ones(self.operator.shape[1]), image)
        return image

    def same_as(self, other: object) -> bool:
        return isinstance(other, OperatorBlur) and other.operator is self.operator

    def keeps_constants(self) -> bool:
        """Whether each row sums to 1."""
        return bool(np.abs(self.row_sums() - 1).max() <= _ROUNDING)

    def check(self, shape: tuple[int, ...]) -> None:
        """Refuse an operator of the wrong size, or without a true adjoint."""
        size = math.prod(shape)
        if self.operator.shape != (size, size):
            raise ValueError(
                f"psf is an operator of shape {self.operator.shape}, but the image is smoothed "
                f"over {shape}. Pass one of shape {(size, size)}, for that image flattened."
            )
        x, blurred, back = noise_like(shape), np.empty(shape), np.empty(shape)
        self.forward(x, blurred)
        if not (power := inner(blurred, blurred)):
            raise ValueError("psf gives only zeros. Pass an operator that blurs.")
        try:
            self.adjoint(blurred, back)
        except (NotImplementedError, TypeError) as error:
            raise ValueError(
                "psf has no working rmatvec. Give it the adjoint of matvec."
            ) from error
        if abs(inner(x, back) - power) > 100 * _ROUNDING * power:
            raise ValueError(
                "psf's rmatvec is not the adjoint of its matvec. Pass the exact transpose, which "
                "for a convolution is a correlation, with the edges transposed too."
            )
