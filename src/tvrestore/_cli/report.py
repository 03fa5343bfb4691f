"""All that is printed: results on standard output, everything else on standard error."""

import json
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import typer

from .._job import report
from .._job.cache import Listener, listening
from .._job.problems import Exit, reason
from .._job.report import Entry
from . import summary
from .wording import Flags

_FOR_PROGRAMMERS = DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning


def _print(line: str, stream: Any) -> None:
    from tqdm import tqdm

    # File names and metadata may hold line breaks or a terminal's control codes.
    tqdm.write("".join(c if c.isprintable() else repr(c)[1:-1] for c in line), stream)
    stream.flush()


class _CompileNote(Listener):
    """Says once why the command is slow to start. It is about no file, so the JSON lacks it."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            _print(f"note: {text}", sys.stderr)

    def started(self) -> None:
        self._say(
            "compiling kernels, which takes some seconds, once. "
            "'tvrestore compile' does it ahead of time."
        )

    def unsaved(self, error: Exception) -> None:
        self._say(
            f"compiling will be needed again, as the cache cannot be saved: {reason(error)}. "
            "Set NUMBA_CACHE_DIR to a folder that can be written."
        )


class Report(report.Report):
    """The outcome of a command, printed as it comes."""

    wording = Flags()

    def __init__(self, as_json: bool, quiet: bool = False) -> None:
        super().__init__()
        self._json, self._quiet = as_json, quiet
        self.raises = bool(os.environ.get("TVRESTORE_TRACEBACK"))

    def say(self, line: str) -> None:
        """Print a result for people."""
        if not (self._json or self._quiet):
            _print(line, sys.stdout)

    def show(self, entry: Entry, kind: str, text: str, cause: BaseException) -> None:
        subject = "" if entry["input"] is None else f"{entry['input']}: "
        if not (kind == "note" and self._quiet):
            with suppress(OSError):  # the terminal may have been closed
                _print(f"{kind}: {subject}{text}", sys.stderr)

    def began(self, planned: int, tuned_on: Path | None) -> None:
        super().began(planned, tuned_on)
        if tuned_on is not None:
            self.say(f"All files get the values that were tuned on {tuned_on}")

    def restored(self, entry: Entry) -> None:
        for line in summary.lines(entry):
            self.say(line)

    @contextmanager
    def file(self, source: Path | None) -> Iterator[Entry]:
        """Here the warnings of other libraries go into the entry too, and their logs nowhere."""

        def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, _FOR_PROGRAMMERS):
                self.remark(entry, message)

        # Without any handler, Python would print the log lines of libraries.
        logger, handler = logging.getLogger(), logging.NullHandler()
        logger.addHandler(handler)
        try:
            with super().file(source) as entry, warnings.catch_warnings(action="always"):
                warnings.showwarning = show
                yield entry
        finally:
            logger.removeHandler(handler)

    @contextmanager
    def command(self, notes_compiling: bool = True) -> Iterator["Report"]:
        """Run a whole command, print its JSON, and exit with the code of its first failure."""
        try:
            with listening(_CompileNote() if notes_compiling and not self._quiet else Listener()):
                yield self
        except (Exception, KeyboardInterrupt) as error:
            if self.raises:
                raise
            if self.code < Exit.INTERRUPTED:
                self.fail(self.new_entry(None), error)
        if self.planned > 1:
            with suppress(OSError):
                for line in summary.totals(self.summary(), self.entries):
                    self.say(line)
        if self._json:
            print(json.dumps(self.document(), indent=2))
        raise typer.Exit(int(self.code))

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[float], object]]:
        """A bar, on a terminal only, and the function that moves it to a fraction."""
        from tqdm import tqdm

        place = f"{len(self.entries)}/{self.planned} " if self.planned > 1 else ""
        with tqdm(
            total=1.0,
            desc=place + "".join(filter(str.isprintable, label)),
            bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
            disable=True if self._quiet else None,
            leave=False,
            miniters=0,
        ) as bar:
            yield lambda fraction: bar.update(max(min(fraction, 1.0) - bar.n, 0))
