"""OME-Zarr 0.4 and 0.5: one image, a bioformats2raw collection or a plate.

ngff-zarr composes the metadata of a new store, and zarr moves the pixels.
"""

import math
import re
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..image import PRIMARIES, RECORD_KEY, Document, Image, Kind, Restore, if_stated, named, present
from ..optics import Optics, if_known
from ..pixels import Pixels, Wrapped
from ..problems import BadInput, require
from ..tiff.ome import OmeXml
from ..timing import timed
from ..units import Step, steps
from ..validity import note_copied
from . import stores
from .stores import Place, zarr

_TYPES = {"time": "T", "channel": "C"}
_SMALLEST_LEVEL = 256  # pixels along Y or X, below which a new pyramid stops
# Attributes, as the specification has no place for these.
_OPTICS, _TIMES = f"{RECORD_KEY}_optics", f"{RECORD_KEY}_times"
_UNDERSTOOD = "ome", "version", "multiscales", "bioformats2raw.layout", "_ARRAY_DIMENSIONS", "omero"
_OF_A_PYRAMID = {"axes", "datasets", "coordinateTransformations", "name", "version"}
_OF_A_PYRAMID |= {"type", "metadata", "@type"}  # how its old levels were made
_XML = "OME/METADATA.ome.xml"


def _ngff() -> Any:
    return require("ngff_zarr", "OME-Zarr")


def _metadata(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)  # 0.5 moved everything under this key


def find_images(path: Place) -> list[Place]:
    """The groups that hold an image. Those below one, its labels, are not searched."""
    node = stores.open_node(path)
    if isinstance(node, zarr.Array):
        return []
    if "multiscales" in _metadata(node):
        return [path]
    return [found for child in stores.children(path) for found in find_images(child)]


def _letters(axes: list[Any]) -> str:
    """Names are free, but types are not, and spatial axes come in the order z, y, x."""
    spatial = [axis["name"].upper() for axis in axes if axis.get("type") == "space"]
    letters = iter(spatial if {*spatial} <= {*"ZYX"} else "ZYX"[-len(spatial) :])
    fallback = {name: name.upper() for name in "tczyx"}
    return "".join(
        next(letters)
        if axis.get("type") == "space"
        else _TYPES.get(axis.get("type")) or fallback.get(axis["name"].lower(), "Q")
        for axis in axes
    )


def _placement(multiscale: Any, axes: str) -> tuple[dict[str, Step], dict[str, float]]:
    """The scale and the origin. Transformations of all levels come on top of each level's own."""
    sizes, origin = np.ones(len(axes)), np.zeros(len(axes))
    for owner in multiscale["datasets"][0], multiscale:
        for each in owner.get("coordinateTransformations") or ():
            factors = np.array(each.get("scale", 1), float)
            sizes, origin = sizes * factors, origin * factors + each.get("translation", 0)
    units = (axis.get("unit") for axis in multiscale["axes"])
    found = {a: (size, u) for a, size, u in zip(axes, sizes, units, strict=True) if a in "TZYX"}
    scale = steps(**found)
    # A scale is required, so 1 without a unit means "unknown", unless it is part of a ratio.
    ratio = any(a != "T" and not step.unit and step.size != 1 for a, step in scale.items())
    scale = {a: step for a, step in scale.items() if step != Step(1) or (ratio and a != "T")}
    return scale, {axis: float(origin[axes.index(axis)]) for axis in found}


def _optics(group: Any) -> list[Optics]:
    names = {each.name for each in fields(Optics)}
    return [Optics(**{k: e[k] for k in names & e.keys()}) for e in group.attrs.get(_OPTICS, ())]


class _Pyramid(Wrapped):
    def __init__(self, arrays: list[Any]) -> None:
        super().__init__(arrays[0])
        self._others = arrays[1:]

    def smaller(self) -> list[Pixels]:
        return [Wrapped(array) for array in self._others]


def _image(path: Place) -> Image:
    group = stores.open_node(path)
    metadata = _metadata(group)
    if len(metadata["multiscales"]) > 1:
        raise BadInput("has several pyramids in one group, which is not supported.")
    (multiscale,) = metadata["multiscales"]
    version = str(metadata.get("version") or multiscale.get("version") or "0.4")
    if version not in ("0.4", "0.5"):
        raise BadInput(f"is OME-Zarr {version}. Convert it to 0.4 or 0.5, as ngff-zarr can.")
    arrays = [group[dataset["path"]] for dataset in multiscale["datasets"]]
    axes = _letters(multiscale["axes"])
    if len(axes) != arrays[0].ndim:
        raise ValueError(f"it names {len(axes)} axes for an array of shape {arrays[0].shape}")
    scale, origin = _placement(multiscale, axes)
    channels = metadata.get("omero", {}).get("channels", ())
    labels = (str(channel.get("label") or "") for channel in channels)
    colours = (re.fullmatch("#?([0-9A-F]{6})", str(c.get("color")).upper()) for c in channels)
    count = dict(zip(axes, arrays[0].shape, strict=True)).get("C", 1)
    image = Image(
        _Pyramid(arrays),
        axes,
        str(multiscale.get("name") or ""),
        scale,
        origin,
        if_stated(labels, count),
        if_known(_optics(group), count),
        if_stated((found[1] if found else "" for found in colours), count),
        levels=tuple(array.shape for array in arrays[1:]),
        record=stores.record_of(group),
        native=(path, [path / dataset["path"] for dataset in multiscale["datasets"]]),
    )
    return timed(image, group.attrs.get(_TIMES, ()))


def _completed(root: Any, image: Image, xml: OmeXml) -> Image:
    """In a bioformats2raw collection, a group's name is the number of its image in the XML."""
    name = image.native[0].relative_to(root).as_posix()
    return xml.completed(int(name), image) if name.isdecimal() else image


