"""Where compiled kernels are kept, and for which processor."""

import contextlib
import functools
import os
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

_SETTINGS: Any = numba.config


def chosen_folder() -> Path | None:
    """The one in ``NUMBA_CACHE_DIR``, if that is set."""
    return Path(_SETTINGS.CACHE_DIR, "tvrestore").absolute() if _SETTINGS.CACHE_DIR else None


def _users_folder() -> Path:
    """The one that numba keeps for a user."""
    if sys.platform == "win32":
        base = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
        return Path(os.path.expanduser(base), "numba", "Cache")
    if sys.platform == "darwin":
        return Path(os.path.expanduser("~/Library/Caches"), "numba")
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")


def folders() -> Iterator[Path]:
    """In numba's order of preference. Kernels are read from each, up to one that can be written."""
    if (chosen := chosen_folder()) is not None:
        yield chosen
    yield Path(__file__).with_name("__pycache__")
    yield _users_folder() / "tvrestore"


def write_error(folder: Path) -> OSError | None:
    """What keeps a file from being made in a folder, which is itself made if need be."""
    # Not by `tempfile`, which on Windows takes a refusal for a clash of names, and tries for ever.
    probe = folder / f"{uuid.uuid4().hex}.tmp"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        return error
    return None


def writable_folder() -> Path | None:
    """Where new kernels go."""
    return next((folder for folder in folders() if write_error(folder) is None), None)


@functools.cache
def processor() -> tuple[str, str]:
    """The name and the features of the processor that kernels are compiled for."""
    features = _SETTINGS.CPU_FEATURES
    if features is None:
        with contextlib.suppress(RuntimeError):  # LLVM cannot tell on every system
            features = binding.get_host_cpu_features().flatten()
    return _SETTINGS.CPU_NAME or binding.get_host_cpu_name(), features or ""
