"""The arguments that all solvers share, checked in one place."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeVar

from numpy.typing import ArrayLike, DTypeLike

from .._checks import choice, flag, integer, is_sequence, number, shown
from .._core.stop_rule import StopRule
from .._jit.threads import Threads, default_workers
from .._messages import Message
from .._noise.model import NoiseModel, rescaled
from .._progress import Progress, Reporter
from .source import Source
from .tile_options import Tiled, TileOptions

Weight = float | Sequence[float] | str
Channels = Literal["separate", "joint"]
Axes = int | str | Sequence[int | str] | None
Spacing = float | Sequence[float] | Mapping[str, float] | Literal["coords"] | None
Noise = float | NoiseModel | Sequence[float | NoiseModel] | None
Callback = Callable[[Progress], object] | None

T = TypeVar("T")

_TILES = TileOptions()


def per_channel(source: Source, name: str, value: Any, check: Callable[[Any], T]) -> tuple[T, ...]:
    """One checked value for each channel, from a single value or a sequence."""
    count, has_channels = source.num_channels, source.layout.channel is not None
    if not is_sequence(value):
        return (check(value),) * count
    if not has_channels or len(value) != count:
        one = Message("1 channel", for_arrays="no channel_axis")
        raise ValueError(
            Message(
                "{0} has {1} entries but the image has {2}. Pass one value, or one for each "
                "channel.",
                shown(name, value),
                len(value),
                f"{count} channels" if has_channels else one,
            )
        )
    return tuple(map(check, value))


def auto_or_numbers(
    source: Source, name: str, value: Any, *, above: bool = False
) -> tuple[float | None, ...]:
    """A method's own option for each channel: None for "auto", or at least 0, or ``above`` it."""
    if isinstance(value, str) and value == "auto":
        return (None,) * source.num_channels
    try:
        return per_channel(source, name, value, partial(number, name, above=above))
    except TypeError:
        raise TypeError(
            f"{shown(name, value)} is not a number. Pass 'auto', a float, or one for each channel."
        ) from None


def _noise_model(factor: float, value: Any) -> NoiseModel:
    if isinstance(value, NoiseModel):
        return rescaled(value, factor) if value.counts else value
    try:
        return NoiseModel.gaussian(number("noise", value))
    except TypeError:
        raise TypeError(
            f"{shown('noise', value)} is neither a standard deviation nor a NoiseModel. "
            "Pass one of those, or None."
        ) from None


def noise_models(source: Source, noise: Noise) -> tuple[NoiseModel, ...]:
    """The ``noise`` argument, for each channel and in the units of ``weight``."""
    return per_channel(source, "noise", noise, partial(_noise_model, source.units.factor))


@dataclass(frozen=True)
class Request:
    """A checked call.

    Attributes
    ----------
    given : object
        The image as the caller gave it.
    weight : str or tuple of float
        The name of a rule, or a number for each channel.
    workers : int or None
        As the caller gave it; ``threads`` has the default filled in.
    """

    given: Any
    source: Source
    tiles: TileOptions
    weight: str | tuple[float, ...]
    noise: tuple[NoiseModel, ...] | None
    stop: StopRule
    joint: bool
    workers: int | None
    threads: Threads
    return_info: bool

    @classmethod
    def checked(
        cls,
        *,
        image: ArrayLike | Tiled,
        weight: Weight,
        eps: float,
        max_num_iter: int,
        channel_axis: int | str | None,
        channels: Channels,
        axes: Axes,
        spacing: Spacing,
        mask: ArrayLike | None,
        noise: Noise,
        preserve_range: bool,
        dtype: DTypeLike | None,
        workers: int | None,
        callback: Callback,
        return_info: bool,
        **own: object,
    ) -> "Request":
        """Check what every public solver takes. It passes all it has, and checks its ``own``."""
        tiled = isinstance(image, Tiled)
        given, tiles = (image.array, image.options) if isinstance(image, Tiled) else (image, _TILES)
        source = Source.of(given, channel_axis, axes, mask, preserve_range, spacing, dtype, tiled)
        if not isinstance(weight, str):
            weight = per_channel(source, "weight", weight, partial(number, "weight"))
        models = None if noise is None else noise_models(source, noise)
        joint = choice("channels", channels, ("separate", "joint")) == "joint"
        if joint and source.layout.channel is None:
            raise ValueError("channels='joint' needs to know the channels. Pass channel_axis too.")
        if callback is not None and not callable(callback):
            raise TypeError(f"{shown('callback', callback)} is not callable. Pass a function.")
        workers = None if workers is None else integer("workers", workers, 1)
        eps, most = number("eps", eps), integer("max_num_iter", max_num_iter, 1)
        return_info = flag("return_info", return_info)
        stop = StopRule(eps, most, image_only=eps == 0 and not return_info)
        threads = Threads(workers or default_workers(), Reporter(callback))
        return cls(given, source, tiles, weight, models, stop, joint, workers, threads, return_info)
