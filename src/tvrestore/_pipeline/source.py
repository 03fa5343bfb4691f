"""The image and the mask that a caller gave, of whatever kind."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .layout import Layout
from .stored import Stored, is_dask, is_labelled, zarr_behind
from .units import Units


def _as_array(name: str, value: Any, lazy: bool) -> Any:
    """A dask array, a masked array or a plain one; if ``lazy``, also a `Stored` one."""
    if is_labelled(value):
        value = value.data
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


def _checked_mask(mask: Any, image: Any, shape: tuple[int, ...], lazy: bool) -> Any:
    if is_labelled(mask) and is_labelled(image) and set(mask.dims) <= set(image.dims):
        missing = [dim for dim in image.dims if dim not in mask.dims]
        mask = mask.expand_dims(missing).transpose(*image.dims)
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
            f"mask has dtype {mask.dtype}. Pass booleans, True where pixels are valid, "
            "such as mask > 0."
        )
    lengths = zip(reversed(mask.shape), reversed(shape), strict=False)
    if mask.ndim > len(shape) or any(own not in (1, full) for own, full in lengths):
        raise ValueError(
            f"mask has shape {mask.shape}, which does not broadcast to the image's {shape}. "
            "Give it that shape, or length 1 along shared axes, as in mask[..., None]."
        )
    return mask if isinstance(mask, Stored) else np.broadcast_to(mask, shape)


@dataclass(frozen=True)
class Source:
    """An image in memory or a ``lazy`` one, with its mask in the same shape.

    ``image_shape`` has the lengths of the smoothed axes.
    """

    image: Any
    mask: Any
    layout: Layout
    units: Units
    lazy: bool
    num_channels: int
    image_shape: tuple[int, ...]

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
        mask = None if mask is None else _checked_mask(mask, image, shape, lazy)
        num_channels = 1 if layout.channel is None else shape[layout.channel]
        return cls(array, mask, layout, units, lazy, num_channels, layout.image_shape(shape))
