"""The cache of compiled kernels, and news of the compiler for those who keep a person waiting."""

from pathlib import Path

from .._compiling import Listener as Listener
from .._compiling import is_compiling as is_compiling
from .._compiling import listening as listening
from .._io.problems import BadOutput, reason


def refusal(folder: Path, error: Exception) -> BadOutput:
    return BadOutput(
        f"cannot write the cache in {folder}: {reason(error)}. Set NUMBA_CACHE_DIR to a folder "
        "that can be written, now and when tvrestore is used."
    )


def destination() -> tuple[Path, str]:
    """The folder that new code goes into, and the processor that it is for.

    A solver would pass over a ``NUMBA_CACHE_DIR`` that it cannot write. Here that is a fault.
    """
    from .. import _cache_folders as cache  # loads numba

    folder = cache.chosen_folder() or cache.writable_folder() or next(cache.folders())
    if (error := cache.write_error(folder)) is not None:
        raise refusal(folder, error)
    return folder, cache.processor()[0]
