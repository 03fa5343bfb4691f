"""Plain zarr: one array, or a group of them such as xarray writes."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._conventions import CHANNEL_NAMES, intensities, is_flagged
from ..image import Document, Image, Kind, Restore, named, unlabelled
from ..problems import BadInput
from ..validity import note_copied
from . import conventions, stores, zipped
from . import ome as ome_zarr
from .conventions import DIMENSIONS
from .stores import Place, zarr

_NAMES = {
    "T": "t time frame",
    "Z": "z depth plane slice",
    "C": " ".join(CHANNEL_NAMES),
    "Y": "y row lat latitude",
    "X": "x col column lon longitude",
    "S": "s rgb rgba sample",
}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in names.split()}


def _arrays(path: Place) -> Iterator[tuple[Any, Any]]:
    node = stores.open_node(path)
    if isinstance(node, zarr.Array):
        yield path, node
    else:
        for child in stores.children(path):
            yield from _arrays(child)


def _image(name: str, path: Place, array: Any) -> Image:
    pixels, markers = conventions.Decoded(array), conventions.markers(array)
    known: dict[str, Any] = {"name": name, "native": path, "record": stores.record_of(array)}
    known["nodata"] = markers[0] if markers else None
    names = array.attrs.get(DIMENSIONS) or getattr(array.metadata, "dimension_names", None) or ()
    axes = "".join(_LETTERS.get(str(each).lower(), "Q") for each in names)
    letters = axes.replace("Q", "")
    if len(axes) == array.ndim and {"Y", "X"} <= {*letters} and len({*letters}) == len(letters):
        return Image(pixels, axes, **known)
    return unlabelled(pixels, **known)


def _variables(root: Place) -> dict[str, tuple[Place, Any]]:
    """The arrays of a group that hold intensities, by name."""
    arrays = {"/".join(at.relative_to(root).parts): (at, array) for at, array in _arrays(root)}
    attributes = [stores.open_node(root).attrs, *(array.attrs for _, array in arrays.values())]
    lists = (str(each.get(key, "")) for each in attributes for key in ("coordinates", "bounds"))
    coordinates = " ".join(lists).split()
    planes = {
        name: (at, array)
        for name, (at, array) in arrays.items()
        if array.ndim > 1 and array.dtype.kind in "iuf" and at.name not in coordinates
    }
    described = {name: (array.attrs, array.dtype) for name, (_, array) in planes.items()}
    if not (chosen := {name: planes[name] for name in intensities(described)}):
        raise BadInput("is a zarr group with no array of intensities in two or more dimensions.")
    note_copied([name for name in planes if name not in chosen])
    return chosen


def _read(path: Path, root: Place) -> Document:
    if groups := ome_zarr.find_images(root):
        return ome_zarr.read(path, root, groups)
    node = stores.open_node(root)
    if not isinstance(node, zarr.Array):
        images = tuple(_image(name, *pair) for name, pair in _variables(root).items())
    elif is_flagged(node.attrs):
        raise BadInput("holds classes, dates or places, as its attributes say, not intensities.")
    else:
        images = (_image("", root, node),)
    extras = stores.extras(root, [image.native for image in images], [DIMENSIONS, "_Unsigned"])
    return Document(path, Kind.ZARR, images, extras, native=root)


def read(path: Path) -> Document:
    """A store in a folder or in a zip."""
    root, others = (path, []) if path.is_dir() else zipped.store_in(path)
    return replace(_read(path, root), losses=tuple(named("the zip's other files,", others)))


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
        stores.copy_except(document.native, path, [image.native for image in document.images])
    elif several:
        zarr.create_group(path)
    for index, image in enumerate(document.images):
        result = restore(image)
        if document.native is None:
            array = _new_array(path / str(index) if several else path, image, result.dtype)
        else:
            array = stores.array_like(image.native, path / image.name, result.dtype)
        stores.fill([array], result.pieces, image)
        stores.set_record(array, result)
    if document.native is not None:
        stores.consolidate(document.native, path)
