"""What every solver takes and gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from .._jit.threads import Threads
from .._linalg.arrays import Field
from .stop_rule import StopRule


@dataclass(frozen=True)
class Problem:
    """A stack of independent images that share a weight.

    Attributes
    ----------
    data : ndarray
        C-contiguous floats in the working precision, with the stack on the first axis. It may be
        the caller's memory, so it is never written. Invalid pixels hold anything, NaN included.
    weight : float
        Multiplies the regulariser.
    spacing : tuple of float
        For each axis of an image, relative to the finest.
    valid : ndarray or None
        The valid pixels, if some are not.
    weight_map : ndarray or None
        The noise at each pixel relative to the model's ``sigma``, where it varies. Positive.
    offset, scale
        ``data[i] = (image[i] - offset[i]) * scale``. The weight is already in these units; a
        solver converts any option of its own that has a unit.
    threads : Threads
        Threads and progress reports.
    origin : tuple of int
        For a tile, where its first pixel lies in the whole image. Empty otherwise.
    holes : ndarray or None
        The invalid pixels that are to be filled, if any. Each is joined to a valid pixel, by steps
        along the axes and through other holes.
    """

    data: Field
    weight: float
    spacing: tuple[float, ...]
    valid: NDArray[np.bool_] | None = None
    weight_map: Field | None = None
    offset: NDArray[np.float64] | None = None
    scale: float = 1.0
    threads: Threads = field(default_factory=Threads)
    origin: tuple[int, ...] = ()
    holes: NDArray[np.bool_] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one image."""
        return self.data.shape[1:]

    @property
    def num_valid(self) -> int:
        return self.data.size if self.valid is None else int(np.count_nonzero(self.valid))

    def take(self, images: slice | NDArray[np.intp]) -> "Problem":
        """The same problem for some images of the stack."""
        names = "data", "valid", "weight_map", "offset", "holes"
        arrays = {name: getattr(self, name) for name in names}
        return replace(self, **{k: v[images] for k, v in arrays.items() if v is not None})


def squared_norm(shape: tuple[int, ...], spacing: tuple[float, ...]) -> float:
    """``L``, a bound on the squared norm of the forward differences."""
    return 4 * sum(h**-2 for h, length in zip(spacing, shape, strict=True) if length > 1)


@dataclass(frozen=True)
class Solution:
    """The result for a stack. Each figure is that of its worst image.

    Attributes
    ----------
    image : ndarray
        New memory, in the shape and type of the data. Invalid pixels hold anything.
    num_iter : int
        Iterations run.
    criterion : float
        What `StopRule.eps` is compared with: the relative gap, or the solver's relative residual.
    distance : float or None
        A proved bound on the Euclidean distance of the whole stack from its minimiser.
    """

    image: Field
    num_iter: int
    criterion: float
    distance: float | None = None


def solve_each(
    problem: Problem, stop: StopRule, solve: Callable[[Problem, StopRule], Solution]
) -> Solution:
    """Solve a stack with a function that takes a stack of one."""
    if (count := len(problem.data)) == 1:
        return solve(problem, stop)
    image, parts = np.empty_like(problem.data), []
    for index in range(count):
        with problem.threads.progress.stage(index / count, (index + 1) / count):
            part = solve(problem.take(slice(index, index + 1)), stop)
        image[index] = part.image[0]
        parts.append(replace(part, image=image))
    return combined(parts, image)


def combined(parts: list[Solution], image: Field) -> Solution:
    """The figures of independent solutions, whose pixels are gathered in ``image``."""
    distances = [part.distance for part in parts if part.distance is not None]
    return Solution(
        image,
        max(part.num_iter for part in parts),
        max(part.criterion for part in parts),
        math.hypot(*distances) if len(distances) == len(parts) else None,
    )


class NeedsDoublePrecision(Exception):
    """Raised by a solver when float32 cannot reach ``eps``. The solve is repeated in float64."""
