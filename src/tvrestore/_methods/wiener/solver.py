"""Total variation, and then the filters that it guides."""

from dataclasses import dataclass, replace
from typing import Any

from ..._core.problem import Problem, Solution
from ..._core.solver import Solver, TileNeeds, Traits
from ..._core.stop_rule import StopRule
from ..._linalg.arrays import Field
from ..relaxation.solver import Relaxation
from .mixture import mixture
from .noisy import Lags
from .stages import ONLY_TV, Blend, estimates, pilots, prepared, reach

TV = Relaxation()

_TRAITS = Traits(("gap",), needs_noise=True, tiles="exact")
_DONE = 0.2, 0.4, 0.7, 1.0  # the share of the time that has passed after each estimate
_FIELDS = 7  # that the later stages hold at once


@dataclass(frozen=True)
class Wiener(Solver):
    """Denoise ``f`` in four steps, each of which guides the next::

        pilot  = a mixture of TV(f) and two Gaussian filters of f
        first  = Wiener filter of f in small blocks, with the pilot's spectrum
        means  = non-local means of f, with weights from first
        second = Wiener filter of f in large blocks, with the spectrum of (first + means) / 2

    The result is a mixture of these four. ``blend`` has the shares in both mixtures. ``sigma`` is
    in the caller's units; it and ``autocorrelation`` are filled in by the rules.
    """

    strength: float = 1.0
    blend: Blend | None = None
    sigma: float = 0.0
    autocorrelation: tuple[Lags, ...] = ()

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        progress = problem.threads.progress
        with progress.stage(0, _DONE[0]):
            solution = replace(TV.solve(problem, stop), distance=None)
        if self.blend is None or self.sigma == 0:
            return solution
        sigma = self.strength * self.sigma * problem.scale
        stack, tv = prepared(problem, solution.image, sigma, self.autocorrelation)
        pilot = mixture(pilots(stack, tv), self.blend.of_pilot)

        def reported(fraction: float, part: Field) -> Field:
            progress.report(fraction, solution.num_iter)
            return part

        image = mixture(map(reported, _DONE, estimates(stack, pilot)), self.blend.of_result)
        return replace(solution, image=image.reshape(problem.data.shape))

    @property
    def traits(self) -> Traits:
        return _TRAITS

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        TV.check(shape, spacing)

    def trial(self, strength: float) -> StopRule:
        return TV.trial(strength)

    def tile_needs(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None, itemsize: int
    ) -> TileNeeds:
        first = TV.tile_needs(spacing, num_iter, strength, itemsize)
        halo = tuple(own + reach(step) for own, step in zip(first.halo, spacing, strict=True))
        return TileNeeds(halo, max(first.bytes_per_pixel, _FIELDS * itemsize))

    def tuned(self, weight: float) -> dict[str, Any]:
        return {"blend": tuple(self.blend or ONLY_TV)}
