"""All that this package uses of numba beyond its documented interface.

Importing this raises `ImportError` if any of it has changed. `compile` then does without: results
are the same, but kernels start and run more slowly, and numba's own cache keeps them.
"""

import inspect
import os
import pickle
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUTargetOptions
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from .._compiling import announce_unsaved
from .cache import KernelFiles

# Kernels allocate nothing, so they need count no references. No C code calls them.
KERNEL_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
HELPER_OPTIONS = KERNEL_OPTIONS | {"no_cpython_wrapper": True}

# Each method that is called or replaced here, and its parameters.
_METHODS = [
    (NullCache, "load_overload", "self sig target_context"),
    (NullCache, "save_overload", "self sig cres"),
    (CompileResult, "_reduce", "self"),
    (JITCPUCodegen, "magic_tuple", "self"),
    (Dispatcher, "get_call_template", "self args kws"),
    (rtsys, "initialize", "ctx"),
    (global_compiler_lock, "acquire", ""),
    (global_compiler_lock, "release", ""),
]
_ATTRIBUTES = [
    (CompileResult, "_rebuild"),  # takes whatever `_reduce` gives
    (JITCodeLibrary, "has_dynamic_globals"),
    *((CPUTargetOptions, name) for name in HELPER_OPTIONS),
]


def _parameters(owner: Any, name: str) -> list[str] | None:
    method = getattr(owner, name, None)
    return list(inspect.signature(method).parameters) if callable(method) else None


def _check() -> None:
    changed = [name for owner, name in _ATTRIBUTES if not hasattr(owner, name)]
    changed += [name for owner, name, text in _METHODS if _parameters(owner, name) != text.split()]
    dispatcher = numba.njit(lambda: None)
    if not isinstance(getattr(dispatcher, "_cache", None), NullCache):
        changed.append("_cache")
    if changed:
        raise ImportError(f"numba {numba.__version__} has changed {', '.join(changed)}")


_check()

if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would find the lock held for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


class _Cache(NullCache):
    """Turns numba's compiled forms into the bytes of `KernelFiles`, and back."""

    def __init__(self, files: KernelFiles) -> None:
        self._files = files

    @staticmethod
    def _form(sig: Any, codegen: Any) -> str:
        return f"{tuple(sig)} {codegen.magic_tuple()}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all that it needs to compile, which doubles a warm start.
        rtsys.initialize(target_context)
        content = self._files.load(self._form(sig, target_context.codegen()))
        if content is None:
            return None
        try:
            return CompileResult._rebuild(target_context, *pickle.loads(content))
        except Exception:  # whatever is wrong, compiling gives the right code
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            if cres.library.has_dynamic_globals:
                raise RuntimeError("the kernel holds an address of this process")
            self._files.save(self._form(sig, cres.codegen), dumps(cres._reduce()))
        except Exception as error:  # a full disk costs only time
            announce_unsaved(error)


def keep_in(files: KernelFiles, dispatcher: Any) -> None:
    """Look for a kernel's compiled forms in these files, and save new ones there."""
    dispatcher._cache = _Cache(files)


def ignore_constants(dispatcher: Any) -> None:
    """Compile a helper once for each type, and not anew for every constant that it is given."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(
        tuple(map(numba.types.unliteral, args)), kws
    )
