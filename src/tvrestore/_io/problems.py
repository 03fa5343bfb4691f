"""What can go wrong with a file, and what its user should know."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class BadInput(Exception):
    """An input is missing, damaged or of a kind that cannot be restored."""


class BadOutput(Exception):
    """An output cannot be written, or may not be."""


class MissingLibrary(Exception):
    """An optional library is not installed."""

    def __init__(self, library: str, purpose: str, extra: str = "files") -> None:
        super().__init__(library, purpose, extra)

    def __str__(self) -> str:
        return '{1} needs {0}. Install it with: pip install "tvrestore[{2}]"'.format(*self.args)


class Note(UserWarning):
    """Something was assumed or converted, and nothing was lost."""


def note(message: str) -> None:
    warnings.warn(message, Note, stacklevel=2)


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def require(module: str, purpose: str, extra: str = "files") -> Any:
    """Import an optional library."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingLibrary(module.split(".")[0], purpose, extra) from error


def reason(error: BaseException) -> str:
    """An exception's message, on one line."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()).rstrip(".") or type(error).__name__


@contextmanager
def reading() -> Iterator[None]:
    """Blame the input for what a decoder raises: for a damaged file, that can be anything."""
    try:
        yield
    except (BadInput, MissingLibrary, MemoryError):
        raise
    except PermissionError as error:
        raise BadInput(f"cannot be read: {reason(error)}.") from error
    except Exception as error:
        if "requires the 'imagecodecs' package" in str(error):
            raise MissingLibrary("imagecodecs", "this TIFF's compression") from error
        raise BadInput(f"is damaged or incomplete: {reason(error.__cause__ or error)}.") from error
