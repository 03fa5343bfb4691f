"""What can go wrong with a job, and the exit code and the one line for each."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any, LiteralString, Self

from .._io.problems import BadInput, BadOutput, MissingLibrary, reason
from .._messages import Message


class Exit(IntEnum):
    OK = 0
    FAILED = 1
    USAGE = 2
    INPUT = 3
    OUTPUT = 4
    LIBRARY = 5
    INTERRUPTED = 130
    TERMINATED = 143


class _Refusal(Exception):
    @classmethod
    def saying(cls, template: LiteralString, *values: Any, **settings: Any) -> Self:
        """With a `Message`."""
        return cls(Message(template, *values, **settings))


class BadUsage(_Refusal):
    """The settings contradict each other, or the image."""


class Incomplete(BadUsage):
    """The settings with these ``names`` are needed, and neither the file nor the user gave them."""

    def __init__(self, message: str, names: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.names = names


class Failed(_Refusal):
    """The restoration itself could not be done."""


class Terminated(KeyboardInterrupt):
    """The process was asked to end, as a batch system does at its time limit."""


_CODES = {
    BadUsage: Exit.USAGE,
    BadInput: Exit.INPUT,
    BadOutput: Exit.OUTPUT,
    MissingLibrary: Exit.LIBRARY,
    Failed: Exit.FAILED,
}
# What the user can mend, so that a traceback would not help.
MENDABLE = BadUsage, BadInput, BadOutput, MissingLibrary, Failed, MemoryError, ValueError


def _said(error: BaseException) -> str:
    message = error.args[0] if error.args else None
    return message if isinstance(message, Message) else f"{reason(error)}."


@contextmanager
def refusals_as(kind: type[Exception]) -> Iterator[None]:
    """Give what a public function refuses its place among the exit codes."""
    try:
        yield
    except (ArithmeticError, TypeError, ValueError) as error:
        raise kind(_said(error)) from error


def explain(error: BaseException) -> tuple[Exit, object]:
    """The exit code for an exception, and what to word as its message."""
    if isinstance(error, Terminated):
        return Exit.TERMINATED, "terminated."
    if isinstance(error, KeyboardInterrupt):
        return Exit.INTERRUPTED, "interrupted."
    if isinstance(error, MemoryError):
        return Exit.FAILED, Message("out of memory. Pass fewer {workers} or a smaller {tile}.")
    for kind, code in _CODES.items():
        if isinstance(error, kind):
            return code, error
    return Exit.FAILED, f"{type(error).__name__}: {reason(error)}."
