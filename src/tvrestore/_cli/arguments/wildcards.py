"""What a Unix shell does to a command's words, and the shells of Windows leave to the program.

click would expand every word, so that an output named ``res[1].tif`` replaced ``res1.tif``.
"""

import glob
import os
from pathlib import Path

SHELL_EXPANDS = os.name != "nt"


def with_home(words: list[str]) -> list[str]:
    """The words, with a leading ``~`` as the user's folder."""
    if SHELL_EXPANDS:
        return words
    return [os.path.expanduser(w) if w.startswith(("~/", "~\\")) else w for w in words]


def _matches(path: Path) -> list[Path]:
    if SHELL_EXPANDS or os.path.lexists(path):
        return [path]
    # Brackets are more often part of a name than a choice of letters.
    literal = glob.glob(str(path).replace("[", "[[]"), recursive=True)
    return sorted(map(Path, literal or glob.glob(str(path), recursive=True))) or [path]


def inputs(paths: list[Path]) -> list[Path]:
    """Each path that does not exist as typed gives way to those that it matches."""
    return [match for path in paths for match in _matches(path)]


def one_input(path: Path) -> Path:
    found = _matches(path)
    return found[0] if len(found) == 1 else path
