"""Outputs appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .problems import BadOutput, reason

ZARR_DOCUMENTS = ("zarr.json", ".zgroup", ".zarray")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ZARR_DOCUMENTS)


def _identity(path: Path) -> tuple[int, int] | None:
    """What links, and spellings on a disk that ignores case, have in common."""
    try:
        status = path.stat()
    except OSError:
        return None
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
        raise BadOutput(f"{target} exists. Pass --overwrite to replace it.")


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


@contextmanager
def staged(target: Path, overwrite: bool) -> Iterator[Path]:
    """A path to write, which becomes ``target`` on success.

    It lies in a hidden folder beside the target, where a writer may keep scratch files too.
    """
    folder = None
    try:
        check_free(target, overwrite)
        target.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=".tvrestore-", dir=target.parent))
        yield folder / "new"
        check_free(target, overwrite)
        _put_in_place(folder / "new", target, folder / "old")
    except OSError as error:
        raise BadOutput(f"cannot write {target}: {reason(error)}.") from error
    finally:
        if folder is not None:
            shutil.rmtree(folder, ignore_errors=True)
