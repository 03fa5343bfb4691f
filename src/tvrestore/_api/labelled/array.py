"""One call of a public function on a `DataArray`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _conventions as cf
from ..._pipeline.stored import Window, is_dask, is_on_disk
from ..._pipeline.tile_options import Tiled, TileOptions
from ..._pipeline.units import Units
from .description import described, states_values, with_chunks
from .names import by_position, tiles_by_position
from .storage import Storage


@dataclass(frozen=True)
class Call:
    """A function and all its arguments but the image. ``tiles`` come from `restore_tiled`."""

    function: Callable[..., Any]
    arguments: Mapping[str, Any]
    tiles: TileOptions | None


class _Windows:
    """A variable that is read, and masked, a window at a time."""

    def __init__(self, variable: Any, dtype: np.dtype[Any], storage: Storage | None) -> None:
        self._variable, self._storage = variable, storage
        self.shape, self.dtype, self.ndim = variable.shape, dtype, variable.ndim

    def __getitem__(self, window: Window) -> NDArray[Any]:
        values = self._variable[window].values.astype(self.dtype, copy=False)
        return values if self._storage is None else self._storage.masked(values)


def _values(image: Any, storage: Storage, in_windows: bool) -> Any:
    """Masked where the attributes say that they are missing."""
    dtype = cf.meant_dtype(image.attrs, image.dtype)
    if in_windows and image.chunks is None:
        return _Windows(image.variable, dtype, storage if storage.marks_any else None)
    values = image.data if image.dtype == dtype else image.data.astype(dtype)
    if not storage.marks_any:
        return values
    if is_dask(values):
        meta = np.ma.MaskedArray(np.empty((0,) * values.ndim, dtype))
        return values.map_blocks(storage.masked, meta=meta)
    return storage.masked(values)


def _class_bands(image: Any, axis: Any) -> NDArray[np.bool_]:
    """Along the channel axis, by its coordinates or by rioxarray's names for the bands."""
    dim = image.dims[axis]
    labels = image[dim].values if image[dim].dtype.kind in "OUT" else image.attrs.get("long_name")
    names = [str(each) for each in np.ravel(labels)]
    # As in files: a microscope's channel may be named after a dye such as "Cell Mask".
    test: Any = (
        cf.names_classes if "band" in str(dim) else lambda e: cf.CLASSES.fullmatch(e.lower())
    )
    found = np.array([bool(test(name)) for name in names])
    return found if len(found) == image.shape[axis] and not found.all() else np.zeros(1, bool)


def _without_classes(arguments: dict[str, Any], image: Any) -> dict[str, Any]:
    """Bands of classes are put outside the mask, so that they come back unchanged."""
    axis, mask = arguments["channel_axis"], arguments["mask"]
    if axis not in range(-image.ndim, image.ndim) or not (found := _class_bands(image, axis)).any():
        return arguments
    kept = ~found.reshape(-1, *(1,) * (image.ndim - 1 - axis % image.ndim))
    if is_on_disk(mask):
        import dask.array

        mask = dask.array.from_array(mask, name=False)
    return arguments | {"mask": kept if mask is None else kept & mask}


@dataclass(frozen=True)
class _Finish:
    """From the solver's result to the image's own values, as they can be stored."""

    units: Units
    unscales: bool
    storage: Storage

    def __call__(self, result: NDArray[Any], before: NDArray[Any]) -> NDArray[Any]:
        missing, values, given = np.ma.getmaskarray(result), np.array(result), np.asarray(before)
        if self.unscales:  # pixels that were left alone get back every digit
            same = values == self.units.to_float(given)
            values = self.units.to_output(np.where(same, given, values / self.units.factor))
        if values.dtype.kind == "f" and values.dtype != given.dtype:
            with np.errstate(over="ignore"):
                markers = given[missing].astype(values.dtype)
            values[missing] = np.where(np.isinf(markers), np.nan, markers)
        self.storage.fit(values, before, ~missing & np.isfinite(values))
        return values

    def lazily(self, result: Any, before: Any) -> Any:
        import dask.array

        meta = np.empty((0,) * result.ndim, self.units.output)
        if not is_dask(before):
            own = np.empty(meta.shape, before.dtype)
            before = dask.array.from_array(
                before, result.chunks, name=False, asarray=False, meta=own
            )
        return dask.array.map_blocks(self, result, before.rechunk(result.chunks), meta=meta)


def _restored(
    call: Call, arguments: dict[str, Any], image: Any, values: Any, given: Any, is_masked: bool
) -> Any:
    asked = arguments["dtype"]
    units = Units.of(image.dtype, arguments["preserve_range"], asked)
    if values.dtype.kind != image.dtype.kind:  # unsigned, though its type is not
        asked = values.dtype if units.output == image.dtype else asked
        units = Units.of(values.dtype, arguments["preserve_range"], asked)
    attributes, encoding = described(image, units.output, asked is not None)
    unscales = units.factor != 1 and units.output.kind == "f" and states_values(image)
    result = call.function(given, **arguments | {"dtype": None if unscales else asked})
    result, *info = result if arguments["return_info"] else (result,)
    if is_dask(values) and call.tiles is None:
        result = result.rechunk(values.chunks)
    finish = _Finish(units, unscales, Storage.of(units.output, attributes, encoding))
    is_packed = units.output.kind == "f" != finish.storage.dtype.kind
    if unscales or is_packed or finish.storage.marks_any or is_masked:
        result = finish.lazily(result, values) if is_dask(result) else finish(result, values)
    restored = image.copy(deep=False, data=result)
    restored.attrs, restored.encoding = attributes, with_chunks(encoding, restored.chunks)
    return (restored, *info) if info else restored


def on_array(call: Call, image: Any) -> Any:
    """What the function gives, with the image's labels if that is an array."""
    arguments = _without_classes(by_position(call.arguments, image), image)
    Units.of(image.dtype, False, None)  # which refuses what is no real number
    storage = Storage.of(image.dtype, image.attrs, image.encoding)
    given = values = _values(image, storage, in_windows=call.tiles is not None)
    if call.tiles is not None:
        given = Tiled(values, tiles_by_position(call.tiles, image))
    if "dtype" in arguments:
        return _restored(call, arguments, image, values, given, storage.marks_any)
    found = call.function(given, **arguments)
    if not hasattr(found, "shape"):
        return found
    return type(image)(found, image.coords, image.dims)  # flags, to which no unit applies
