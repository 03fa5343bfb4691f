"""An image of any kind, and the plain floats that it holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.problem import Field
from .layout import Layout
from .ranges import Range, value_range
from .stored import Stored, is_dask, is_labelled, is_lazy, zarr_behind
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
    if lazy and Stored.accepts(mask) and not isinstance(mask, np.ndarray):
        import dask.array

        mask = dask.array.from_array(mask, name=False)
    if not (lazy and is_dask(mask)):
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
    return np.broadcast_to(mask, shape)


@dataclass(frozen=True)
class Images:
    """C-contiguous floats with the axes of `Layout.arrange`, and which are valid if not all."""

    values: Field
    valid: NDArray[np.bool_] | None
    ranges: Range | None = None  # by channel and image, if they are known already

    def range(self, index: int) -> Range:
        """The range of each image in one channel's stack."""
        if self.ranges is None:
            return value_range(*self.channel(index))
        return self.ranges[0][index], self.ranges[1][index]

    def channel(self, index: int) -> tuple[Field, NDArray[np.bool_] | None]:
        """One channel's stack, and its valid pixels if not all."""
        valid = None if self.valid is None else self.valid[index]
        return self.values[index], None if valid is None or valid.all() else valid


@dataclass(frozen=True)
class Reader:
    """Turns an image in memory, or any part of it, into `Images`."""

    layout: Layout
    units: Units

    def read(self, image: NDArray[Any], mask: NDArray[np.bool_] | None) -> Images:
        values = self.units.to_float(self.layout.arrange(np.asarray(image)))
        conditions = [] if mask is None else [np.ma.filled(mask, False)]
        if np.ma.is_masked(image):
            conditions.append(~np.ma.getmaskarray(image))
        if values.size and not conditions:
            ranges = value_range(values, None, first_axis=2)
            if np.isfinite(ranges).all():
                return Images(values, None, ranges)
        valid = np.isfinite(values)
        for condition in conditions:
            valid &= self.layout.arrange(condition)
        return Images(values, None if valid.all() else valid)


@dataclass(frozen=True)
class Source:
    """An image in memory or a lazy one, with its mask in the same shape."""

    image: Any
    mask: Any
    reader: Reader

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
        array = _as_array("image", image, lazy)
        units = Units.of(array.dtype, preserve_range, dtype)
        layout = Layout.of(array.shape, channel_axis, axes, spacing)
        if mask is not None:
            mask = _checked_mask(mask, image, array.shape, is_lazy(array))
        return cls(array, mask, Reader(layout, units))

    @property
    def layout(self) -> Layout:
        return self.reader.layout

    @property
    def num_channels(self) -> int:
        return self.layout.num_channels(self.image.shape)

    @property
    def image_shape(self) -> tuple[int, ...]:
        return self.layout.image_shape(self.image.shape)
