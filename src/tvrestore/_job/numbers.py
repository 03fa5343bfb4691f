"""Numbers in text that people type."""

from .._messages import Message, Setting
from .problems import BadUsage


def parsed(name: str, text: str, example: str) -> tuple[float, ...]:
    """The numbers of a setting, which are parted by commas."""
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        message = Message("{0} is not understood. Pass {1}.", Setting(name, text), example)
        raise BadUsage(message) from None
