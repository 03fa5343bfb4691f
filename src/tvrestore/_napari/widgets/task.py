"""The one job of a widget that has a progress bar and Cancel."""

import time
from collections.abc import Callable
from typing import Any

from magicgui.widgets import ProgressBar, PushButton
from qtpy.QtCore import QTimer

from ..._job.cache import is_compiling
from ..._job.remarks import Note
from ..jobs.job import Job
from ..jobs.report import COMPILING, explain, notify, time_left
from .fields import tip

_POLL = 20  # milliseconds between looks at a job
_SETTLED = 2.0, 0.01  # the seconds and the share of a job from which its pace is judged


class Task:
    """Watches a job from the window's thread, and tells the user how it went."""

    def __init__(self, say: Callable[[str], None], busy: Callable[[bool], None]) -> None:
        self._say, self._busy = say, busy
        self.progress = ProgressBar(min=0, max=100)
        self.cancel_button = PushButton(text="Cancel", tooltip=tip("Stop, and keep nothing."))
        self.cancel_button.changed.connect(self.cancel)
        self._poll = QTimer(self.progress.native)
        self._poll.timeout.connect(self._watch)
        self._job: Job | None = None
        self._finish: Callable[[Any], str] = str
        self._told: list[str] = []
        self._text, self._since = "", (0.0, 0.0)

    @property
    def running(self) -> bool:
        return self._job is not None

    def start(self, work: Callable[[Job], Any], finish: Callable[[Any], str], text: str) -> None:
        """``text`` is shown meanwhile, and then what ``finish`` makes of the job's value."""
        self._text, self._since = text, (time.monotonic(), 0.0)
        self._say(text)
        self._job, self._finish, self._told = Job(work), finish, []
        self.progress.value = 0
        self._busy(True)
        self._poll.start(_POLL)

    def _end(self) -> None:
        self._poll.stop()
        self._job, self._finish = None, str
        self._busy(False)

    def cancel(self) -> None:
        if self._job is not None:
            self._job.cancel()
            self._end()
            self._say("Cancelled.")

    def _tell(self, remarks: list[Warning]) -> None:
        """A warning is given at once, since it may be a reason to cancel."""
        for remark in remarks:
            if (text := explain(remark)) not in self._told:
                self._told.append(text)
                if not isinstance(remark, Note):
                    notify(remark)

    def _meanwhile(self, fraction: float) -> str:
        """The pace is taken from the end of the compiling."""
        now = time.monotonic()
        if is_compiling():
            self._since = now, fraction
            return COMPILING
        seconds, share = now - self._since[0], fraction - self._since[1]
        if seconds < _SETTLED[0] or share < _SETTLED[1] or fraction >= 1:
            return self._text
        return f"{self._text} {time_left(seconds * (1 - fraction) / share)}"

    def _watch(self) -> None:
        if (job := self._job) is None:
            return
        self.progress.value = int(100 * job.fraction)
        self._say(self._meanwhile(job.fraction))
        done, finish = job.done, self._finish
        self._tell(job.remarks.copy())
        if done:
            self._end()
            if isinstance(job.error, Exception):
                notify(job.error)
                self._say(explain(job.error))
            else:
                self._say("\n\n".join([finish(job.value), *self._told]))
