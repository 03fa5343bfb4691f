"""What the layers above need to know of a solver."""

import math
from abc import ABC, abstractmethod
from typing import Any

from .problem import Problem, Solution, StopRule


def default_crop(ndim: int) -> tuple[int, ...]:
    """Crops small enough that many fit a sample, and large enough to smooth.

    No side is a power of two, since edges that lie on such a grid would fall between the crops.
    """
    return {1: (4000,), 2: (56, 56), 3: (18, 28, 28)}.get(ndim, (6,) * (ndim - 2) + (20, 20))


def smoothing_reach(spacing: tuple[float, ...], strength: float | None) -> tuple[int, ...]:
    """A `Solver.halo` beyond which a converged denoiser's pixels hardly affect each other."""
    reach = 24 * max(1.0, math.sqrt(strength or 2.0))
    return tuple(math.ceil(reach / step) for step in spacing)


class Solver(ABC):
    """An algorithm with its options. Subclasses are frozen dataclasses, so dask can send them.

    The defaults describe an implicit denoiser without a certificate.
    """

    @abstractmethod
    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        """Minimise the energy for each image of the stack, without regard to the others."""

    @abstractmethod
    def halo(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None
    ) -> tuple[int, ...]:
        """How far, in pixels along each axis, a tile must see beyond its edge.

        ``strength`` is the weight in units of the noise, and None where that is unknown.
        """

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:  # noqa: B027
        """Refuse, before any work, an image or tile that these options cannot solve."""

    def for_layout(
        self, ndim: int, smoothed: tuple[int, ...], channel: int | None, num_channels: int
    ) -> "Solver":
        """The solver for an array of ``ndim`` axes, where an option is laid out like the image."""
        return self

    def for_channel(self, index: int, count: int) -> "Solver":
        """The solver for one of ``count`` channels, where an option has a value for each."""
        return self

    def for_tiles(self) -> "Solver":
        """The solver that runs to ``eps`` just as tiles will run to a fixed iteration count."""
        return self

    def refuses_joint(self) -> str | None:
        """Why channels cannot be rotated together, as in "with bounds"; None if they can."""
        return None

    def refuses_tiles(self) -> str | None:
        """Why an image cannot be cut, as in "with boundary='wrap'"; None if it can."""
        return None

    def bytes_per_pixel(self, ndim: int, itemsize: int) -> int:
        """Roughly the memory that `solve` needs, from which tiles are sized."""
        return (ndim + 1) * itemsize

    def max_pixels(self, ndim: int) -> int | None:
        """The largest image that `check` accepts, if there is a limit. Tiles stay below it."""
        return None

    def trial(self, strength: float) -> StopRule:
        """A fixed number of iterations that is enough to compare weights of this strength."""
        return StopRule(0.0, round(16 * max(strength, 1)), image_only=True)

    def crop_shape(self, ndim: int) -> tuple[int, ...]:
        """The size of the crops on which the noise is measured and the weight is tuned."""
        return default_crop(ndim)

    def tuned(self) -> dict[str, Any]:
        """The options that tuning may have set, by their names in `Info`."""
        return {}

    @property
    def measure(self) -> str:
        """The name of `Solution.criterion`: "gap" or "residual"."""
        return "residual"

    @property
    def denoises(self) -> bool:
        """Whether a weight of 0 gives the input."""
        return True

    @property
    def keeps_range(self) -> bool:
        """Whether the minimiser lies in the range of the data, so that clipping can only help."""
        return False

    @property
    def keeps_constants(self) -> bool:
        """Whether a constant added to the data is added to the result, so data may be centred."""
        return True

    @property
    def explicit(self) -> bool:
        """Whether `halo` is exact for a fixed number of iterations."""
        return False

    @property
    def stops_by_tile(self) -> bool:
        """Whether each tile runs to ``eps``. Otherwise all run the count found on a sample."""
        return False

    @property
    def single_precision_eps(self) -> float:
        """The least ``eps`` for which float32 is tried; infinite to work in float64 always."""
        return 5e-5
