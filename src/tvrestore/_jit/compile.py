"""numba's options, in one place."""

import contextlib
import os
from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn

import numba
from numba.core import event

from .._cache_folders import chosen_folder, write_error
from .._compiling import announce_end, announce_start
from .cache import KernelFiles

_private: ModuleType | None
try:
    from . import numba_private as _private
except ImportError:
    _private = None

# Never `parallel=True`: numba's default threading layer aborts Python when two threads enter
# it. Never the `nnan` or `ninf` fast-math flags: invalid pixels may hold NaN.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}

_kernels: set[Any] = set()


class _Misses(event.Listener):
    """Passes on numba's news of this package's kernels. It compiles one at a time."""

    def on_start(self, news: Any) -> None:
        if news.data["dispatcher"] in _kernels:
            announce_start()

    def on_end(self, news: Any) -> None:
        if news.data["dispatcher"] in _kernels:
            announce_end()


event.register("numba:compile", _Misses())


def _refuse(*arguments: Any) -> NoReturn:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but tvrestore's kernels use vector instructions that exist only "
        "in compiled code. Unset it."
    )


def _in_numbas_cache(function: Callable[..., Any], files: KernelFiles) -> Any:
    """A kernel made through numba's documented interface alone."""
    # numba names its files after this, and would miss a change in a helper or of the processor.
    function.__qualname__ += f"_{files.digest()}"
    first = chosen_folder() or files.source.with_name("__pycache__")
    if os.name != "nt" or write_error(first) is None:  # or else numba would try it for ever
        with contextlib.suppress(RuntimeError):  # it finds no folder that can be written
            return numba.njit(cache=True, **_OPTIONS)(function)
    return numba.njit(**_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls: on first use, for those types only, and cached."""
    files = KernelFiles(function)
    if _private is None:
        dispatcher = _in_numbas_cache(function, files)
    else:
        dispatcher = numba.njit(**_OPTIONS, **_private.KERNEL_OPTIONS)(function)
        _private.keep_in(files, dispatcher)
    _kernels.add(dispatcher)
    return _refuse if dispatcher is function else dispatcher


def _for_kernels(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    if _private is None:
        return numba.njit(**_OPTIONS, **options)(function)
    dispatcher = numba.njit(**_OPTIONS, **_private.HELPER_OPTIONS, **options)(function)
    _private.ignore_constants(dispatcher)
    return dispatcher


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call, into its callers."""
    return _for_kernels(function, forceinline=True)


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that only kernels call. Unless it is small, it keeps its own registers."""
    return _for_kernels(function)
