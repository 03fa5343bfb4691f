"""``tvrestore compile``."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..._job.cache import Listener, destination, listening, refusal
from ..._job.remarks import heard
from ..arguments.values import functions
from ..report import Report
from .rehearsal import calls


@dataclass
class _Tally(Listener):
    compiled: int = 0
    error: Exception | None = None

    def started(self) -> None:
        self.compiled += 1

    def unsaved(self, error: Exception) -> None:
        self.error = error


def _rehearse(method: str, dims: Sequence[int], folder: Path, report: Report) -> int:
    """Gives the number of kernels that had to be compiled."""
    tally, name = _Tally(), functions()[method]
    pending = [call for ndim in dims for call in calls(name, ndim)]
    with (
        listening(tally),
        heard(lambda remark: None),  # a few iterations do not converge
        report.progress(method) as advance,
    ):
        for done, call in enumerate(pending, 1):
            call()
            if tally.error is not None:
                raise refusal(folder, tally.error)
            advance(done / len(pending))
    return tally.compiled


def run(methods: Sequence[str], dims: Sequence[int], report: Report) -> None:
    """Compile whatever the cache lacks for these methods and numbers of smoothed axes."""
    with report.file(None) as entry:
        folder, processor = destination()
        entry.update(cache=folder, processor=processor, dims=dims, compiled=0, methods=[])
        report.say(f"Compiling for the processor {processor}, into {folder}")
        for method in methods:
            start = time.perf_counter()
            compiled = _rehearse(method, dims, folder, report)
            seconds = time.perf_counter() - start
            entry["compiled"] += compiled
            entry["methods"].append({"method": method, "compiled": compiled, "seconds": seconds})
            outcome = f"{compiled} compiled in {seconds:.1f} s" if compiled else "nothing new"
            report.say(f"  {method:<14} {outcome}")
        report.say("The cache is ready.")
