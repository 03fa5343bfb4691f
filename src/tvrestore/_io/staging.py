"""Outputs appear whole or not at all."""

import os
import shutil
import uuid
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._messages import Message
from .problems import BadOutput, Exists, reason

ZARR_DOCUMENTS = ("zarr.json", ".zgroup", ".zarray")


def is_zarr(path: Any) -> bool:
    return any((path / name).is_file() for name in ZARR_DOCUMENTS)


def _identity(path: Path) -> object:
    """What links, and spellings on a disk that ignores case, have in common."""
    try:
        status = path.stat()
    except OSError:
        return None
    if not status.st_ino:  # some network drives give every file the inode 0
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


class Inputs:
    """The files and stores that no output may replace, contain or lie in."""

    def __init__(self, paths: Iterable[Path] = ()) -> None:
        self._own: dict[object, Path] = {}
        self._around: dict[object, Path] = {}
        self.add(paths)

    def add(self, paths: Iterable[Path]) -> None:
        for path in paths:
            if (identity := _identity(path)) is not None:
                self._own[identity] = path
                self._around.update((_identity(each), path) for each in path.resolve().parents)

    def protect(self, target: Path) -> None:
        """Raise if writing to ``target`` would change an input."""
        real = Path(os.path.realpath(target))
        found = [self._own.get(_identity(each)) for each in (real, *real.parents)]
        for path in *found, self._around.get(_identity(real)):
            if path is not None:
                raise BadOutput(
                    f"writing {target} would change the input {path}. Choose another name."
                )


def check_free(target: Path, overwrite: bool) -> None:
    """Raise if something is at ``target`` that may not be replaced."""
    if not os.path.lexists(target):
        return
    if not (target.is_file() or is_zarr(target) or not target.exists()):
        raise BadOutput(f"{target} exists and is not an image. Choose another name.")
    if not overwrite:
        raise Exists(Message("{0} exists. {overwrite:Give} to replace it.", target, overwrite=True))


def _put_in_place(new: Path, target: Path, old: Path) -> None:
    # Only a file can replace a file in one step.
    if os.path.lexists(target) and (new.is_dir() or target.is_dir()):
        try:
            target.rename(old)
            new.rename(target)
        except BaseException:
            if os.path.lexists(old) and not os.path.lexists(target):
                old.rename(target)
            raise
    else:
        new.replace(target)


def _scratch_prefix(beside: Path) -> str:
    return f".tvrestore-{zlib.crc32(os.fsencode(beside.name)):08x}-"


def remove_scratch(targets: Iterable[Path]) -> None:
    """Remove what a process that was killed has left of these outputs."""
    prefixes = defaultdict(set)
    for target in targets:
        prefixes[target.parent].add(_scratch_prefix(target))
    for folder, own in prefixes.items():
        for each in folder.glob(".tvrestore-*-*"):
            if each.name.rpartition("-")[0] + "-" in own:
                shutil.rmtree(each, ignore_errors=True)


@contextmanager
def scratch(beside: Path) -> Iterator[Path]:
    """A hidden folder that is removed afterwards.

    It is not from ``mkdtemp``, whose private permissions files on Windows would take with them.
    """
    folder = beside.with_name(_scratch_prefix(beside) + uuid.uuid4().hex[:8])
    try:
        folder.mkdir()
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def staged(target: Path, overwrite: bool) -> Iterator[Path]:
    """A path to write, which becomes ``target`` on success. Files left beside it come along."""
    try:
        check_free(target, overwrite)
        target.parent.mkdir(parents=True, exist_ok=True)
        with scratch(target) as folder:
            (folder / "new").mkdir()
            yield (path := folder / "new" / target.name)
            written = sorted(path.parent.iterdir(), key=path.__eq__)  # the image comes last
            for each in written:
                check_free(target.with_name(each.name), overwrite)
            for each in written:
                _put_in_place(each, target.with_name(each.name), folder / "old")
    except OSError as error:
        raise BadOutput(f"cannot write {target}: {reason(error)}.") from error
