"""Which inputs there are, and where each one's output goes."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..._io import formats, slices
from ..._io.image import Document, Kind
from ..._io.problems import BadInput, listed, reason
from ..._io.staging import is_zarr
from ..._messages import Message
from ..problems import BadUsage
from ..remarks import note_that, warn_that
from ..settings import Delivery
from . import comparison


@dataclass(frozen=True)
class FileJob:
    source: Path
    target: Path
    picture: Path | None


def is_folder(path: Path) -> bool:
    return os.path.isdir(path) and not is_zarr(path)


def _listing(folder: Path) -> tuple[list[Path], list[Path]]:
    try:
        return formats.listing(folder)
    except OSError as error:
        raise BadInput(f"the folder {folder} cannot be read: {reason(error)}.") from error


def _tree(folder: Path, left_out: set[str]) -> Iterator[Path]:
    """A folder and all below it, each once however they are linked."""
    left_out.add(os.path.realpath(folder))
    yield folder
    for each in _listing(folder)[1]:
        if is_folder(each) and os.path.realpath(each) not in left_out:
            yield from _tree(each, left_out) if os.access(each, os.R_OK | os.X_OK) else [each]


class Folders:
    """The sources among some inputs, and remarks on their folders.

    Each remark is made with the first or the last file of a folder.

    Attributes
    ----------
    sources : dict
        Each file, or each folder of slices, with the subfolder that its output goes into.
    """

    def __init__(
        self, inputs: list[Path], stack: bool, recursive: bool = False, outputs: Iterable[Path] = ()
    ) -> None:
        if stack and not any(map(is_folder, inputs)):
            raise BadUsage.saying(
                "{stack} reads a folder of numbered slices. Pass the folder as the input."
            )
        self._known = {os.path.realpath(path) for path in outputs}
        self._first: dict[Path, list[Path]] = {}
        self._last: dict[Path, list[Path]] = {}
        self.sources: dict[Path, Path] = {}
        for path in inputs:
            found: dict[Path, Path] = {}
            if is_folder(path) and (recursive or not stack):
                for folder in _tree(path, self._known) if recursive else [path]:
                    found |= self._within(folder, folder.relative_to(path), stack)
            self.sources |= found or {path: Path()}

    def _within(self, folder: Path, place: Path, stack: bool) -> dict[Path, Path]:
        if place != Path() and not os.access(folder, os.R_OK | os.X_OK):
            return {folder: place.parent}  # it fails in its turn, and stops no other
        images, others = _listing(folder)
        if not images or stack:
            return {folder: place.parent} if images else {}
        self._first[images[0]], self._last[images[-1]] = images, others
        return dict.fromkeys(images, place)

    def _suggest_stack(self, document: Document) -> None:
        image, images = document.images[0], self._first[document.path]
        if len(document.images) > 1 or document.members or {*image.axes} - {*"CYXS"}:
            return
        if document.kind in (Kind.GEOTIFF, Kind.JPEG):  # scenes and photographs are numbered too
            return
        with contextlib.suppress(BadInput):
            if (count := len(slices.numbered(images))) > 2:
                note_that(
                    "it is one of {0} numbered images, which are taken one by one. If they are "
                    "the slices of a volume, {stack:give}.",
                    count,
                    stack=True,
                )

    def passed(self, source: Path) -> None:
        """Say what is left in a folder, if this was its last image."""
        rest = [e for e in self._last.get(source, ()) if os.path.realpath(e) not in self._known]
        if rest:
            deeper = Message(" To go into subfolders, {recursive:give}.", recursive=True)
            warn_that(
                "in its folder, these are not images and are passed over: {0}.{1}",
                listed([each.name for each in rest]),
                deeper if any(map(is_folder, rest)) else "",
            )

    def read(self, source: Path, stack: bool) -> Document:
        try:
            document = formats.read(source, stack)
            self._known.update(map(os.path.realpath, (*document.members, *document.sidecars)))
            if source in self._first:
                self._suggest_stack(document)
            return document
        finally:
            self.passed(source)


def _name(source: Path, suffix: str | None) -> str:
    name = Path(os.path.abspath(source)).name
    own = None if is_folder(source) else formats.input_suffix(name)
    if own is None:
        stem = Path(name).stem if suffix and not is_folder(source) else name
        return stem + (suffix or (".zarr" if is_zarr(source) else ".tif"))
    return name[: -len(own)] + (suffix or formats.READ_ONLY.get(own, name[-len(own) :]))


def jobs(
    inputs: list[Path], found: dict[Path, Path], target: str, delivery: Delivery, stack: bool
) -> list[FileJob]:
    """One file goes to a file or into a folder. Several, or a folder's, go into a folder."""
    suffix = None if delivery.format is None else "." + delivery.format.lower().lstrip(".")
    if suffix is not None and suffix not in formats.SUFFIXES:
        raise BadUsage.saying(
            "{format} is unknown. Pass {0}.", formats.LISTED, format=delivery.format
        )
    path, picture = Path(target), delivery.preview
    several = len(inputs) > 1 or (is_folder(inputs[0]) and (delivery.recursive or not stack))
    if formats.suffix_of(path.name):
        if several:
            hint = Message(" For one volume of numbered slices, {stack:give}.", stack=True)
            raise BadUsage.saying(
                "several inputs need a folder for their outputs, and {0} is a file.{1}",
                path,
                hint if is_folder(inputs[0]) else "",
            )
        if suffix and not path.name.lower().endswith(suffix):
            raise BadUsage.saying(
                "{format} contradicts the name {0}. Leave it out.", path, format=delivery.format
            )
        if picture is not None:
            comparison.check_name(picture)
        return [FileJob(inputs[0], path, picture)]
    if (ending := formats.input_suffix(path.name)) and not is_folder(path):
        raise BadUsage(
            f"{ending} is read but not written. End the name in {formats.READ_ONLY[ending]}."
        )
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
    names = {source: place / _name(source, suffix) for source, place in found.items()}
    if delivery.resume:  # outputs beside their inputs are no new inputs
        pairs = ((os.path.realpath(a), os.path.realpath(path / name)) for a, name in names.items())
        made = {output for source, output in pairs if output != source}
        names = {a: name for a, name in names.items() if os.path.realpath(a) not in made}
    return [
        FileJob(
            source, path / name, picture if named or picture is None else picture / f"{name}.png"
        )
        for source, name in names.items()
    ]
