"""The arguments that all solvers share, checked in one place."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from .._checks import choice, flag, integer, is_sequence, number, shown
from .._core.per_channel import check_count
from .._core.problem import StopRule
from .._jit.threads import Threads, default_workers
from .._noise.model import NoiseModel, rescaled
from .._progress import Reporter
from .._weights.tuning_sample import Refinement, Rule
from .source import Source

T = TypeVar("T")


def _for_each(name: str, value: Any, source: Source, check: Callable[[Any], T]) -> tuple[T, ...]:
    """One checked value for each channel, from a single value or a sequence."""
    count = source.num_channels
    if not is_sequence(value):
        return (check(value),) * count
    check_count(name, value, source.layout.channel, count)
    return tuple(check(item) for item in value)


def _noise_model(value: Any, factor: float) -> NoiseModel:
    if isinstance(value, NoiseModel):
        return rescaled(value, factor) if value.counts else value
    try:
        return NoiseModel.gaussian(number("noise", value))
    except TypeError:
        raise TypeError(
            f"{shown('noise', value)} is neither a standard deviation nor a NoiseModel. "
            "Pass one of those, or None."
        ) from None


@dataclass(frozen=True)
class Request:
    """A checked call. ``weight`` is a rule, or a number for each channel."""

    source: Source
    weight: Rule | tuple[float, ...]
    refinement: Refinement | None
    noise: tuple[NoiseModel, ...] | None
    stop: StopRule
    joint: bool
    threads: Threads
    tile_workers: int
    return_info: bool

    @classmethod
    def of(
        cls,
        given: Mapping[str, Any],
        rules: Mapping[str, Rule],
        refinement: Refinement | None,
        lazy: bool,
    ) -> "Request":
        """Check a public function's arguments, given by name."""
        names = "image", "channel_axis", "axes", "mask", "preserve_range", "spacing", "dtype"
        source = Source.of(**{name: given[name] for name in names}, lazy=lazy)
        weight, noise = given["weight"], given["noise"]
        if isinstance(weight, str):
            weight = rules[choice("weight", weight, rules)]
        else:
            weight = _for_each("weight", weight, source, lambda value: number("weight", value))
        if noise is not None:
            factor = source.reader.units.factor
            noise = _for_each("noise", noise, source, lambda value: _noise_model(value, factor))
        joint = choice("channels", given["channels"], ("separate", "joint")) == "joint"
        if joint and source.layout.channel is None:
            raise ValueError("channels='joint' needs to know the channels. Pass channel_axis too.")
        workers, callback = given["workers"], given["callback"]
        if callback is not None and not callable(callback):
            raise TypeError(f"{shown('callback', callback)} is not callable. Pass a function.")
        workers = None if workers is None else integer("workers", workers, 1)
        eps, most = number("eps", given["eps"]), integer("max_num_iter", given["max_num_iter"], 1)
        return_info = flag("return_info", given["return_info"])
        return cls(
            source,
            weight,
            refinement,
            noise,
            StopRule(eps, most, image_only=eps == 0 and not return_info),
            joint,
            Threads(workers or default_workers(), Reporter(callback)),
            workers or 1,
            return_info,
        )
