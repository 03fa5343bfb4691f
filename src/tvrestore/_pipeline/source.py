"""The image and the mask that a caller gave, of whatever kind."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .layout import Layout
from .stored import Stored, is_dask, is_labelled, zarr_behind
from .units import Units


def _as_array(name: str, value: Any, lazy: bool) -> Any:
    """A dask array, a masked array or a plain one; if ``lazy``, also a `Stored` one."""
    if is_dask(value):
        if np.isnan(value.shape).any():
            raise ValueError(f"{name} has chunks of unknown size. Call its compute_chunk_sizes().")
        store = zarr_behind(value)
        return value if store is None else Stored(store)
    if lazy and Stored.accepts(value):
        return Stored(value)
    if isinstance(value, np.ma.MaskedArray):
        return value
    try:
        return Stored(np.asarray(value)) if lazy else np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array: {error}") from None


_MEANINGS = {"mask": "where pixels are valid", "holes": "where to fill"}


def _stretched(block: Any, lengths: dict[int, int]) -> Any:
    return np.broadcast_to(block, [lengths.get(axis, n) for axis, n in enumerate(block.shape)])


def _broadcast_lazily(array: Any, shape: tuple[int, ...]) -> Any:
    """`dask.array.broadcast_to`, which dask lacks under ``array.query-planning``."""
    if array.shape == shape:
        return array
    array = array[(None,) * (len(shape) - array.ndim)]
    lengths = {axis: n for axis, n in enumerate(shape) if n != array.shape[axis]}
    chunks = tuple((lengths[a],) if a in lengths else own for a, own in enumerate(array.chunks))
    meta = np.empty((0,) * len(shape), array.dtype)
    return array.map_blocks(partial(_stretched, lengths=lengths), chunks=chunks, meta=meta)


def _checked_mask(mask: Any, shape: tuple[int, ...], lazy: bool, name: str = "mask") -> Any:
    if is_labelled(mask):
        mask = mask.data
    store = zarr_behind(mask) if is_dask(mask) else mask
    if lazy and Stored.accepts(store) and not isinstance(store, np.ndarray):
        import dask.array

        whole = tuple(store.shape) == shape
        mask = Stored(store) if whole else dask.array.from_array(store, name=False)
    elif not (lazy and is_dask(mask)):
        mask = np.ma.filled(mask.compute() if is_dask(mask) else mask, False)
    if mask.dtype != bool:
        raise TypeError(
            f"{name} has dtype {mask.dtype}. Pass booleans, True {_MEANINGS[name]}, "
            f"such as {name} > 0."
        )
    lengths = zip(reversed(mask.shape), reversed(shape), strict=False)
    if mask.ndim > len(shape) or any(own not in (1, full) for own, full in lengths):
        raise ValueError(
            f"{name} has shape {mask.shape}, which does not broadcast to the image's {shape}. "
            f"Give it that shape, or length 1 along shared axes, as in {name}[..., None]."
        )
    if is_dask(mask):
        return _broadcast_lazily(mask, shape)
    return mask if isinstance(mask, Stored) else np.broadcast_to(mask, shape)


@dataclass(frozen=True)
class Source:
    """An image in memory or a ``lazy`` one, with its mask in the same shape.

    ``image_shape`` has the lengths of the smoothed axes. If the call ``fills``, it does so in the
    ``holes``, which have that shape too, or without them at the NaN and masked entries.
    """

    image: Any
    mask: Any
    layout: Layout
    units: Units
    lazy: bool
    num_channels: int
    image_shape: tuple[int, ...]
    fills: bool = False
    holes: Any = None

    @classmethod
    def of(
        cls,
        image: Any,
        channel_axis: Any,
        axes: Any,
        mask: Any,
        preserve_range: Any,
        spacing: Any = None,
        dtype: Any = None,
        lazy: bool = False,
    ) -> "Source":
        """Check the arguments that describe an image."""
        array = image if type(image) is np.ndarray and not lazy else _as_array("image", image, lazy)
        shape, lazy = array.shape, not isinstance(array, np.ndarray)
        units = Units.of(array.dtype, preserve_range, dtype)
        layout = Layout.of(shape, channel_axis, axes, spacing)
        mask = None if mask is None else _checked_mask(mask, shape, lazy)
        num_channels = 1 if layout.channel is None else shape[layout.channel]
        return cls(array, mask, layout, units, lazy, num_channels, layout.image_shape(shape))

    def to_fill(self, holes: Any) -> "Source":
        """Check the ``holes``, which may lack the channel axis."""
        if holes is None:
            return replace(self, fills=True)
        shape, channel = self.image.shape, self.layout.channel
        if channel is not None:
            plane = shape[:channel] + shape[channel + 1 :]
            if (holes.shape if is_dask(holes) else np.shape(holes)) == plane:
                holes = _checked_mask(holes, plane, self.lazy, "holes")
                if isinstance(holes, Stored):
                    import dask.array

                    holes = dask.array.from_array(holes.store, name=False)
                holes = holes[(slice(None),) * channel + (None,)]
        return replace(self, fills=True, holes=_checked_mask(holes, shape, self.lazy, "holes"))
