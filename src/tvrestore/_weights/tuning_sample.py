"""What a rule for the weight gets to see."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.problem import Problem
from .._core.solver import Solver
from .._linalg.arrays import Field
from .._noise.model import NoiseModel

_MIN_QUANTILES = 8
# The mean roughness over its lower quartile, below which an image is mostly noise and needs a
# larger sample.
_UNEVEN = 1.04


@dataclass(frozen=True)
class TuningSample:
    """Crops of one channel, in units of its noise."""

    problem: Problem  # the crops as a stack, most widely spread first. Invalid pixels hold 0.
    sigma: float  # 1, or 0 for a noise-free image, which is scaled to a deviation of 1 instead
    autocorrelation: tuple[Field, ...]  # along each axis, from 1 at a lag of 0. Axes multiply.
    stein: Field | None  # see `stein_kernel`. None where the noise is constant.
    grey_level: float  # one 255th of the nominal range
    model: NoiseModel | None  # in the caller's units. None for a component of joint channels.
    tails: float = 1.0  # as in `NoiseModel`
    quantum: float = 0.0  # the step in which the noise comes; 0 if it is continuous
    # Gives a sample with the whole image's rare features, or None if that is too large to be read.
    widen: Callable[[], "TuningSample | None"] = lambda: None

    def at_most(self, pixels: int) -> "TuningSample":
        """The first crops, as many as hold this many pixels, and at least one."""
        return self._take(slice(max(1, pixels // self.problem.data[0].size)))

    def _take(self, crops: Any) -> "TuningSample":
        stein = None if self.stein is None else self.stein[crops]
        return replace(self, problem=self.problem.take(crops), stein=stein)

    def representative(self, pixels: int) -> "TuningSample | None":
        """Crops that hold so many pixels, one from each quantile of roughness.

        They tell about as much as twice as many taken blindly. None if there are too few to choose
        from, or if they cannot be ranked: they are too much alike, or their noise is uneven.
        """
        data = self.problem.data
        count = pixels // data[0].size
        if not _MIN_QUANTILES <= count < len(data) or self.problem.weight_map is not None:
            return None
        lines = data.reshape(len(data), -1, data.shape[-1])
        jumps = lines[:, 1::2, 1:] - lines[:, :-1:2, :-1] if lines.shape[1] > 1 else np.diff(lines)
        roughness = np.einsum("nij->n", np.abs(jumps, out=jumps))
        order = np.argsort(roughness, kind="stable")
        if not roughness.mean() > _UNEVEN * roughness[order[len(order) // 4]]:
            return None
        return self._take(np.sort(order[(2 * np.arange(count) + 1) * len(data) // (2 * count)]))


# Gives the solver, with any other option that it tuned, and a weight in the problem's units.
Rule = Callable[[Solver, TuningSample], tuple[Solver, float]]
# Tunes a solver's other options for a weight that the caller gave, in the problem's units.
Refinement = Callable[[Solver, TuningSample, float], Solver]
