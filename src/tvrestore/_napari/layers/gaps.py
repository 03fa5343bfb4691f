"""The pixels that are missing or wrong, in arrays that may be lazy."""

from collections.abc import Mapping
from typing import Any

import dask.array
import numpy as np
from scipy import ndimage

from .pyramid import in_memory

_MAX_PLANE = 2**30  # pixels: the surround is traced on a whole plane at once


def missing(image: Any, nodata: float | None) -> Any:
    """Where an image is NaN or nodata."""
    return ~np.isfinite(image) if nodata is None else ~np.isfinite(image) | (image == nodata)


def neighbours(ndim: int, plane: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of the block of pixels that touch one pixel within its plane."""
    return tuple(3 if axis in plane else 1 for axis in range(ndim))


def footprint(holes: Any, plane: tuple[int, ...]) -> Any:
    """All but the holes that are joined to the border of their plane."""
    structure = np.ones(neighbours(holes.ndim, plane))
    if in_memory(holes):
        return ndimage.binary_fill_holes(~holes, structure)
    if np.prod([holes.shape[axis] for axis in plane]) > _MAX_PLANE:
        raise ValueError(
            "The image is too large to trace its empty surround. Untick 'Leave the empty "
            "surround', or mark the gaps in a Labels layer."
        )
    planes = holes.rechunk({axis: -1 if axis in plane else 1 for axis in range(holes.ndim)})
    return dask.array.map_blocks(ndimage.binary_fill_holes, ~planes, structure, dtype=bool)


def layout(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Of a solver's arguments, those that the search for hot pixels shares."""
    return {name: keywords[name] for name in ("channel_axis", "axes") if name in keywords}
