"""An image of a file as an `xarray.DataArray`, and such an array as an image."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import _conventions as cf
from ..._io.image import Document, Image, Kind, unlabelled
from ..._io.pixels import Wrapped
from ..._io.problems import require
from ..._io.timing import timed
from ..._io.units import Step, is_screen_resolution, steps
from ..._io.validity import with_classes
from .. import channels

SOURCE, SERIES = "tvrestore_source", "tvrestore_series"  # attributes that lead back to the file
_LETTERS = {
    "t": "T",
    "time": "T",
    "z": "Z",
    "y": "Y",
    "x": "X",
    "s": "S",
    "band": "S",
    "bands": "S",
}
_EVEN = 1e-6  # of a step


def _dims(image: Image, kind: Kind) -> list[str]:
    samples = "band" if kind == Kind.GEOTIFF else "s" if "C" in image.axes else "c"
    names = {letter: letter.lower() for letter in "TZCYX"} | {"S": samples}
    return [names.get(letter, f"dim_{axis}") for axis, letter in enumerate(image.axes)]


def _places(image: Image, letter: str) -> tuple[Any, dict[str, str]] | None:
    """The coordinates along an axis, with their attributes. All lengths share the unit of X."""
    step, count = image.scale.get(letter), image.length(letter)
    if letter == "T" and image.times:
        return np.array(image.times), {"units": "second"}
    if step is None or is_screen_resolution(step):
        return None
    unit = image.scale.get("X", step).unit if letter != "T" else "second"
    size, unit = (size, unit) if (size := step.in_unit(unit)) else (step.size, step.unit)
    places = image.origin.get(letter, 0) / step.size + np.arange(count)
    return places * size, {"units": unit} if unit else {}


def _on_the_map(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """A raster's coordinates and attributes, as rioxarray has them."""
    from ..._io.tiff.gdal import open_raster

    with open_raster(path) as raster:
        move, (rows, columns) = raster.transform, raster.shape
        attributes = {"crs": raster.crs.to_wkt()} if raster.crs else {}
    if move.is_identity or not move.is_rectilinear or move.b:
        return {}, attributes
    y, x = move.f + move.e * (np.arange(rows) + 0.5), move.c + move.a * (np.arange(columns) + 0.5)
    return {"y": y, "x": x}, attributes


def as_array(document: Document, index: int) -> Any:
    xarray, image = require("xarray", "open_image"), document.images[index]
    dims, coords = _dims(image, document.kind), {}
    mapped, attributes = _on_the_map(document.path) if document.kind == Kind.GEOTIFF else ({}, {})
    for axis, (dim, letter) in enumerate(zip(dims, image.axes, strict=True)):
        if places := _places(image, letter):
            coords[dim] = (dim, mapped.get(dim, places[0]), places[1])
        elif axis == image.channel_axis or letter == "C":
            are_colours = axis == image.channel_axis and dim != "band"
            names = channels.names(image) if are_colours else image.channel_names
            numbers = np.arange(image.shape[axis]) + (dim == "band")
            if axis == image.channel_axis and image.alpha is not None and any(names):
                names = [
                    name or ("alpha" if at == image.alpha else "") for at, name in enumerate(names)
                ]
            unique = len({*names} - {""}) == image.shape[axis]
            coords[dim] = (dim, list(names) if unique else numbers, {})
    attributes |= {SOURCE: str(document.path), SERIES: index}
    with np.errstate(invalid="ignore", over="ignore"):
        marker = np.array(np.nan if image.nodata is None else image.nodata).astype(
            image.pixels.dtype
        )
    is_marked = image.nodata is not None and (marker.dtype.kind == "f" or marker == image.nodata)
    attributes |= {"_FillValue": marker[()]} if is_marked else {}
    name = image.name or document.path.name.partition(".")[0]
    array = xarray.DataArray(image.pixels.as_dask(), coords, dims, name, attributes)
    if not is_marked:  # either way, the functions then know to keep the values' scale
        array.encoding["_FillValue"] = None
    return array


def _step(array: Any, dim: Any) -> Step | None:
    if dim not in array.coords or array[dim].dtype.kind not in "iuf" or array.sizes[dim] < 2:
        return None
    gaps, unit = np.diff(array[dim].values.astype(float)), array[dim].attrs.get("units", "")
    if np.ptp(gaps) > _EVEN * abs(gaps.mean()) + 4 * np.spacing(np.abs(array[dim].values).max()):
        return None
    return steps(own=(f"{abs(gaps.mean()):.12g}", unit)).get("own")


def as_image(array: Any) -> Image:
    """What a `DataArray` says of itself."""
    letters = [
        "C"
        if str(dim).lower() in ("c", "channel", "channels")
        else _LETTERS.get(str(dim).lower(), "Q")
        for dim in array.dims
    ]
    axes = "".join("Q" if letter in letters[:at] else letter for at, letter in enumerate(letters))
    if not {*axes} & {*"YX"}:
        return unlabelled(Wrapped(array.data))
    dims = {letter: dim for letter, dim in zip(axes, array.dims, strict=True) if letter != "Q"}
    scale = {a: step for a, dim in dims.items() if a in "TZYX" and (step := _step(array, dim))}
    origin = {
        a: float(array[dims[a]][0])
        for a in scale
        if a != "T" and array[dims[a]][1] > array[dims[a]][0]
    }
    markers = cf.markers(array.attrs, array.dtype)
    image = Image(
        Wrapped(array.data), axes, scale=scale, origin=origin, nodata=next(iter(markers), None)
    )
    if (axis := image.channel_axis) is not None and array[array.dims[axis]].dtype.kind in "OUT":
        names = tuple(map(str, array[array.dims[axis]].values))
        if names[:3] == channels.COLOURS and names[3:] in ((), ("alpha",)):
            axes = axes[:axis] + "S" + axes[axis + 1 :]
            image = replace(image, axes=axes, colour="rgb", alpha=3 if names[3:] else None)
        else:
            image = with_classes(replace(image, channel_names=names))
    if "T" in dims and "T" not in scale and array[dims["T"]].attrs.get("units") in ("s", "second"):
        image = timed(image, array[dims["T"]].values)
    return image


def place_of(array: Any) -> tuple[str, tuple[float, ...]] | None:
    """The CRS and the affine transform of an array on a map, as rioxarray would find them."""
    mapping = array.coords.get("spatial_ref")
    crs = array.attrs.get("crs") if mapping is None else mapping.attrs.get("crs_wkt")
    if not (crs and {"y", "x"} <= {*array.dims} and _step(array, "y") and _step(array, "x")):
        return None
    y, x = array["y"].values, array["x"].values
    down, across = (float((each[-1] - each[0]) / (len(each) - 1)) for each in (y, x))
    return str(crs), (across, 0, float(x[0]) - across / 2, 0, down, float(y[0]) - down / 2)
