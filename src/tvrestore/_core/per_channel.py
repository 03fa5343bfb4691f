"""A solver's option that is "auto", a number, or a number for each channel."""

from typing import Any

from .._checks import is_sequence, number, shown

Option = float | tuple[float, ...] | None  # None is "auto"


def checked(name: str, value: Any, *, above: bool = False) -> Option:
    """The option from a caller's argument. Numbers are at least 0, or ``above`` it."""
    if isinstance(value, str) and value == "auto":
        return None
    try:
        if is_sequence(value):
            return tuple(number(name, item, above=above) for item in value)
        return number(name, value, above=above)
    except TypeError:
        raise TypeError(
            f"{shown(name, value)} is not a number. Pass 'auto', a float, or one for each channel."
        ) from None


def check_count(name: str, option: Any, channel: int | None, num_channels: int) -> None:
    """Raise if a sequence does not match the channels."""
    if is_sequence(option) and (channel is None or len(option) != num_channels):
        channels = "no channel_axis" if channel is None else f"{num_channels} channels"
        raise ValueError(
            f"{shown(name, option)} has {len(option)} entries but the image has {channels}. "
            "Pass one value, or one for each channel."
        )


def of_channel(option: Option, index: int) -> float | None:
    """The value for one channel."""
    return option[index] if isinstance(option, tuple) else option
