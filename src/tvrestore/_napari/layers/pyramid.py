"""A layer's arrays, and a mask carried over to the coarser levels of a pyramid."""

import sys
from typing import Any

import dask.array
import numpy as np


def is_labelled(array: Any) -> bool:
    """Whether this is an `xarray.DataArray`."""
    return isinstance(array, getattr(sys.modules.get("xarray"), "DataArray", ()))


def levels_of(layer: Any) -> tuple[Any, ...]:
    """The layer's arrays, finest first."""
    return tuple(layer.data) if layer.multiscale else (layer.data,)


def in_memory(array: Any) -> bool:
    """Whether the whole of an array is at hand."""
    return isinstance(array, np.ndarray) and not isinstance(array, np.memmap)


def is_store(array: Any) -> bool:
    """Whether slicing or comparing an array would read it, so that dask must wrap it first."""
    return not in_memory(array) and not isinstance(array, dask.array.Array)


def resampled(mask: Any, shape: tuple[int, ...]) -> Any:
    """The nearest pixels of a mask, on a grid of another shape. Axes of length 1 stay so."""
    for axis, (old, new) in enumerate(zip(mask.shape, shape[-mask.ndim :], strict=True)):
        if old not in (1, new):
            nearest = ((np.arange(new) + 0.5) * old / new).astype(int)
            mask = mask[(slice(None),) * axis + (nearest,)]
    return mask
