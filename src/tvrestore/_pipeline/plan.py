"""Everything that is decided once for a whole image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.problem import Field, StopRule
from .._core.solver import Solver
from .._info import Info
from .._jit.threads import Threads
from .._noise.model import NoiseModel
from .._noise.variance_map import local_variance
from .joint import Mixing
from .source import Images, Reader


@dataclass(frozen=True)
class Setting:
    """How one channel, or one component of joint channels, is solved.

    ``accuracy`` is the ``eps`` for which a fixed iteration count stands, if it stands for one.
    """

    solver: Solver
    weight: float
    stop: StopRule
    accuracy: float = 0.0

    @property
    def idle(self) -> bool:
        """Whether the result is the input."""
        return self.weight == 0 and self.solver.denoises


@dataclass(frozen=True)
class Plan:
    """Enough to restore the image, or any tile of it, without looking at the rest."""

    reader: Reader
    settings: tuple[Setting, ...]
    noise: tuple[NoiseModel, ...] | None
    mixing: Mixing | None

    @property
    def has_weight_map(self) -> bool:
        """Whether the weight varies from pixel to pixel."""
        return any(not model.is_constant for model in self.noise or ())

    def variance(self, images: Images, channel: int, threads: Threads) -> Field | None:
        """A channel's relative variance at each pixel, if that varies."""
        if self.noise is None:
            return None
        spacing = self.reader.layout.spacing
        return local_variance(self.noise[channel], *images.channel(channel), spacing, threads)

    def info(self, **criterion: Any) -> Info:
        """The tuned values, with what was reached."""

        def gathered(values: Any) -> Any:
            return values[0] if self.reader.layout.channel is None else tuple(values)

        tuned = [setting.solver.tuned() for setting in self.settings]
        return Info(
            weight=gathered([float(setting.weight) for setting in self.settings]),
            noise=None if self.noise is None else gathered(self.noise),
            **{name: gathered([each[name] for each in tuned]) for name in (tuned or [{}])[0]},
            **criterion,
        )


def deviation(variance: Field | None) -> Field | None:
    """Overwrite a relative variance with its root, which multiplies the weight."""
    return None if variance is None else np.sqrt(variance, out=variance)
