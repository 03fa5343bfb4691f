"""What plain zarr and OME-Zarr share: a store is copied whole, but for the restored arrays."""

import asyncio
import json
import shutil
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..image import RECORD_KEY, Result
from ..pixels import Piece, Reduced, Shape, Window, Wrapped
from ..problems import require
from ..staging import ZARR_DOCUMENTS, is_zarr

zarr = require("zarr", "a zarr store")

_CHUNK_SIDE = 512


def _document(path: Path) -> dict[str, Any]:
    """The metadata of a node in version 3 of the format."""
    return json.loads((path / "zarr.json").read_bytes()) if (path / "zarr.json").is_file() else {}


def _is_array(path: Path) -> bool:
    return (path / ".zarray").is_file() or _document(path).get("node_type") == "array"


def open_node(path: Path, mode: str = "r") -> Any:
    if _is_array(path):
        return zarr.open_array(path.absolute(), mode=mode)
    # Consolidated metadata is only a cache, and may be out of date.
    return zarr.open_group(path.absolute(), mode=mode, use_consolidated=False)


def children(path: Path) -> Iterator[Path]:
    """The arrays and groups in a group, with numbers in their natural order."""
    for child in sorted(path.iterdir(), key=lambda each: (len(each.name), each.name)):
        if is_zarr(child):
            yield child


def record_of(node: Any) -> str | None:
    return json.dumps(node.attrs[RECORD_KEY]) if RECORD_KEY in node.attrs else None


def set_record(node: Any, result: Result) -> None:
    if result.record:
        node.attrs[RECORD_KEY] = json.loads(result.record)


def copy_except(source: Path, target: Path, arrays: Iterable[Path]) -> None:
    """Copy a store without these arrays, and without the permissions of a read-only original."""
    skipped = set(arrays)

    def copy(folder: Path, to: Path) -> None:
        to.mkdir()
        for entry in folder.iterdir():
            if not entry.is_dir():
                shutil.copyfile(entry, to / entry.name)
            elif entry not in skipped:
                copy(entry, to / entry.name)

    if source not in skipped:
        copy(source, target)


def array_like(source: Path, target: Path, dtype: np.dtype[Any]) -> Any:
    """An empty array with the chunks, the compression and the attributes of another."""
    old = open_node(source)
    if old.dtype.newbyteorder("=") == dtype:
        target.mkdir(parents=True)
        for name in *ZARR_DOCUMENTS, ".zattrs":
            if (source / name).is_file():
                shutil.copyfile(source / name, target / name)
        return open_node(target, "r+")
    metadata = old.metadata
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
        fill_value=old.fill_value,
        attributes=old.attrs.asdict(),
        zarr_format=metadata.zarr_format,
        **keys,
    )


def new_chunks(shape: Shape, axes: str) -> Shape:
    sides = {"Y": _CHUNK_SIDE, "X": _CHUNK_SIDE, "S": 4}
    return tuple(min(length, sides.get(axis, 1)) for length, axis in zip(shape, axes, strict=True))


def _store(array: Any, window: Window, values: Any) -> None:
    # After an error or Ctrl-C, zarr's shared event loop would go on writing chunks into a folder
    # that is being removed. A loop of our own is wound up before the exception leaves it.
    asyncio.run(zarr.AsyncArray(array.metadata, array.store_path).setitem(window, values))


def fill(levels: list[Any], pieces: Iterable[Piece], nodata: float | None) -> None:
    """Write an image into the first of these arrays, and its pyramid into the others."""
    for index, array in enumerate(levels):
        if index:
            reduced = Reduced(Wrapped(levels[index - 1]), array.shape, nodata)
            pieces = reduced.pieces(array.shards or array.chunks)
        for window, values in pieces:
            _store(array, window, values)


def consolidate(source: Path, target: Path) -> None:
    """Consolidate the metadata of each group in a copy whose original has it consolidated."""
    if _is_array(source):
        return
    for child in children(source):
        consolidate(child, target / child.name)
    if _document(source).get("consolidated_metadata") or (source / ".zmetadata").is_file():
        with warnings.catch_warnings(action="ignore"):  # that it is not in the specification
            zarr.consolidate_metadata(target)
