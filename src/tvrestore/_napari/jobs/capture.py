"""The warnings of one thread. `warnings.catch_warnings` would take those of every thread."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_inboxes: dict[int, list[str]] = {}


class _Router:
    """A `warnings.showwarning` that passes on what no listening thread has raised."""

    def __init__(self, previous: Any) -> None:
        self.previous = previous

    def __call__(self, message: Any, *details: Any, **named: Any) -> None:
        inbox = _inboxes.get(threading.get_ident())
        if inbox is None:
            self.previous(message, *details, **named)
        elif str(message) not in inbox:
            inbox.append(str(message))


@contextlib.contextmanager
def captured(inbox: list[str]) -> Iterator[None]:
    """Put the text of this thread's warnings in ``inbox``, each once."""
    with _lock:
        _inboxes[threading.get_ident()] = inbox
        if not isinstance(warnings.showwarning, _Router):
            warnings.showwarning = _Router(warnings.showwarning)
        # Python shows a warning once until the filters are touched. Each run must hear its own.
        warnings.filterwarnings("default", module="tvrestore$", append=True)
    try:
        yield
    finally:
        with _lock:
            del _inboxes[threading.get_ident()]
            if not _inboxes and isinstance(warnings.showwarning, _Router):
                warnings.showwarning = warnings.showwarning.previous
