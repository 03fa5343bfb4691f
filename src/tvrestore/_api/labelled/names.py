"""From arguments that name dimensions to those that count axes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._checks import is_sequence, shown
from ..._conventions import CHANNEL_NAMES
from ..._pipeline.layout import Layout
from ..._pipeline.stored import is_labelled
from ..._pipeline.tile_options import TileOptions
from ..._warnings import warn

_UNEVEN = 1e-3  # of a step, beside what the coordinates' own type rounds away


def _names_axes(parameter: str) -> bool:
    return parameter in ("axes", "axis") or parameter.endswith("_axis")


def _axis(parameter: str, value: Any, image: Any) -> Any:
    if is_sequence(value):
        return [_axis(parameter, each, image) for each in value]
    if not isinstance(value, str):
        return value
    if value not in image.dims:
        raise ValueError(
            f"{parameter} names {value!r}, but image has the dimensions {image.dims}. Pass one of "
            "those."
        )
    return image.dims.index(value)


def _step(image: Any, dim: Any) -> tuple[float, str]:
    """The distance between neighbours along a dimension, and its unit."""
    remedy = "Pass spacing as numbers, or leave that dimension out of axes."
    if dim not in image.coords or image[dim].dtype.kind not in "iufmM":
        raise ValueError(f"spacing='coords' needs numbers as coordinates of {dim!r}. {remedy}")
    places, unit = image[dim].values, str(image[dim].attrs.get("units", ""))
    if places.dtype.kind in "mM":
        places, unit = (places - places[0]) / np.timedelta64(1, "s"), "time"
    rounding = 2 * np.spacing(np.abs(places).max()) if places.dtype.kind == "f" else 0
    steps = np.diff(places.astype(float))
    step = steps.mean()
    if not (step and np.abs(steps - step).max() <= _UNEVEN * abs(step) + rounding):
        raise ValueError(
            f"spacing='coords' needs even steps, but those of {dim!r} are {steps.min():g} to "
            f"{steps.max():g}. {remedy}"
        )
    return abs(float(step)), "degrees" if unit.startswith("degree") else unit


def _from_coordinates(image: Any, dims: list[Any]) -> list[float]:
    found = {dim: _step(image, dim) for dim in dims if image.sizes[dim] > 1}
    units = {dim: unit for dim, (_, unit) in found.items()}
    if len({*units.values()}) > 1:
        raise ValueError(
            f"spacing='coords' needs one unit, but the coordinates have {units}. Pass spacing as "
            "numbers, or leave a dimension out of axes."
        )
    finest = min((step for step, _ in found.values()), default=1.0)
    # Rounded, so that pixels that are square but for their last digits count as square.
    return [round(found[dim][0] / finest, 6) if dim in found else 1.0 for dim in dims]


def _spacing(spacing: Any, image: Any, dims: list[Any]) -> Any:
    if isinstance(spacing, Mapping):
        if spacing.keys() != {*dims}:
            raise ValueError(
                f"{shown('spacing', spacing)} does not name the smoothed dimensions. Pass a size "
                f"for each of {dims}."
            )
        return [spacing[dim] for dim in dims]
    is_coords = isinstance(spacing, str) and spacing == "coords"
    return _from_coordinates(image, dims) if is_coords else spacing


def _aligned(flags: Any, image: Any) -> Any:
    """A mask with the image's dimensions in their order, and its coordinates in theirs."""
    if not (is_labelled(flags) and {*flags.dims} <= {*image.dims}):
        return flags
    for dim in {*flags.dims} & flags.indexes.keys() & image.indexes.keys():
        own, wanted = flags.indexes[dim], image.indexes[dim]
        if (
            not own.equals(wanted)
            and own.is_unique
            and own.sort_values().equals(wanted.sort_values())
        ):
            flags = flags.isel({dim: own.get_indexer(wanted)})
    missing = [dim for dim in image.dims if dim not in flags.dims]
    return flags.variable.set_dims([*missing, *flags.dims]).transpose(*image.dims).data


def _in_order(psf: Any, image: Any) -> Any:
    if isinstance(psf, list | tuple):
        return [_in_order(each, image) for each in psf]
    if is_labelled(psf) and {*psf.dims} <= {*image.dims}:
        return psf.transpose(*image.dims, missing_dims="ignore").values
    return psf


def _warn_of_bands(image: Any) -> None:
    for dim in image.dims:
        if str(dim).lower() in CHANNEL_NAMES and image.sizes[dim] > 1 and image.ndim > 1:
            warn(
                f"image is smoothed across its dimension {dim!r}. To keep those apart pass "
                f"channel_axis={dim!r}; axes={image.dims} silences this warning."
            )


def by_position(arguments: Mapping[str, Any], image: Any) -> dict[str, Any]:
    """The arguments for the plain array in a `DataArray`."""
    found = dict(arguments)
    for name, value in arguments.items():
        if _names_axes(name) and not (
            name == "axis" and isinstance(value, str) and value == "auto"
        ):
            found[name] = _axis(name, value, image)
        elif name in ("mask", "holes"):
            found[name] = _aligned(value, image)
        elif name == "psf":
            found[name] = _in_order(value, image)
    if found["axes"] is None and found["channel_axis"] is None:
        _warn_of_bands(image)
    if isinstance(found.get("spacing"), str | Mapping):
        axes = Layout.of(image.shape, found["channel_axis"], found["axes"], 1.0).smoothed
        order = axes if found["axes"] is None else np.ravel(found["axes"])
        found["spacing"] = _spacing(found["spacing"], image, [image.dims[at] for at in order])
    return found


def tiles_by_position(options: TileOptions, image: Any) -> TileOptions:
    def counted(name: str, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        return {_axis(name, key, image): each for key, each in value.items()}

    return TileOptions(counted("chunks", options.chunks), counted("depth", options.depth))
