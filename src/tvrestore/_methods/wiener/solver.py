"""Total variation, and then the filters that it guides."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.problem import Problem, Solution
from ..._core.solver import Solver, TileNeeds, Traits
from ..._core.stop_rule import StopRule
from ..._linalg.arrays import Field
from ..relaxation.solver import Relaxation
from .mixture import mixture
from .noisy import Lags
from .stages import ONLY_TV, Blend, estimates, pilots, prepared, reach

TV = Relaxation()

_DONE = 0.2, 0.4, 0.7, 1.0  # the share of the time that has passed after each estimate
_DEEPEST = 0.75  # of the way from the TV result to black: 6 dB
_FIELDS = 7  # that the later stages hold at once


def _limit_ringing(image: Field, tv: Field, problem: Problem, black: float) -> None:
    """A bright target rings by more than the level of the ground, which would turn black."""
    offset = np.zeros(1) if problem.offset is None else problem.offset
    zero = ((black - offset) * problem.scale).reshape(-1, *[1] * len(problem.shape))
    least = tv - _DEEPEST * np.maximum(tv - zero.astype(tv.dtype), 0)
    np.maximum(image, least, out=image)


@dataclass(frozen=True)
class Wiener(Solver):
    """Denoise ``f`` in four steps, each of which guides the next::

        pilot  = a mixture of TV(f) and two Gaussian filters of f
        first  = Wiener filter of f in small blocks, with the pilot's spectrum
        means  = non-local means of f, with weights from first
        second = Wiener filter of f in large blocks, with the spectrum of (first + means) / 2

    The result is a mixture of these four. ``blend`` has the shares in both mixtures. The rules fill
    in ``autocorrelation``, and in the caller's units ``sigma`` and the ``black`` of any speckle.
    """

    strength: float = 1.0
    blend: Blend | None = None
    sigma: float = 0.0
    autocorrelation: tuple[Lags, ...] = ()
    black: float | None = None
    tv: Solver = TV

    def suited_to(self, shape: tuple[int, ...], stop: StopRule, proves: bool) -> "Wiener":
        return replace(self, tv=self.tv.suited_to(shape, stop, proves=False))

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        progress = problem.threads.progress
        with progress.stage(0, _DONE[0]):
            solution = replace(self.tv.solve(problem, stop), distance=None)
        if self.blend is None or self.sigma == 0:
            return solution
        sigma = self.strength * self.sigma * problem.scale
        stack, tv = prepared(problem, solution.image, sigma, self.autocorrelation)
        pilot = mixture(pilots(stack, tv), self.blend.of_pilot)

        def reported(fraction: float, part: Field) -> Field:
            progress.report(fraction, solution.num_iter)
            return part

        image = mixture(map(reported, _DONE, estimates(stack, pilot)), self.blend.of_result)
        image = image.reshape(problem.data.shape)
        if self.black is not None:
            _limit_ringing(image, tv.reshape(image.shape), problem, self.black)
        return replace(solution, image=image)

    @property
    def traits(self) -> Traits:
        return Traits(("gap",), needs_noise=True, tiles=self.tv.traits.tiles)

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        self.tv.check(shape, spacing)

    def trial(self, strength: float) -> StopRule:
        return self.tv.trial(strength)

    def tile_needs(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None, itemsize: int
    ) -> TileNeeds:
        first = self.tv.tile_needs(spacing, num_iter, strength, itemsize)
        halo = tuple(own + reach(step) for own, step in zip(first.halo, spacing, strict=True))
        return TileNeeds(halo, max(first.bytes_per_pixel, _FIELDS * itemsize))

    def tuned(self, weight: float) -> dict[str, Any]:
        return {"blend": tuple(self.blend or ONLY_TV)}
