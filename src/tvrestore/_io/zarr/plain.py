"""Plain zarr: one array, or a group of them such as xarray writes."""

import base64
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..image import RECORD_KEY, Document, Image, Kind, Restore, unlabelled
from ..pixels import Wrapped
from ..problems import BadInput
from . import ome as ome_zarr
from . import stores
from .stores import zarr

_NAMES = {
    "T": "t time frame",
    "Z": "z depth plane slice",
    "C": "c channel channels band bands",
    "Y": "y row lat latitude",
    "X": "x col column lon longitude",
    "S": "s rgb rgba sample",
}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in names.split()}
_DIMENSIONS = "_ARRAY_DIMENSIONS"  # xarray's, in version 2 of the format


def _arrays(path: Path) -> Iterator[tuple[Path, Any]]:
    node = stores.open_node(path)
    if isinstance(node, zarr.Array):
        yield path, node
    else:
        for child in stores.children(path):
            yield from _arrays(child)


def _nodata(array: Any) -> float | None:
    """As xarray stores it: in version 3 as an attribute, with a float's bytes in base 64."""
    if array.metadata.zarr_format == 2 and _DIMENSIONS in array.attrs:
        value = array.metadata.fill_value
    else:
        value = array.attrs.get("_FillValue", array.attrs.get("nodata"))
    if isinstance(value, str):
        return float(struct.unpack("<d", base64.b64decode(value))[0])
    return None if value is None else float(value)


def _image(root: Path, path: Path, array: Any) -> Image:
    name = "/".join(path.relative_to(root).parts)
    known: dict[str, Any] = {"nodata": _nodata(array), "record": stores.record_of(array)}
    names = array.attrs.get(_DIMENSIONS) or getattr(array.metadata, "dimension_names", None) or ()
    axes = "".join(_LETTERS.get(str(each).lower(), "Q") for each in names)
    named = axes.replace("Q", "")
    if len(axes) == array.ndim and {"Y", "X"} <= set(named) and len(set(named)) == len(named):
        return Image(Wrapped(array), axes, name, native=path, **known)
    return unlabelled(Wrapped(array), name=name, native=path, **known)


def read(path: Path) -> Document:
    if groups := ome_zarr.find_images(path):
        return ome_zarr.read(path, groups)
    arrays = dict(_arrays(path))
    if path not in arrays:
        attributes = [stores.open_node(path).attrs, *(array.attrs for array in arrays.values())]
        lists = (str(each.get(key, "")) for each in attributes for key in ("coordinates", "bounds"))
        coordinates = " ".join(lists).split()
        arrays = {
            at: array
            for at, array in arrays.items()
            if array.ndim > 1 and array.dtype.kind in "iuf" and at.name not in coordinates
        }
    if not arrays:
        raise BadInput("is a zarr group with no array of two or more dimensions.")
    images = tuple(_image(path, at, array) for at, array in arrays.items())
    more = path not in arrays or arrays[path].attrs.keys() - {RECORD_KEY}
    extras = ("the store's attributes and other arrays",) if more else ()
    return Document(path, Kind.ZARR, images, extras, native=path)


def _new_array(path: Path, image: Image, dtype: Any) -> Any:
    return zarr.create_array(
        path,
        shape=image.shape,
        dtype=dtype,
        chunks=stores.new_chunks(image.shape, image.axes),
        dimension_names=[
            axis.lower() if axis in _NAMES else f"dim_{index}"
            for index, axis in enumerate(image.axes)
        ],
    )


def write(path: Path, document: Document, restore: Restore) -> None:
    several = len(document.images) > 1
    if document.native is not None:
        stores.copy_except(document.path, path, [image.native for image in document.images])
    elif several:
        zarr.create_group(path)
    for index, image in enumerate(document.images):
        result = restore(image)
        if document.native is None:
            array = _new_array(path / str(index) if several else path, image, result.dtype)
        else:
            array = stores.array_like(image.native, path / image.name, result.dtype)
        stores.fill([array], result.pieces, image.nodata)
        stores.set_record(array, result)
    if document.native is not None:
        stores.consolidate(document.path, path)
