"""Everything that is decided once for a whole image."""

from dataclasses import dataclass
from typing import Any

from .._core.solver import Solver
from .._core.stop_rule import StopRule
from .._info import Info
from .._jit.threads import Threads
from .._linalg.arrays import Field
from .._noise.model import NoiseModel
from .._noise.variance_map import local_variance
from .images import Images
from .joint import Mixing
from .layout import Layout
from .units import Units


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
        return self.weight == 0 and self.solver.traits.denoises


@dataclass(frozen=True)
class Plan:
    """Enough to restore the image, or any tile of it, without looking at the rest."""

    shape: tuple[int, ...]  # of the whole image, along the smoothed axes
    layout: Layout
    units: Units
    settings: tuple[Setting, ...]
    noise: tuple[NoiseModel, ...] | None = None
    mixing: Mixing | None = None
    origin: tuple[int, ...] = ()  # as in `Problem`

    @property
    def has_weight_map(self) -> bool:
        """Whether the weight varies from pixel to pixel."""
        return any(not model.is_even for model in self.noise or ())

    @property
    def unmeasured(self) -> list[tuple[float, ...]]:
        """For each channel, the values of pixels that are invalid though no mask says so."""
        return [model.unmeasured for model in self.noise or ()]

    def variance(self, images: Images, channel: int, threads: Threads) -> Field | None:
        """A channel's relative variance at each pixel, if that varies."""
        if self.noise is None:
            return None
        model, places = self.noise[channel], images.places(self.shape, self.origin)
        return local_variance(model, *images.channel(channel), self.layout.spacing, places, threads)

    def info(self, criterion: float | None = None, **reached: Any) -> Info:
        """The tuned values, with what was reached."""

        def gathered(values: Any) -> Any:
            return values[0] if self.layout.channel is None else tuple(values)

        tuned = [setting.solver.tuned(setting.weight) for setting in self.settings]
        criteria = [set(setting.solver.traits.criteria) for setting in self.settings] or [set()]
        reached |= {name: gathered([each[name] for each in tuned]) for name in (tuned or [{}])[0]}
        reached |= dict.fromkeys(set.intersection(*criteria), criterion)
        return Info(
            weight=gathered([float(setting.weight) for setting in self.settings]),
            noise=None if self.noise is None else gathered(self.noise),
            **reached,
        )
