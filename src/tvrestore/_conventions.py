"""What names and attributes say of an array's values, in the CF conventions and as GDAL has them.

Files and labelled arrays share these, so that both give the same result.
"""

import base64
import re
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Attributes = Mapping[Any, Any]

MARKERS = "_FillValue", "missing_value", "nodata", "nodatavals"
LIMITS = "valid_range", "valid_min", "valid_max"
CLASS_ATTRIBUTES = frozenset(["flag_values", "flag_masks", "flag_meanings"])
CLASSES = re.compile(
    r"(f|cloud|land)?masks?|labels?|class(es|ification)?|flags?|segmentation|landcover|lulc|"
    r"quality|qa\d*|bqa|qc|scl"
)
CHANNEL_NAMES = "c", "channel", "channels", "band", "bands"  # of a dimension
DOUBLE = struct.Struct("<d")
# GDAL takes floats within a few units in the last place of the marker for the marker.
_FLOAT_MARGIN = 2e-6


def names_classes(name: str) -> bool:
    """Whether a band or a variable is named as classes or flags are, such as QA_PIXEL."""
    return any(map(CLASSES.fullmatch, re.split("[^a-z0-9]+", name.lower())))


def is_flagged(attributes: Attributes) -> bool:
    """Whether the attributes say that the values are classes, truth values, dates or places."""
    units = str(attributes.get("units", ""))
    return (
        bool(CLASS_ATTRIBUTES & attributes.keys())
        or attributes.get("dtype") == "bool"
        or " since " in units
        or units.startswith(("degrees_north", "degrees_east"))
    )


def _is_named_as_classes(name: str, dtype: np.dtype[Any]) -> bool:
    last = name.rpartition("/")[2].lower()
    whole = dtype.kind != "f" or "_" not in last  # "flux_above_mask" is a measurement
    return (whole and names_classes(name)) or last in ("lat", "lon", "latitude", "longitude")


def intensities(variables: Mapping[Any, tuple[Attributes, np.dtype[Any]]]) -> list[Any]:
    """Those that hold measurements, by their attributes and stored type, and then their names."""
    measured = [name for name, (attributes, _) in variables.items() if not is_flagged(attributes)]
    likely = [name for name in measured if not _is_named_as_classes(str(name), variables[name][1])]
    return likely or measured


def marker_in(dtype: np.dtype[Any], nodata: float) -> float:
    """The nodata value as a type of floats holds it; NaN if it is out of that type's range."""
    if dtype.kind != "f":
        return nodata
    with np.errstate(over="ignore"):
        marker = float(dtype.type(nodata))
    return marker if np.isinf(marker) == np.isinf(nodata) else np.nan


def near(values: NDArray[Any], marker: float) -> tuple[NDArray[np.bool_], float]:
    """Where a reader may take values for the marker, and how far away it will not."""
    if values.dtype.kind != "f":
        return values == marker, 1
    limits = np.finfo(values.dtype)
    step = max(abs(marker) * max(_FLOAT_MARGIN, float(limits.eps)), float(limits.tiny))
    with np.errstate(over="ignore", invalid="ignore"):
        return (abs(values - marker) < step) | (values == marker), step


def beside(marker: float, step: float, before: NDArray[Any]) -> NDArray[Any]:
    """For valid pixels that came to lie on the marker: towards where they were, or else zero."""
    up = np.where((before == marker) | np.isnan(before), marker <= 0, before > marker)
    return np.where(up, marker + step, marker - step)


def meant_dtype(attributes: Attributes, stored: np.dtype[Any]) -> np.dtype[Any]:
    """NetCDF 3 has no unsigned types, so an attribute says that signed ones stand for them."""
    unsigned = stored.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
    return np.dtype(f"u{stored.itemsize}") if unsigned else stored.newbyteorder("=")


def _number(value: Any) -> float:
    """A number, its text, or its bytes in base 64."""
    try:
        return value if isinstance(value, int) else float(value)
    except ValueError:
        try:
            return float(DOUBLE.unpack(base64.b64decode(value, validate=True))[0])
        except (ValueError, struct.error):
            raise ValueError(f"marks missing values with {value!r}, which is no number.") from None


def numbers(attributes: Attributes, stored: np.dtype[Any], value: Any) -> list[float]:
    """An attribute's one or more numbers, in the type that the array's values are meant to have."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str):  # GDAL's tags hold lists as "{0,100}" or "0, 100"
        value = [each for each in re.findall(r"[^\s,{}()\[\]]+", value) if each.lower() != "none"]
    entries = value if isinstance(value, list | tuple) else [value]
    values, meant = [_number(e) for e in entries if e is not None], meant_dtype(attributes, stored)
    if meant.kind != stored.kind:
        return [each % 256**stored.itemsize for each in values]
    return [marker_in(meant, each) for each in values]


def markers(attributes: Attributes, stored: np.dtype[Any]) -> list[float]:
    """The values that mean "missing"."""
    return [each for key in MARKERS for each in numbers(attributes, stored, attributes.get(key))]


def valid_range(attributes: Attributes, stored: np.dtype[Any]) -> tuple[float, float]:
    """Values beyond it are missing too."""
    both, low, high = (numbers(attributes, stored, attributes.get(key)) for key in LIMITS)
    return (*low, *both[:1], -np.inf)[0], (*high, *both[1:], np.inf)[0]
