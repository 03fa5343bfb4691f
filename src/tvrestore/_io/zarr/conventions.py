"""What the attributes of an array mean, in the CF conventions and as xarray stores them."""

import base64
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pixels import Window, Wrapped
from ..problems import BadInput
from ..validity import CLASS_ATTRIBUTES, marker_in, names_classes

DIMENSIONS = "_ARRAY_DIMENSIONS"  # xarray's, in version 2 of the format
_MARKERS = "_FillValue", "missing_value", "nodata", "nodatavals"
_LIMITS = "valid_range", "valid_min", "valid_max"
_DOUBLE = struct.Struct("<d")


def _number(value: Any) -> float:
    """A number, its text, or its bytes in base 64."""
    try:
        return value if isinstance(value, int) else float(value)
    except ValueError:
        try:
            return float(_DOUBLE.unpack(base64.b64decode(value, validate=True))[0])
        except (ValueError, struct.error):
            raise BadInput(f"marks missing values with {value!r}, which is no number.") from None


def dtype_of(array: Any) -> np.dtype[Any]:
    """NetCDF 3 has no unsigned types, so an attribute says that signed ones stand for them."""
    unsigned = array.dtype.kind == "i" and str(array.attrs.get("_Unsigned")).lower() == "true"
    return np.dtype(f"u{array.dtype.itemsize}") if unsigned else array.dtype.newbyteorder("=")


def _numbers(array: Any, value: Any) -> list[float]:
    values = [_number(e) for e in (value if isinstance(value, list) else [value]) if e is not None]
    if dtype_of(array).kind != array.dtype.kind:
        return [each % 256**array.dtype.itemsize for each in values]
    return [marker_in(dtype_of(array), each) for each in values]


def fill_value(array: Any) -> float | None:
    """The value of chunks that were never written."""
    value = array.metadata.fill_value
    return None if value is None else _numbers(array, value.item())[0]


def markers(array: Any) -> list[float]:
    """The values that mean "missing"."""
    found = [each for key in _MARKERS for each in _numbers(array, array.attrs.get(key))]
    if array.metadata.zarr_format == 2 and DIMENSIONS in array.attrs:
        fill = fill_value(array)
        found = found if fill is None else [fill, *found]
    return sorted(found, key=np.isnan)  # NaN is missing anyway


class Decoded(Wrapped):
    """Masked where a value is any of the markers, or is outside the valid range."""

    def __init__(self, array: Any) -> None:
        super().__init__(array)
        self.dtype = dtype_of(array)
        both, low, high = (_numbers(array, array.attrs.get(key)) for key in _LIMITS)
        self._low, self._high = low or both[:1], high or both[1:]
        self._others = markers(array)[1:]  # the first is the image's nodata

    def read(self, window: Window) -> NDArray[Any]:
        values = super().read(window).astype(self.dtype, copy=False)
        tests = [values == marker for marker in self._others]
        tests += [values < low for low in self._low] + [values > high for high in self._high]
        invalid = np.any(tests, axis=0)
        return np.ma.MaskedArray(values, invalid) if invalid.any() else values


def retyped(array: Any, dtype: np.dtype[Any]) -> dict[str, Any]:
    """The attributes for the same values in another type."""
    attributes = array.attrs.asdict()
    attributes.pop("_Unsigned", None)
    for key in attributes.keys() & {*_MARKERS, *_LIMITS}:
        values: list[Any] = [marker_in(dtype, each) for each in _numbers(array, attributes[key])]
        if key == "_FillValue" and dtype.kind == "f" and array.metadata.zarr_format == 3:
            values = [base64.b64encode(_DOUBLE.pack(each)).decode() for each in values]
        if values:
            attributes[key] = values if isinstance(attributes[key], list) else values[0]
    return attributes


def is_flagged(array: Any) -> bool:
    """Whether the attributes say that the values are classes, truth values, dates or places."""
    units = str(array.attrs.get("units", ""))
    return (
        bool(CLASS_ATTRIBUTES & array.attrs.keys())
        or array.attrs.get("dtype") == "bool"
        or " since " in units
        or units.startswith(("degrees_north", "degrees_east"))
    )


def is_named_as_classes(name: str, array: Any) -> bool:
    last = name.rpartition("/")[2].lower()
    whole = array.dtype.kind != "f" or "_" not in last  # "flux_above_mask" is a measurement
    return (whole and names_classes(name)) or last in ("lat", "lon", "latitude", "longitude")
