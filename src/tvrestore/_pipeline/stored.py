"""Arrays that are read a window at a time: dask arrays, and stores such as zarr's."""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Window = tuple[slice, ...]


def is_dask(array: Any) -> bool:
    """Whether this is a dask array. Nobody holds one without having imported dask."""
    return isinstance(array, getattr(sys.modules.get("dask.array"), "Array", ()))


def is_labelled(array: Any) -> bool:
    """Whether this is an `xarray.DataArray`."""
    return isinstance(array, getattr(sys.modules.get("xarray"), "DataArray", ()))


def is_dataset(value: Any) -> bool:
    """Whether this is an `xarray.Dataset`."""
    return isinstance(value, getattr(sys.modules.get("xarray"), "Dataset", ()))


@dataclass(frozen=True)
class Stored:
    """Anything with a shape, a NumPy dtype and slicing, which must not be read all at once."""

    store: Any

    @staticmethod
    def accepts(array: Any) -> bool:
        return (
            all(hasattr(array, name) for name in ("shape", "__getitem__"))
            and isinstance(getattr(array, "dtype", None), np.dtype)
            and not is_dask(array)
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(length) for length in self.store.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.store.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, window: Window) -> NDArray[Any]:
        return np.asanyarray(self.store[window])


def zarr_behind(array: Any) -> Any:
    """The zarr array that a dask array does nothing but read, or None."""
    if not array.name.startswith("from-zarr-"):
        return None
    store = array.__dask_graph__().get(f"original-{array.name}")
    is_zarr = isinstance(store, getattr(sys.modules.get("zarr"), "Array", ()))
    return store if is_zarr and (store.shape, store.dtype) == (array.shape, array.dtype) else None


def is_on_disk(image: Any) -> bool:
    """Whether this is a store, as against an array in memory."""
    return Stored.accepts(image) and not isinstance(image, np.ndarray) and not is_labelled(image)
