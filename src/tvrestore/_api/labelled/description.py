"""The attributes and the encoding that are true of a result."""

from typing import Any

import numpy as np

from ... import _conventions as cf

Description = tuple[dict[Any, Any], dict[Any, Any]]  # attributes and encoding

_BY_BAND = {"scales", "offsets"}  # rioxarray decodes by these, but cannot encode by them
_SCALING = {"scale_factor", "add_offset", *_BY_BAND}
_TYPES = {"dtype", "rasterio_dtype"}
_OF_A_TYPE = {*_TYPES, "_Unsigned", "fill_value", "filters", "serializer"}
_CHUNKS = "chunks", "shards", "preferred_chunks"


def states_values(image: Any) -> bool:
    """Whether anything would be untrue of its integers, once they are scaled to 0 to 1."""
    stated = {"units", "_Unsigned", *_SCALING, *cf.MARKERS, *cf.LIMITS}
    return bool(stated & image.attrs.keys() or (_TYPES | stated) & image.encoding.keys())


def _retyped(entries: dict[Any, Any], old: np.dtype[Any], new: np.dtype[Any]) -> dict[Any, Any]:
    """With the markers and the valid range in another type, as CF asks."""
    found = {key: value for key, value in entries.items() if key != "_Unsigned"}
    for key in found.keys() & {*cf.MARKERS, *cf.LIMITS}:
        values = [cf.marker_in(new, each) for each in cf.numbers(entries, old, entries[key])]
        if new.kind != "f":
            least, most = np.iinfo(new).min, np.iinfo(new).max
            if key in cf.LIMITS:
                values = [min(max(each, least), most) for each in values]
            values = [each for each in values if not np.isnan(each)]
            if any(not least <= each <= most or each % 1 for each in values if key in cf.MARKERS):
                raise ValueError(
                    f"dtype={new} cannot hold the image's {key} of {entries[key]}. Choose a float "
                    "dtype, or the image's own."
                )
        if values:
            typed = np.array(values, new)
            found[key] = typed if np.ndim(entries[key]) or len(typed) > 1 else typed[0]
        elif entries[key] is not None:
            del found[key]
    return found


def described(image: Any, output: np.dtype[Any], is_chosen: bool) -> Description:
    """A result is stored as its input was, unless its type ``is_chosen`` by the caller."""
    attributes = {
        key: value
        for key, value in image.attrs.items()
        if key != "actual_range" and not str(key).startswith("STATISTICS_")
    }
    encoding = dict(image.encoding)
    stored = np.dtype(encoding.get("dtype", image.dtype))
    is_decoded = bool(_SCALING & encoding.keys())
    as_stored = output == stored and not is_decoded if is_chosen else _TYPES & encoding.keys()
    unsigned = cf.meant_dtype(attributes, image.dtype).kind != image.dtype.kind
    if as_stored and image.dtype.kind != "b" and not (unsigned or _BY_BAND & encoding.keys()):
        return attributes, encoding | ({} if output == stored else {"dtype": stored})
    if not (is_chosen or _TYPES & encoding.keys() or output != image.dtype):
        return attributes, encoding
    encoding = _retyped(encoding, stored, output) if not is_decoded else encoding
    if is_decoded:  # these were in packed values
        had_marker = any(encoding.get(key) is not None for key in cf.MARKERS)
        attributes = {key: value for key, value in attributes.items() if key not in cf.LIMITS}
        encoding = {k: v for k, v in encoding.items() if k not in (*_SCALING, *cf.MARKERS)}
        encoding |= {"_FillValue": output.type(np.nan)} if had_marker and output.kind == "f" else {}
    encoding = {key: value for key, value in encoding.items() if key not in _OF_A_TYPE}
    return _retyped(attributes, image.dtype, output), encoding


def with_chunks(encoding: dict[Any, Any], chunks: Any) -> dict[Any, Any]:
    """Without the stored chunks, if two of dask's would write to one of them."""
    sizes = encoding.get("shards") or encoding.get("chunks")
    if chunks is None or sizes is None:
        return encoding
    aligned = np.ndim(sizes) == 1 and len(sizes) == len(chunks)
    if aligned and not any(
        n % size for size, own in zip(sizes, chunks, strict=True) for n in own[:-1]
    ):
        return encoding
    return {key: value for key, value in encoding.items() if key not in _CHUNKS}
