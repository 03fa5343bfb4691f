"""The one warning that says what an output drops."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from .problems import warn

if TYPE_CHECKING:  # the command line imports this before it shows its help
    from .image import Extra, Kind

_MAX_LENGTH = 140  # characters of the list in a warning
_MAX_NAME = 40
# What tells only of the file and of the program that showed it, by the sort that it is of.
_TRIVIA = {
    "the chunks": "tIME|bKGD|sBIT|hIST|sPLT|vpAg|iDOT|orNT|caNv",
    "the text": "Software|Creation Time|date:.*",
    "the tags": r"(DateTime|HostComputer|ProcessingSoftware) \(\d+\)",
    "GDAL's tags": "TIFFTAG_(DATETIME|HOSTCOMPUTER|SOFTWARE)",
    "the segments": "APP12 Ducky",
    "the attachments": "Thumbnail",
    "the rest of Zeiss's": "Version|Scaling|DisplaySetting",
    "ImageJ's": "display range|fps",
    "the attributes": "_creator",
}


def _counted(count: int) -> str:
    return f" and {count} more" if count else ""


def _phrases(sorts: dict[str, list[str]], most: int) -> list[str]:
    phrases = []
    for sort, names in sorts.items():
        shown = (e if len(e) <= _MAX_NAME else f"{e[: _MAX_NAME - 3]}..." for e in names[:most])
        phrases.append(f"{sort} {', '.join(shown)}".strip() + _counted(len(names[most:])))
    return phrases


def _summary(lost: "list[Extra]") -> str:
    """As much as fits: first with fewer names of each sort, then with fewer sorts."""
    sorts: dict[str, list[str]] = {}
    for sort, name in lost:
        sorts.setdefault(sort, []).append(name)
    for most in range(min(len(lost), _MAX_LENGTH), 0, -1):
        if len("; ".join(phrases := _phrases(sorts, most))) <= _MAX_LENGTH:
            return "; ".join(phrases)
    while len(phrases) > 1 and len("; ".join(phrases)) > _MAX_LENGTH:
        phrases.pop()
    rest = sum(map(len, list(sorts.values())[len(phrases) :]))
    return "; ".join(phrases) + (f";{_counted(rest)}" if rest else "")


class Dropped(UserWarning):
    """Its message is short. It has all the ``items``, and says whether it ``omits`` any."""

    def __init__(self, message: str, items: Iterable[str] = (), omits: bool = False) -> None:
        super().__init__(message)
        self.items, self.omits = list(items), omits


def warn_of_losses(kind: "Kind", lost: "Iterable[Extra]") -> None:
    """What matters most comes first in ``lost``."""
    kept = [
        (sort, name)
        for sort, name in dict.fromkeys(lost)
        if not (sort in _TRIVIA and re.fullmatch(_TRIVIA[sort], name))
    ]
    if kept:
        summary, items = _summary(kept), (" ".join(each).strip() for each in kept)
        omits = any(sort not in summary or name not in summary for sort, name in kept)
        warn(Dropped(f"the {kind} output drops {summary}.", items, omits))
