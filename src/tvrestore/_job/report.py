"""The outcome of a job on files, as ``--json`` prints it and `restore_file` returns it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._io.losses import Dropped
from .problems import Exit, explain
from .record import plain
from .remarks import Message, Note, Wording, heard

JSON_VERSION = 1

Entry = dict[str, Any]


class Report:
    """Collects an entry for each file. An interface overrides what it wants to show meanwhile."""

    wording = Wording()
    raises = False  # whether a file's failure ends the job

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.code = Exit.OK
        self.doubts: list[Warning] = []  # on the settings, which concern each result
        self.planned = 0  # files to restore
        self.tuned_on: Path | None = None

    def show(self, entry: Entry, kind: str, text: str, cause: BaseException) -> None:
        """A note, a warning or an error has been added to an entry."""

    def began(self, planned: int, tuned_on: Path | None) -> None:
        """It is settled how many files are restored, and whose tuning they share."""
        self.planned, self.tuned_on = planned, tuned_on

    def restored(self, entry: Entry) -> None:
        """A file's output has been written."""

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[float], object]]:
        """The function that is told how much of a file is done."""
        yield lambda fraction: None

    def new_entry(self, source: Path | None) -> Entry:
        remarks: Entry = {"notes": [], "warnings": [], "dropped": []}
        self.entries.append({"input": source, "ok": True, "exit_code": 0, **remarks})
        return self.entries[-1]

    def remark(self, entry: Entry, warning: Warning) -> None:
        message: object = warning
        if isinstance(warning, Dropped):
            entry["dropped"] += warning.items
            if warning.omits:
                message = Message("{0}. {json} lists them all.", str(warning).removesuffix("."))
        kind, text = "note" if isinstance(warning, Note) else "warning", self.wording(message)
        if text not in entry[f"{kind}s"]:
            entry[f"{kind}s"].append(text)
            self.show(entry, kind, text, warning)

    def fail(self, entry: Entry, error: BaseException) -> None:
        code, message = explain(error)
        entry.update(ok=False, exit_code=int(code), error=self.wording(message))
        if self.code == Exit.OK or isinstance(error, KeyboardInterrupt):
            self.code = code
        self.show(entry, "error", entry["error"], error)

    @contextmanager
    def file(self, source: Path | None) -> Iterator[Entry]:
        """Collect one file's results and remarks. Its failure does not stop the others."""
        entry = self.new_entry(source)
        try:
            with heard(lambda warning: self.remark(entry, warning)):
                for doubt in self.doubts:
                    self.remark(entry, doubt)
                yield entry
        except (Exception, KeyboardInterrupt) as error:
            if self.raises:
                raise
            self.fail(entry, error)
            if isinstance(error, KeyboardInterrupt):
                raise

    def summary(self) -> dict[str, int]:
        """How many files came to each end. Those that an interruption left have no entry."""
        files = [entry for entry in self.entries if entry["input"] is not None]
        failed = sum(not entry["ok"] and entry["exit_code"] < Exit.INTERRUPTED for entry in files)
        skipped = sum("skipped" in entry for entry in files)
        restored = sum(entry["ok"] for entry in files) - skipped
        left = self.planned - restored - skipped - failed
        warned = sum(bool(entry["ok"] and entry["warnings"]) for entry in files)
        return {
            "restored": restored,
            "skipped": skipped,
            "failed": failed,
            "left": left,
            "warned": warned,
        }

    def document(self) -> dict[str, Any]:
        document = {"version": JSON_VERSION, "ok": not self.code, "files": self.entries}
        return dict(plain(document | ({"summary": self.summary()} if self.planned else {})))
