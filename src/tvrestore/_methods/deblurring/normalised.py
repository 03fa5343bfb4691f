"""One blurred image without its units, so that penalties and precision depend on neither."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.problem import Problem
from ..._jit.threads import Threads
from ..._linalg.arrays import Field

_MAX_WEIGHT = 1e6  # times the contrast. Far less already flattens any image.
MIN_WEIGHT = 1e-7  # times the contrast: a smaller one gets the penalties of this one
_FAR = 1e30  # a bound that float32 holds and no pixel reaches


def _filled(image: Field, valid: NDArray[np.bool_]) -> Field:
    """Each invalid pixel takes the nearest valid one, which makes a better start than a hole."""
    from scipy.ndimage import distance_transform_edt

    return image[tuple(distance_transform_edt(~valid, return_distances=False, return_indices=True))]


@dataclass(frozen=True)
class Normalised:
    """A `Problem` of one image, in which ``data = (problem.data - mean) / contrast``.

    Attributes
    ----------
    data : ndarray
        Finite everywhere, with a mean absolute value of 1 unless it is constant.
    zero : float
        What the caller's 0 has become.
    bounds : tuple of float, or None
        The least and greatest value allowed.
    """

    data: Field
    valid: NDArray[np.bool_] | None
    weight_map: Field | None
    weight: float
    spacing: tuple[float, ...]
    bounds: tuple[float, float] | None
    mean: float
    contrast: float
    zero: float
    threads: Threads

    @classmethod
    def of(cls, problem: Problem, bounds: tuple[float, float] | None, real: Any) -> "Normalised":
        """From a stack of one that has a valid pixel, and bounds in the caller's units."""
        image = problem.data[0]
        valid = None if problem.valid is None or problem.valid.all() else problem.valid[0]
        weight_map = None if problem.weight_map is None else problem.weight_map[0]
        if valid is not None:
            image = _filled(image, valid)
            weight_map = None if weight_map is None else _filled(weight_map, valid)
        known = image if valid is None else image[valid]
        mean = float(known.flat[0] if known.min() == known.max() else known.mean(dtype=float))
        mean = float(image.dtype.type(mean))
        data = image - mean
        contrast = float(np.abs(data if valid is None else data[valid]).mean(dtype=float))
        if contrast < np.finfo(image.dtype).tiny:
            contrast = abs(mean) or 1.0
        data /= contrast
        offset = 0.0 if problem.offset is None else float(problem.offset[0])

        def converted(value: float) -> float:
            return min(max(((value - offset) * problem.scale - mean) / contrast, -_FAR), _FAR)

        return cls(
            data.astype(real, copy=False),
            valid,
            weight_map,
            min(problem.weight / contrast, _MAX_WEIGHT),
            problem.spacing,
            None if bounds is None else (converted(bounds[0]), converted(bounds[1])),
            mean,
            contrast,
            converted(0.0),
            problem.threads,
        )

    @property
    def num_valid(self) -> int:
        return self.data.size if self.valid is None else int(np.count_nonzero(self.valid))

    @functools.cached_property
    def penalty(self) -> float:
        """``rho``, such that shrinkage takes a third of a typical feature's height at a time.

        Higher moments count, because a few stars on a dark sky are far taller than the contrast.
        """
        heights = np.abs(self.data if self.valid is None else self.data[self.valid])
        squares = heights * heights
        power = float(squares.sum(dtype=float))
        height = float((squares * heights).sum(dtype=float)) / power if power else 1.0
        return 3 * max(self.weight, MIN_WEIGHT) / height

    def restored(self, image: Field, real: Any) -> Field:
        """A result as a stack of one in the problem's units."""
        result = np.multiply(image, self.contrast, dtype=real)
        result += self.mean
        return result[None]
