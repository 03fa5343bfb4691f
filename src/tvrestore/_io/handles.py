"""Files that stay open between windows, because indexing a large one takes seconds.

Each thread has its own, so that no library needs to be safe for threads.
"""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

_MAX_OPEN = 4  # for each thread
_open: dict[int, dict[Hashable, tuple[ExitStack, Any]]] = {}


def kept_open(path: Path, part: Hashable, opener: Callable[[ExitStack], Any]) -> Any:
    """What ``opener`` gives for this part of a file. It enters what it opens on the stack."""
    own = _open.setdefault(threading.get_ident(), {})
    key = path, path.stat().st_mtime_ns, part
    if key not in own:
        if len(own) == _MAX_OPEN:
            own.pop(next(iter(own)))[0].close()
        with ExitStack() as stack:
            opened = opener(stack)
            own[key] = stack.pop_all(), opened
    return own[key][1]


def release() -> None:
    """Close those of this thread and of the threads that have ended. Others may be reading."""
    busy = {thread.ident for thread in threading.enumerate()} - {threading.get_ident()}
    for thread in _open.copy().keys() - busy:
        for stack, _ in _open.pop(thread, {}).values():
            stack.close()


@contextmanager
def released() -> Iterator[None]:
    """`release` them afterwards."""
    try:
        yield
    finally:
        release()
