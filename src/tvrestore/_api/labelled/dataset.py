"""One call of a public function on a `Dataset`, variable by variable."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _conventions as cf
from ..._checks import is_sequence, shown
from ..._pipeline.stored import is_dataset
from ..._pipeline.tile_options import TileOptions
from ..._progress import Progress
from ..._warnings import warn
from .array import Call, on_array


def _named(dataset: Any, parameter: str, value: Any) -> set[Any]:
    """The dimensions that an argument names."""
    names = [] if value is None else list(value) if is_sequence(value) else [value]
    if not all(isinstance(name, str) and name in dataset.dims for name in names):
        raise ValueError(
            f"{shown(parameter, value)} does not name dimensions of the Dataset, whose variables "
            f"count their axes differently. Pass names from {tuple(dataset.dims)}."
        )
    return set(names)


def _measured(dataset: Any, wanted: Callable[[Any], bool]) -> list[Any]:
    """The variables that hold intensities, among those that are ``wanted``."""
    entries = (part for each in dataset.variables.values() for part in (each.attrs, each.encoding))
    bounds = {str(each.get("bounds")) for each in entries}
    return cf.intensities(
        {
            name: (each.attrs, np.dtype(each.encoding.get("dtype", each.dtype)))
            for name, each in dataset.data_vars.items()
            if each.dtype.kind in "iuf" and name not in bounds and wanted(each)
        }
    )


def _chosen(dataset: Any, arguments: Mapping[str, Any]) -> list[Any]:
    """Without ``axes``, an image is what has the last two dimensions of the largest variable."""
    channel = _named(dataset, "channel_axis", arguments["channel_axis"])
    dims, planes = _named(dataset, "axes", arguments["axes"]), []
    if not dims:
        planes = _measured(dataset, lambda each: len({*each.dims} - channel) > 1)
        candidates = planes or _measured(dataset, lambda each: bool({*each.dims} - channel))
        largest = max((dataset[name] for name in candidates), key=np.size, default=None)
        dims = {*[dim for dim in getattr(largest, "dims", ()) if dim not in channel][-2:]}
    chosen = _measured(dataset, lambda each: bool(dims) and dims <= {*each.dims})
    if not chosen:
        raise ValueError(
            f"image is a Dataset with no intensities along {shown('axes', arguments['axes'])}. "
            "Pass other axes, or one of its variables."
        )
    if others := [name for name in planes if not dims <= {*dataset[name].dims}]:
        warn(f"{others} lack the dimensions of {chosen[0]!r}, and are copied. Pass axes to choose.")
    return chosen


def _own(value: Any, variable: Any, dataset: Any) -> Any:
    """Without the entries for dimensions that only other variables have."""
    if not isinstance(value, Mapping):
        return value
    return {k: v for k, v in value.items() if k in variable.dims or k not in dataset.dims}


def _call_for(call: Call, dataset: Any, name: Any, share: tuple[int, int]) -> Call:
    variable, arguments = dataset[name], dict(call.arguments)
    for key, value in call.arguments.items():
        if is_dataset(value):
            if name not in value:
                raise ValueError(f"{key} has no variable {name!r}. Add it, or pass a DataArray.")
            arguments[key] = value[name]
        elif key.endswith("_axis") and value not in variable.dims:
            arguments[key] = None
        elif key == "spacing":
            arguments[key] = _own(value, variable, dataset)
    if arguments["channel_axis"] != call.arguments["channel_axis"] and "channels" in arguments:
        arguments["channels"] = "separate"
    if callable(callback := arguments.get("callback")):

        def report(progress: Progress) -> None:
            callback(replace(progress, fraction=(share[0] + progress.fraction) / share[1]))

        arguments["callback"] = report
    tiles = call.tiles and TileOptions(
        _own(call.tiles.chunks, variable, dataset), _own(call.tiles.depth, variable, dataset)
    )
    return Call(call.function, arguments, tiles)


def on_dataset(call: Call, dataset: Any) -> Any:
    """A `Dataset` of the results. What is no array, such as an `Info`, comes in a dict by name."""
    names, results = _chosen(dataset, call.arguments), {}
    for index, name in enumerate(names):
        try:
            results[name] = on_array(
                _call_for(call, dataset, name, (index, len(names))), dataset[name]
            )
        except (TypeError, ValueError) as error:
            error.add_note(f"This concerns the variable {name!r}.")
            raise
    if "dtype" not in call.arguments:
        are_arrays = hasattr(results[names[0]], "dims")
        return type(dataset)(results) if are_arrays else results
    with_info = call.arguments["return_info"]
    arrays = {name: (each[0] if with_info else each).variable for name, each in results.items()}
    restored = dataset.assign(arrays)
    return (restored, {name: each[1] for name, each in results.items()}) if with_info else restored
