"""What plain zarr and OME-Zarr share: a store is copied whole, but for the restored arrays."""

import asyncio
import json
import shutil
import warnings
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._conventions import marker_in
from ..image import RECORD_KEY, Extra, Image, Result, named
from ..pixels import Piece, Shape, Window, Wrapped
from ..problems import require
from ..staging import ZARR_DOCUMENTS, is_zarr
from . import conventions
from .zipped import Member

zarr = require("zarr", "a zarr store")

Place = Path | Member

_CHUNK_SIDE = 512
_NOT_CONTENT = *ZARR_DOCUMENTS, ".zattrs", ".zmetadata", ".DS_Store"


def _document(path: Place) -> dict[str, Any]:
    """The metadata of a node in version 3 of the format."""
    return json.loads((path / "zarr.json").read_bytes()) if (path / "zarr.json").is_file() else {}


def _is_array(path: Place) -> bool:
    return (path / ".zarray").is_file() or _document(path).get("node_type") == "array"


def open_node(path: Place, mode: str = "r") -> Any:
    where: dict[str, Any]
    if isinstance(path, Member):
        where = {"store": _zip_store(path.archive), "path": "/".join(path.parts)}
    else:
        where = {"store": path.absolute()}
    if _is_array(path):
        return zarr.open_array(**where, mode=mode)
    # Consolidated metadata is only a cache, and may be out of date.
    return zarr.open_group(**where, mode=mode, use_consolidated=False)


def _zip_store(archive: Path) -> Any:
    return _zip_store_of(archive, archive.stat().st_mtime_ns)


@lru_cache(maxsize=1)
def _zip_store_of(archive: Path, version: int) -> Any:
    """One for all the arrays of an archive, as opening it reads the name of every chunk."""
    return zarr.storage.ZipStore(archive, mode="r")


def children(path: Place) -> Iterator[Any]:
    """The arrays and groups in a group, with numbers in their natural order."""
    for child in sorted(path.iterdir(), key=lambda each: (len(each.name), each.name)):
        if is_zarr(child):
            yield child


def extras(root: Any, restored: Iterable[Place], known: Iterable[str]) -> dict[Extra, object]:
    """The attributes that are not ``known``, the arrays that are not restored, and stray files."""
    found: dict[Extra, object] = {}
    skipped, arrays = {RECORD_KEY, *known}, set(restored)

    def visit(path: Any) -> None:
        attributes = open_node(path).attrs.asdict()
        keys = (attributes.keys() | {*(attributes.get("ome") or ())}) - skipped
        found.update(named("the attributes", sorted(keys)))
        if _is_array(path):
            others = [] if path in arrays else [path.relative_to(root).as_posix()]
            found.update(named("the arrays", others))
            return
        nodes = list(children(path))
        strays = (each.name for each in {*path.iterdir()} - {*nodes})
        found.update(named("the store's files", sorted({*strays} - {*_NOT_CONTENT})))
        for node in nodes:
            visit(node)

    visit(root)
    return found


def record_of(node: Any) -> str | None:
    return json.dumps(node.attrs[RECORD_KEY]) if RECORD_KEY in node.attrs else None


def set_record(node: Any, result: Result) -> None:
    if result.record:
        node.attrs[RECORD_KEY] = json.loads(result.record)


def _copy_file(source: Place, target: Path) -> None:
    with source.open("rb") as old, target.open("wb") as new:
        shutil.copyfileobj(old, new)


def copy_except(source: Place, target: Path, arrays: Iterable[Place]) -> None:
    """Copy a store without these arrays, and without the permissions of a read-only original."""
    skipped = set(arrays)

    def copy(folder: Place, to: Path) -> None:
        to.mkdir()
        for entry in folder.iterdir():
            if not entry.is_dir():
                _copy_file(entry, to / entry.name)
            elif entry not in skipped:
                copy(entry, to / entry.name)

    if source not in skipped:
        copy(source, target)


def array_like(source: Place, target: Path, dtype: np.dtype[Any]) -> Any:
    """An empty array with the chunks, the compression and the attributes of another."""
    old = open_node(source)
    if old.dtype.newbyteorder("=") == dtype:
        target.mkdir(parents=True)
        for name in *ZARR_DOCUMENTS, ".zattrs":
            if (source / name).is_file():
                _copy_file(source / name, target / name)
        return open_node(target, "r+")
    metadata, fill = old.metadata, conventions.fill_value(old)
    if metadata.zarr_format == 2:
        keys = {"chunk_key_encoding": {"name": "v2", "separator": metadata.dimension_separator}}
    else:
        keys = {name: getattr(metadata, name) for name in ("chunk_key_encoding", "dimension_names")}
    return zarr.create_array(
        target,
        shape=old.shape,
        dtype=dtype,
        chunks=old.chunks,
        shards=old.shards,
        compressors=old.compressors,
        fill_value=None if fill is None else marker_in(dtype, fill),
        attributes=conventions.retyped(old, dtype),
        zarr_format=metadata.zarr_format,
        **keys,
    )


def new_chunks(shape: Shape, axes: str) -> Shape:
    sides = {"Y": _CHUNK_SIDE, "X": _CHUNK_SIDE, "S": 4}
    if dict(zip(axes, shape, strict=True)).get("Y") == 1:  # a scan of XZ
        sides["Z"] = _CHUNK_SIDE
    return tuple(min(length, sides.get(axis, 1)) for length, axis in zip(shape, axes, strict=True))


def _store(array: Any, window: Window, values: Any) -> None:
    # After an error or Ctrl-C, zarr's shared event loop would go on writing chunks into a folder
    # that is being removed. A loop of our own is wound up before the exception leaves it.
    asyncio.run(zarr.AsyncArray(array.metadata, array.store_path).setitem(window, values))


def fill(levels: list[Any], pieces: Iterable[Piece], image: Image) -> None:
    """Write an image into the first of these arrays, and its pyramid into the others."""
    for index, array in enumerate(levels):
        if index:
            reduced = image.reduced(Wrapped(levels[index - 1]), array.shape)
            pieces = reduced.pieces(array.shards or array.chunks)
        for window, values in pieces:
            _store(array, window, values)


def consolidate(source: Place, target: Path) -> None:
    """Consolidate the metadata of each group in a copy whose original has it consolidated."""
    if _is_array(source):
        return
    for child in children(source):
        consolidate(child, target / child.name)
    if _document(source).get("consolidated_metadata") or (source / ".zmetadata").is_file():
        with warnings.catch_warnings(action="ignore"):  # that it is not in the specification
            zarr.consolidate_metadata(target)
