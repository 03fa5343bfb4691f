"""OME-Zarr 0.4 and 0.5: one image, a bioformats2raw collection or a plate.

ngff-zarr interprets and composes the metadata, and zarr moves the pixels.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..image import Document, Image, Kind, Restore
from ..pixels import Wrapped
from ..problems import BadInput, require
from ..units import steps
from . import stores
from .stores import zarr

_TYPES = {"time": "T", "channel": "C"}
_SMALLEST_LEVEL = 256  # pixels along Y or X, below which a new pyramid stops
_RGB = "FF0000", "00FF00", "0000FF"


def _ngff() -> Any:
    return require("ngff_zarr", "OME-Zarr")


def _metadata(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)  # 0.5 moved everything under this key


def find_images(path: Path) -> list[Path]:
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


def _image(path: Path) -> Image:
    group = stores.open_node(path)
    metadata = _metadata(group)
    if "image-label" in metadata:
        raise BadInput("is a label image, whose values are names and must not be averaged.")
    if len(metadata["multiscales"]) > 1:
        raise BadInput("has several pyramids in one group, which is not supported.")
    (multiscale,) = metadata["multiscales"]
    version = str(metadata.get("version") or multiscale.get("version") or "0.4")
    if version not in ("0.4", "0.5"):
        raise BadInput(f"is OME-Zarr {version}. Convert it to 0.4 or 0.5, as ngff-zarr can.")
    arrays = [group[dataset["path"]] for dataset in multiscale["datasets"]]
    top = _ngff().from_ome_zarr(str(path.absolute()), version=version).images[0]
    axes = _letters(multiscale["axes"])
    names = dict(zip(axes, top.dims, strict=True))
    # A scale and a translation for all levels at once come on top of each level's own.
    shared = {
        t["type"]: t.get(t["type"]) for t in multiscale.get("coordinateTransformations") or ()
    }
    factors = dict(zip(axes, shared.get("scale") or [1] * len(axes), strict=True))
    shifts = dict(zip(axes, shared.get("translation") or [0] * len(axes), strict=True))
    units = top.axes_units or {}
    sizes = {a: (top.scale[n] * factors[a], units.get(n)) for a, n in names.items() if a in "TZYX"}
    channels = metadata.get("omero", {}).get("channels", ())
    labels = tuple(str(channel.get("label") or "") for channel in channels)
    count = dict(zip(axes, arrays[0].shape, strict=True)).get("C", 1)
    return Image(
        Wrapped(arrays[0]),
        axes,
        str(multiscale.get("name") or ""),
        steps(**sizes) if any(size != 1 or unit for size, unit in sizes.values()) else {},
        {axis: top.translation[names[axis]] * factors[axis] + shifts[axis] for axis in sizes},
        labels if any(labels) and len(labels) == count else (),
        levels=tuple(array.shape for array in arrays[1:]),
        record=stores.record_of(group),
        native=(path, [path / array.path for array in arrays]),
    )


def read(path: Path, groups: list[Path]) -> Document:
    extras = ["the store's other metadata"]
    extras += ["the label images"] if any((group / "labels").is_dir() for group in groups) else []
    return Document(path, Kind.OME_ZARR, tuple(map(_image, groups)), tuple(extras), native=path)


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
        colour = _RGB[index % 3] if image.length("C") > 1 else "FFFFFF"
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
    if image.native is None and (image.channel_names or image.colour == "rgb"):
        metadata["omero"] = _rendering(image, levels[-1])
    group.attrs.update({"ome": metadata} if "ome" in group.attrs else metadata)


def write(path: Path, document: Document, restore: Restore) -> None:
    several = len(document.images) > 1
    if document.native is not None:
        arrays = [array for image in document.images for array in image.native[1]]
        stores.copy_except(document.path, path, arrays)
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
            folder = path / image.native[0].relative_to(document.path)
            levels = [
                stores.array_like(old, path / old.relative_to(document.path), result.dtype)
                for old in image.native[1]
            ]
        stores.fill(levels, result.pieces, image.nodata)
        group = stores.open_node(folder, "r+")
        _finish(group, image, levels)
        stores.set_record(group, result)
    _retype_xml(path, image, result.dtype)
    if document.native is not None:
        stores.consolidate(document.path, path)


def _retype_xml(root: Path, image: Image, dtype: Any) -> None:
    """A bioformats2raw collection states the type a second time, in OME-XML."""
    xml = root / "OME" / "METADATA.ome.xml"
    if dtype != image.pixels.dtype and xml.is_file():
        from ..tiff.ome import OmeXml

        description = OmeXml(xml.read_bytes())
        description.retype(dtype)
        xml.write_bytes(description.encoded())
