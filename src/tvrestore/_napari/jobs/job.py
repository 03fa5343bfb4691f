"""Work on a thread of its own.

The thread touches nothing of Qt's, and the window asks how it is doing. So a job can outlive its
widget, and a cancelled one is forgotten at once, even in the middle of compiling a kernel.
"""

import threading
import time
from collections.abc import Callable
from typing import Any

from ..._job.remarks import heard

THREAD_NAME = "tvrestore-viewer"


def exiting() -> bool:
    """Whether Python is shutting down."""
    return not threading.main_thread().is_alive()


class Cancelled(BaseException):
    """Raised on the job's thread, to unwind the solver. No reader may take it for a bad file."""


class Job:
    """Starts ``work(job)``, which must call `report` or a `stage` now and then.

    Attributes
    ----------
    fraction : float
        The share that is done.
    done : bool
        Whether the thread has finished. Then one of ``value`` and ``error`` is set, and
        ``remarks`` is complete.
    """

    def __init__(self, work: Callable[["Job"], Any]) -> None:
        self.fraction, self.done = 0.0, False
        self.value: Any = None
        self.error: Exception | Cancelled | None = None
        self.remarks: list[Warning] = []
        self._cancelled, self._started = False, time.monotonic()
        self._thread = threading.Thread(target=self._run, args=(work,), name=THREAD_NAME)
        self._thread.start()

    def _run(self, work: Callable[["Job"], Any]) -> None:
        try:
            with heard(self.remarks.append):
                self.value = work(self)
        except (Exception, Cancelled) as error:
            self.error = error
        finally:
            self.done = True

    @property
    def age(self) -> float:
        """Seconds since the start."""
        return time.monotonic() - self._started

    def wait(self, seconds: float) -> None:
        """Return when the job is done, or else after this long."""
        self._thread.join(seconds)

    def cancel(self) -> None:
        """Stop at the next report."""
        self._cancelled = True

    def report(self, fraction: float) -> None:
        """Record progress, and stop if nobody waits for the result any more."""
        if self._cancelled or exiting():
            raise Cancelled
        self.fraction = max(self.fraction, fraction)

    def stage(self, start: float, end: float) -> Callable[[float], None]:
        """The same for the part of the job from ``start`` to ``end``."""
        return lambda fraction: self.report(start + (end - start) * fraction)
