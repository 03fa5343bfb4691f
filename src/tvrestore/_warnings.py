"""Warnings, which point at the caller's line unless a job is listening for them."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_listener: ContextVar[Callable[[Warning], object] | None] = ContextVar("listener", default=None)


class ConvergenceWarning(UserWarning):
    """A solver reached ``max_num_iter`` before it reached ``eps``."""


class NoiseWarning(UserWarning):
    """The noise is of a kind, or was stated in a way, that makes the automatic weight doubtful."""


@contextmanager
def heard(listener: Callable[[Warning], object] | None) -> Iterator[None]:
    """Hand this thread's warnings from this package to a listener, or with None to Python.

    `warnings.catch_warnings` would take those of every thread.
    """
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    """Warn from the first frame outside this package."""
    if (listener := _listener.get()) is not None:
        listener(message if isinstance(message, Warning) else category(message))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("tvrestore."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
