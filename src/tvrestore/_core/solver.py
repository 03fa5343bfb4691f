"""What the layers above need to know of a solver."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Literal

from .._linalg.arrays import Field
from .problem import Problem, Solution
from .stop_rule import StopRule


def default_crop(ndim: int) -> tuple[int, ...]:
    """Crops small enough that many fit a sample, and large enough to smooth.

    No side is a power of two, since edges that lie on such a grid would fall between the crops.
    """
    return {1: (4000,), 2: (56, 56), 3: (18, 28, 28)}.get(ndim, (6,) * (ndim - 2) + (20, 20))


def smoothing_reach(spacing: tuple[float, ...], strength: float | None) -> tuple[int, ...]:
    """A halo beyond which a converged denoiser's pixels hardly affect each other."""
    reach = 24 * max(1.0, math.sqrt(strength or 2.0))
    return tuple(math.ceil(reach / step) for step in spacing)


@dataclass(frozen=True)
class Traits:
    """Facts about a solver. The defaults describe an implicit denoiser without a certificate.

    Attributes
    ----------
    criteria : tuple of str
        The fields of `Info` that report `Solution.criterion`: "gap" or "residual".
    denoises : bool
        Whether a weight of 0 gives the input.
    needs_noise : bool
        Whether it uses the noise model itself, which is then estimated for a given weight too.
    keeps_range : bool
        Whether the minimiser lies in the range of the data, so that clipping can only help.
    float32_eps : float
        The least ``eps`` for which float32 is tried; infinite to work in float64 always.
    tiles : {"count", "exact", "eps"}
        How tiles stop. They run the count that reaches ``eps`` on a sample, after which an
        explicit scheme's halo is "exact"; or each runs to ``eps`` by itself.
    """

    criteria: tuple[str, ...] = ("residual",)
    denoises: bool = True
    needs_noise: bool = False
    keeps_range: bool = False
    float32_eps: float = 5e-5
    tiles: Literal["count", "exact", "eps"] = "count"

    def allow_float32(self, eps: float, given_float32: bool) -> bool:
        """Whether float32 is tried. With ``eps=0`` that is up to the image's own type."""
        least = self.float32_eps
        return eps >= least or (eps == 0 and given_float32 and math.isfinite(least))


@dataclass(frozen=True)
class TileNeeds:
    """What a solver needs of a tile.

    Attributes
    ----------
    halo : tuple of int
        How far, in pixels along each axis, it must see beyond its edge.
    bytes_per_pixel : float
        Roughly the memory of a solve.
    max_pixels : float
        The largest image that `Solver.check` accepts.
    refusal : str or None
        Why an image cannot be cut at all, as in "with boundary='wrap'".
    """

    halo: tuple[int, ...]
    bytes_per_pixel: float
    max_pixels: float = math.inf
    refusal: str | None = None


class Solver(ABC):
    """An algorithm with its options for one channel, as a frozen dataclass that dask can send."""

    @abstractmethod
    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        """Minimise the energy for each image of the stack, without regard to the others."""

    @abstractmethod
    def tile_needs(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None, itemsize: int
    ) -> TileNeeds:
        """``strength`` is the weight in units of the noise, and None where that is unknown."""

    @property
    def traits(self) -> Traits:
        return Traits()

    def suited_to(self, shape: tuple[int, ...], stop: StopRule, proves: bool) -> "Solver":
        """A better solver of the same model for such a call, if there is one. It is asked once.

        Unless the call ``proves``, nobody will read `Solution.distance`.
        """
        return self

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:  # noqa: B027
        """Refuse, before any work, an image or tile that these options cannot solve."""

    def trial(self, strength: float) -> StopRule:
        """A fixed number of iterations that is enough to compare weights of this strength."""
        return StopRule(0.0, round(16 * max(strength, 1)), image_only=True)

    def tried(self, problem: Problem, weight: float) -> Field:
        """The result of a `trial` at a weight."""
        return self.solve(replace(problem, weight=weight), self.trial(weight)).image

    def crop_shape(self, ndim: int) -> tuple[int, ...]:
        """The size of the crops on which the noise is measured and the weight is tuned."""
        return default_crop(ndim)

    def tuned(self, weight: float) -> dict[str, Any]:
        """The options that may have been set automatically, by their names in `Info`."""
        return {}
