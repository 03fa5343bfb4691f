"""The CF conventions, as xarray stores them in zarr."""

import base64
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _conventions as cf
from ..pixels import Window, Wrapped
from ..problems import BadInput

DIMENSIONS = "_ARRAY_DIMENSIONS"  # xarray's, in version 2 of the format


def fill_value(array: Any) -> float | None:
    """The value of chunks that were never written."""
    value = array.metadata.fill_value
    return None if value is None else cf.numbers(array.attrs, array.dtype, value)[0]


def markers(array: Any) -> list[float]:
    """The values that mean "missing"."""
    try:
        found = cf.markers(array.attrs, array.dtype)
    except ValueError as error:
        raise BadInput(str(error)) from None
    if array.metadata.zarr_format == 2 and DIMENSIONS in array.attrs:
        fill = fill_value(array)
        found = found if fill is None else [fill, *found]
    return sorted(found, key=np.isnan)  # NaN is missing anyway


class Decoded(Wrapped):
    """Masked where a value is any of the markers, or is outside the valid range."""

    def __init__(self, array: Any) -> None:
        super().__init__(array)
        self.dtype = cf.meant_dtype(array.attrs, array.dtype)
        self._others = markers(array)[1:]  # the first is the image's nodata
        self._low, self._high = cf.valid_range(array.attrs, array.dtype)
        self.masks = bool(self._others or np.isfinite([self._low, self._high]).any())

    def read(self, window: Window) -> NDArray[Any]:
        values = super().read(window).astype(self.dtype, copy=False)
        tests = [values == marker for marker in self._others]
        if np.isfinite([self._low, self._high]).any():
            tests += [values < self._low, values > self._high]
        invalid = np.any(tests, axis=0)
        return np.ma.MaskedArray(values, invalid) if invalid.any() else values


def retyped(array: Any, dtype: np.dtype[Any]) -> dict[str, Any]:
    """The attributes for the same values in another type."""
    attributes = array.attrs.asdict()
    attributes.pop("_Unsigned", None)
    for key in attributes.keys() & {*cf.MARKERS, *cf.LIMITS}:
        found = cf.numbers(array.attrs, array.dtype, attributes[key])
        values: list[Any] = [cf.marker_in(dtype, each) for each in found]
        if key == "_FillValue" and dtype.kind == "f" and array.metadata.zarr_format == 3:
            values = [base64.b64encode(cf.DOUBLE.pack(each)).decode() for each in values]
        if values:
            attributes[key] = (
                values if isinstance(attributes[key], list) or values[1:] else values[0]
            )
    return attributes