def read(path: Path, root: Place, groups: list[Place]) -> Document:
    labels = [each for each in groups if "image-label" in _metadata(stores.open_node(each))]
    if labels == groups:
        raise BadInput("is a label image, whose values are names and must not be averaged.")
    note_copied([each.name for each in labels])
    images = tuple(_image(each) for each in groups if each not in labels)
    if has_xml := (root / _XML).is_file():
        xml = OmeXml((root / _XML).read_bytes())
        images = tuple(_completed(root, image, xml) for image in images)
    arrays = [array for image in images for array in image.native[1]]
    extras = stores.extras(root, arrays, (*_UNDERSTOOD, _OPTICS, _TIMES))
    for image in images:
        (multiscale,) = _metadata(stores.open_node(image.native[0]))["multiscales"]
        extras |= named("the pyramid's", sorted(multiscale.keys() - _OF_A_PYRAMID))
    extras |= present({"the OME-XML": has_xml})
    return Document(path, Kind.OME_ZARR, images, extras, native=root)


def _new_image(path: Path, image: Image, dtype: Any) -> list[Any]:
    """Write the metadata of a 0.5 image, and give its empty levels."""
    import dask.array

    ngff, dims = _ngff(), list(image.axes.lower())
    scale = {axis.lower(): step for axis, step in image.scale.items() if axis in image.axes}
    top = ngff.to_ngff_image(
        dask.array.zeros(image.shape, dtype=dtype),
        dims,
        {dim: scale[dim].size if dim in scale else 1.0 for dim in dims if dim != "c"},
        {dim: image.origin.get(dim.upper(), 0.0) for dim in dims if dim != "c"},
        image.name or "image",
        {dim: step.unit for dim, step in scale.items() if step.symbol} or None,
    )
    sides = image.length("Y"), image.length("X")
    count = min(math.log2(max(sides) / _SMALLEST_LEVEL), math.log2(min(sides)))
    factors = [
        {dim: 2**level if dim in "yx" else 1 for dim in dims if dim in "zyx"}
        for level in range(1, int(count) + 1)
    ]
    chunks = stores.new_chunks(image.shape, image.axes)
    method = ngff.Methods.ITKWASM_BIN_SHRINK  # the mean of blocks, as in `Reduced`
    pyramid = ngff.to_multiscales(top, factors, method, chunks, cache=False)
    ngff.to_ome_zarr(str(path), pyramid, "0.5", metadata_only=True, consolidate_metadata=False)
    group = stores.open_node(path, "r+")
    return [group[each["path"]] for each in _metadata(group)["multiscales"][0]["datasets"]]


def _rendering(image: Image, smallest: Any) -> dict[str, Any]:
    """The "omero" entry, which holds the channels' names. It must give a window and a colour."""
    channels = []
    for index in range(image.length("C")):
        middle = {"T": 0, "C": index, "Z": image.length("Z") // 2}
        plane = np.asarray(smallest[tuple(middle.get(axis, slice(None)) for axis in image.axes)])
        values = plane[np.isfinite(plane)]
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        window = {"min": low, "max": high, "start": low, "end": high}
        colour = PRIMARIES[index % 3] if image.length("C") > 1 else "FFFFFF"
        colour = (image.channel_colours and image.channel_colours[index]) or colour
        label = {"label": image.channel_names[index]} if image.channel_names else {}
        channels.append({"color": colour, "active": index != image.alpha, "window": window} | label)
    return {"channels": channels}


def _finish(group: Any, image: Image, levels: list[Any]) -> None:
    """Say how the pyramid was made, and name a new image's channels."""
    metadata = dict(_metadata(group))
    (multiscale,) = metadata["multiscales"]
    if len(levels) > 1 or image.native is None:
        made = {"type": "mean", "metadata": {"method": "tvrestore", "description": "block mean"}}
        metadata["multiscales"] = [multiscale | made]
    described = image.channel_names or image.channel_colours
    if image.native is None and described:
        metadata["omero"] = _rendering(image, levels[-1])
    group.attrs.update({"ome": metadata} if "ome" in group.attrs else metadata)
    if image.native is None and image.optics:
        group.attrs[_OPTICS] = [asdict(each) for each in image.optics]
    if image.native is None and image.times:
        group.attrs[_TIMES] = list(image.times)


def write(path: Path, document: Document, restore: Restore) -> None:
    several = len(document.images) > 1
    if document.native is not None:
        arrays = [array for image in document.images for array in image.native[1]]
        stores.copy_except(document.native, path, arrays)
    else:
        _ngff()  # before any work
        if several:
            layout = {"ome": {"version": "0.5", "bioformats2raw.layout": 3}}
            zarr.create_group(path, attributes=layout)
    for index, image in enumerate(document.images):
        result = restore(image)
        if document.native is None:
            folder = path / str(index) if several else path
            levels = _new_image(folder, image, result.dtype)
        else:
            folder = path / image.native[0].relative_to(document.native)
            levels = [
                stores.array_like(old, path / old.relative_to(document.native), result.dtype)
                for old in image.native[1]
            ]
        stores.fill(levels, result.pieces, image)
        group = stores.open_node(folder, "r+")
        _finish(group, image, levels)
        stores.set_record(group, result)
    _retype_xml(path, image, result.dtype)
    if document.native is not None:
        stores.consolidate(document.native, path)


def _retype_xml(root: Path, image: Image, dtype: Any) -> None:
    """A bioformats2raw collection states the type a second time, in OME-XML."""
    xml = root / _XML
    if dtype != image.pixels.dtype and xml.is_file():
        description = OmeXml(xml.read_bytes())
        description.retype(dtype)
        xml.write_bytes(description.encoded())
