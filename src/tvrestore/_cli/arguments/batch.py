"""Which inputs there are, and where each one's output goes."""

import os
from dataclasses import dataclass
from pathlib import Path

from ..._io import formats
from ..._io.problems import BadInput, reason
from ..._io.staging import is_zarr
from .. import comparison
from ..failures import BadUsage
from .settings import Output


@dataclass(frozen=True)
class FileJob:
    source: Path
    target: Path
    picture: Path | None


def is_folder(path: Path) -> bool:
    return os.path.isdir(path) and not is_zarr(path)


def sources(inputs: list[Path]) -> list[Path]:
    """The inputs, with each folder replaced by the images directly in it."""
    found = []
    for path in inputs:
        if not is_folder(path):
            found.append(path)
            continue
        try:
            visible = sorted(each for each in path.iterdir() if not each.name.startswith("."))
        except OSError as error:
            raise BadInput(f"the folder {path} cannot be read: {reason(error)}.") from error
        images = [each for each in visible if formats.suffix_of(each.name) or is_zarr(each)]
        found += [each for each in images if not is_folder(each)] or [path]
    return list(dict.fromkeys(found))


def _name(source: Path, suffix: str | None) -> str:
    name = Path(os.path.abspath(source)).name
    own = formats.suffix_of(name)
    if suffix is None:
        return name if own else name + (".zarr" if is_zarr(source) else ".tif")
    return (name[: -len(own)] if own else Path(name).stem) + suffix


def jobs(inputs: list[Path], target: str, output: Output) -> list[FileJob]:
    """One file goes to a file or into a folder. Several, or a folder's, go into a folder."""
    suffix = None if output.suffix is None else "." + output.suffix.lower().lstrip(".")
    if suffix is not None and suffix not in formats.SUFFIXES:
        raise BadUsage(f"--format {output.suffix} is unknown. Pass {formats.LISTED}.")
    path, picture = Path(target), output.picture
    several = len(inputs) > 1 or is_folder(inputs[0])
    if formats.suffix_of(path.name):
        if several:
            raise BadUsage(f"several inputs need a folder for their outputs, and {path} is a file.")
        if suffix and not path.name.lower().endswith(suffix):
            raise BadUsage(f"--format {output.suffix} contradicts the name {path}. Leave it out.")
        if picture is not None:
            comparison.check_name(picture)
        return [FileJob(inputs[0], path, picture)]
    if not (several or is_folder(path) or target.endswith(("/", os.sep))):
        raise BadUsage(
            f"cannot tell a format from the name {path}. End it in {formats.LISTED}, or in / "
            "for a folder."
        )
    if os.path.exists(path) and not is_folder(path):
        raise BadUsage(f"the outputs need a folder, and {path} is not one.")
    named = picture is not None and picture.suffix.lower() == ".png"
    if named and several:
        raise BadUsage(f"several inputs need a folder for their pictures, and {picture} is a file.")
    names = {source: _name(source, suffix) for source in sources(inputs)}
    return [
        FileJob(
            source, path / name, picture if named or picture is None else picture / f"{name}.png"
        )
        for source, name in names.items()
    ]
