"""The inside of a zip, with as much of a path's interface as walking a store takes."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..handles import kept_open
from ..problems import BadInput
from ..staging import is_zarr

_FINDER = "__MACOSX"


@lru_cache(maxsize=2)
def _folders(archive: Path, version: int) -> dict[tuple[str, ...], set[str]]:
    """The names in each folder. ``zipfile.Path`` would search the whole archive for each."""
    folders: dict[tuple[str, ...], set[str]] = {(): set()}
    with zipfile.ZipFile(archive) as file:
        paths = [PurePosixPath(each.filename) for each in file.infolist() if not each.is_dir()]
    for path in paths:
        if path.is_absolute() or ".." in path.parts or {*"\\:"} & {*str(path)}:
            raise BadInput(f"is a zip with an entry that may lie outside it, {path}.")
        for depth, name in enumerate(path.parts):
            folders.setdefault(path.parts[:depth], set()).add(name)
    return folders


@dataclass(frozen=True)
class Member:
    archive: Path
    parts: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.parts[-1]

    def _folders(self) -> dict[tuple[str, ...], set[str]]:
        return _folders(self.archive, self.archive.stat().st_mtime_ns)

    def __truediv__(self, name: str) -> "Member":
        return Member(self.archive, (*self.parts, *PurePosixPath(name).parts))

    def relative_to(self, other: "Member") -> Path:
        return Path(*self.parts[len(other.parts) :])

    def is_dir(self) -> bool:
        return self.parts in self._folders()

    def is_file(self) -> bool:
        return not self.is_dir() and self.name in self._folders().get(self.parts[:-1], ())

    def iterdir(self) -> Iterator["Member"]:
        return (self / name for name in self._folders()[self.parts])

    def open(self, mode: str = "rb") -> IO[bytes]:
        def opener(stack: Any) -> Any:
            return stack.enter_context(zipfile.ZipFile(self.archive))

        return kept_open(self.archive, "zip", opener).open("/".join(self.parts))

    def read_bytes(self) -> bytes:
        with self.open() as file:
            return file.read()


def store_in(archive: Path) -> tuple[Member, list[str]]:
    """The zip itself or the one store in it, and the names of what lies beside that."""
    root = Member(archive.absolute())
    if is_zarr(root):
        return root, []
    entries = [each for each in root.iterdir() if each.name != _FINDER]
    found = [each for each in entries if is_zarr(each)]
    if len(found) != 1:
        raise BadInput(f"is a zip with {len(found)} zarr stores in it, not one. Unzip it first.")
    return found[0], sorted(each.name for each in entries if each != found[0])
