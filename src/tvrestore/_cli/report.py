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

from .._compiling import Listener, listening
from .._io.losses import Dropped
from .._io.problems import Note, reason
from .._io.results.record import plain
from .failures import Exit, explain, with_flags

JSON_VERSION = 1
_FOR_PROGRAMMERS = DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning

Entry = dict[str, Any]
Advance = Callable[[float], None]


def numbers(values: Any) -> str:
    """One number, or one for each channel, for people."""
    return ", ".join(f"{v:.4g}" for v in (values if isinstance(values, list | tuple) else [values]))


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


class Report:
    """The outcome of a command, file by file."""

    def __init__(self, as_json: bool, quiet: bool = False) -> None:
        self._json, self._quiet = as_json, quiet
        self._entries: list[Entry] = []
        self._code = Exit.OK

    def say(self, line: str) -> None:
        """Print a result for people."""
        if not (self._json or self._quiet):
            _print(line, sys.stdout)

    def _remark(self, entry: Entry, kind: str, message: str) -> None:
        subject = "" if entry["input"] is None else f"{entry['input']}: "
        if not (kind == "note" and self._quiet):
            with suppress(OSError):  # the terminal may have been closed
                _print(f"{kind}: {subject}{message}", sys.stderr)

    def _fail(self, entry: Entry, error: BaseException) -> None:
        code, message = explain(error)
        entry.update(ok=False, exit_code=int(code), error=message)
        self._remark(entry, "error", message)
        if self._code == Exit.OK or isinstance(error, KeyboardInterrupt):
            self._code = code

    @staticmethod
    def _entry(source: Path | None) -> Entry:
        remarks: Entry = {"notes": [], "warnings": [], "dropped": []}
        return {"input": source, "ok": True, "exit_code": 0, **remarks}

    @contextmanager
    def file(self, source: Path | None) -> Iterator[Entry]:
        """Collect one file's results and remarks. Its failure does not stop the command."""
        entry = self._entry(source)
        self._entries.append(entry)

        def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if isinstance(message, Dropped):
                entry["dropped"] += message.items
                message = f"{message} --json lists them all." if message.omits else message
            kind, message = "note" if category is Note else "warning", with_flags(str(message))
            if not issubclass(category, _FOR_PROGRAMMERS) and message not in entry[f"{kind}s"]:
                entry[f"{kind}s"].append(message)
                self._remark(entry, kind, message)

        # Without any handler, Python would print the log lines of libraries.
        logger, handler = logging.getLogger(), logging.NullHandler()
        logger.addHandler(handler)
        try:
            with warnings.catch_warnings(action="always"):
                warnings.showwarning = show
                yield entry
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("TVRESTORE_TRACEBACK"):
                raise
            self._fail(entry, error)
            if isinstance(error, KeyboardInterrupt):
                raise
        finally:
            logger.removeHandler(handler)

    @contextmanager
    def command(self, notes_compiling: bool = True) -> Iterator["Report"]:
        """Run a whole command, print its JSON, and exit with the code of its first failure."""
        try:
            with listening(_CompileNote() if notes_compiling and not self._quiet else Listener()):
                yield self
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("TVRESTORE_TRACEBACK"):
                raise
            if self._code < Exit.INTERRUPTED:
                self._entries.append(self._entry(None))
                self._fail(self._entries[-1], error)
        if self._json:
            document = {"version": JSON_VERSION, "ok": not self._code, "files": self._entries}
            print(json.dumps(plain(document), indent=2))
        raise typer.Exit(int(self._code))

    @contextmanager
    def progress(self, label: str) -> Iterator[Advance]:
        """A bar, on a terminal only, and the function that moves it to a fraction."""
        from tqdm import tqdm

        with tqdm(
            total=1.0,
            desc="".join(filter(str.isprintable, label)),
            bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
            disable=True if self._quiet else None,
            leave=False,
            miniters=0,
        ) as bar:
            yield lambda fraction: bar.update(max(min(fraction, 1.0) - bar.n, 0))
