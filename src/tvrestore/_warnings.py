"""Warnings that point at the caller's line."""

import sys
import warnings
from types import FrameType


class ConvergenceWarning(UserWarning):
    """A solver reached ``max_num_iter`` before it reached ``eps``."""


class NoiseWarning(UserWarning):
    """The noise is of a kind, or was stated in a way, that makes the automatic weight doubtful."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first frame outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("tvrestore."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
