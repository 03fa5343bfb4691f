"""What can go wrong with a file, and what its user should know."""

import errno
import importlib
import re
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .._warnings import warn as warn

_MAX_NAMES = 24  # of one sort, in a message
_OLDEST_MAJOR = {"zarr": 3}  # other programs still hold zarr at version 2
_MISMATCH = re.compile("module '.*' has no attribute|unexpected keyword argument")
_UNSUPPORTED = re.compile("not supported|unsupported|unknown codec|codec not available", re.I)
_NOT_THE_FILE = errno.EACCES, errno.EPERM, errno.EIO, errno.EMFILE, errno.ENFILE, errno.ESTALE


class BadInput(Exception):
    """An input is missing, damaged or of a kind that cannot be restored."""


class BadOutput(Exception):
    """An output cannot be written, or may not be."""


class Exists(BadOutput):
    """An output would replace a file, which was not asked for."""


class MissingLibrary(Exception):
    """An optional library is not installed, or has this ``fault``."""

    def __init__(self, library: str, purpose: str, extra: str = "files", fault: str = "") -> None:
        super().__init__(library, purpose, extra, fault)

    def __str__(self) -> str:
        library, purpose, extra, fault = self.args
        if fault:
            return (
                f"{purpose} needs {library}, and the installed one does not fit: {fault}. Update "
                f'with: pip install --upgrade {library} "tvrestore[{extra}]"'
            )
        return f'{purpose} needs {library}. Install it with: pip install "tvrestore[{extra}]"'


class Note(UserWarning):
    """Something was assumed or converted, and nothing was lost."""


def note(message: str) -> None:
    warn(message, Note)


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_NAMES} more" if len(names) > _MAX_NAMES else ""
    return ", ".join(names[:_MAX_NAMES]) + more


def require(module: str, purpose: str, extra: str = "files") -> Any:
    """Import an optional library."""
    library = module.split(".")[0]
    try:
        loaded = importlib.import_module(module)
    except Exception as error:  # one that was built for another NumPy can raise anything
        absent = isinstance(error, ModuleNotFoundError) and error.name in (module, library)
        raise MissingLibrary(library, purpose, extra, "" if absent else reason(error)) from error
    if module in _OLDEST_MAJOR and int(loaded.__version__.split(".")[0]) < _OLDEST_MAJOR[module]:
        raise MissingLibrary(library, purpose, extra, f"version {loaded.__version__} is too old")
    return loaded


def reason(error: BaseException) -> str:
    """An exception's message, on one line."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()).rstrip(".") or type(error).__name__


def _raised_in(error: BaseException) -> str:
    """The innermost package on an exception's way that is not this one."""
    names = [
        frame.f_globals.get("__name__", "").split(".")[0]
        for frame, _ in traceback.walk_tb(error.__traceback__)
    ]
    own = "tvrestore", *sys.stdlib_module_names
    return next((name for name in reversed(names) if name not in own), "tvrestore")


def _blame(error: Exception) -> Exception:
    text = reason(error.__cause__ or error)
    if "requires the 'imagecodecs' package" in str(error):
        return MissingLibrary("imagecodecs", "this TIFF's compression")
    if isinstance(error, ImportError) or _MISMATCH.search(text):
        return MissingLibrary(_raised_in(error), "reading it", fault=text)
    if isinstance(error, OSError) and error.errno in _NOT_THE_FILE:
        return BadInput(f"cannot be read: {reason(error)}.")
    if isinstance(error, NotImplementedError) or _UNSUPPORTED.search(text):
        return BadInput(f"uses something that {_raised_in(error)} cannot read: {text}.")
    return BadInput(f"is damaged or incomplete: {text}.")


@contextmanager
def reading() -> Iterator[None]:
    """Explain what a decoder raises: for a damaged file, that can be anything."""
    try:
        yield
    except (BadInput, MissingLibrary, MemoryError):
        raise
    except Exception as error:
        raise _blame(error) from error
