"""Invalid pixels that a solver is to fill. Everything but that solver sees them as invalid."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._messages import Message
from .._warnings import warn
from .images import Images
from .layout import Layout
from .source import Source
from .stored import Stored, Window, is_dask
from .units import Units

Flags = NDArray[np.bool_]


def reachable(holes: Flags, valid: Flags, ndim: int) -> Flags:
    """The holes that are joined to a valid pixel, along the last ``ndim`` axes."""
    region = holes | valid
    if region.all():
        seeded = valid.any(axis=tuple(range(-ndim, 0)), keepdims=True)
        return holes if seeded.all() else holes & seeded
    from scipy import ndimage  # slow to import

    joined, faces = np.zeros_like(holes), ndimage.generate_binary_structure(ndim, 1)
    for index in np.ndindex(holes.shape[:-ndim]):
        if holes[index].any():
            labels, count = ndimage.label(region[index], faces)
            seeded = np.zeros(count + 1, bool)
            seeded[labels[valid[index]]] = True
            joined[index][holes[index]] = seeded[labels[holes[index]]]
    return joined


def with_holes(
    image: NDArray[Any], mask: Any, holes: Any, layout: Layout, units: Units
) -> tuple[Images, Flags]:
    """An image with the holes that can be filled, and those that cannot, both arranged.

    Without ``holes``, they are the NaN and the masked entries.
    """
    values = units.to_float(layout.arrange(np.asarray(image)))
    valid = np.isfinite(values)
    wanted = np.isnan(values) if holes is None else layout.arrange(np.ma.filled(holes, False))
    if np.ma.is_masked(image):
        masked = layout.arrange(np.ma.getmaskarray(image))
        valid &= ~masked
        wanted = wanted | masked if holes is None else wanted
    if mask is not None:
        inside = layout.arrange(np.ma.filled(mask, False))
        valid &= inside
        wanted = wanted & inside
    wanted = np.ascontiguousarray(wanted)
    valid &= ~wanted
    if not wanted.any():
        return Images(values, None if valid.all() else valid), wanted
    joined = reachable(wanted, valid, len(layout.smoothed))
    left = np.broadcast_to(False, wanted.shape) if joined is wanted else wanted & ~joined
    return Images(values, valid, holes=joined), left


def refuse_unknown(images: Images) -> None:
    """Raise if a whole image has nothing to fill its holes from."""
    if images.values.size and images.valid is not None and not images.valid.any():
        raise ValueError(
            Message(
                "image has no known pixel to fill from: each is missing or marked. Check {nodata}, "
                "and that {mask} leaves out the known pixels.",
                for_arrays="image has no known pixel to fill from: each is in holes, outside mask, "
                "or not finite. Pass holes that are True only where to fill, and a mask that is "
                "True where to work.",
            )
        )


def warn_unfilled(left: Flags) -> None:
    """Say how many pixels of holes stay as they are."""
    if left.any():
        warn(
            Message(
                "{0} pixels in holes are left as they were, because no known pixel is joined to "
                "them. Check {mask}, and for a blank plane of a stack, {1}.",
                np.count_nonzero(left),
                Message("{smooth}", for_arrays="axes"),
            )
        )


class _Known:
    """The valid pixels that are no holes, worked out a window at a time."""

    def __init__(self, mask: Any, holes: Any) -> None:
        self._mask, self._holes = mask, holes
        self.shape, self.dtype, self.ndim = holes.shape, np.dtype(bool), holes.ndim

    def __getitem__(self, window: Window) -> Flags:
        known = ~np.ma.filled(self._holes[window], False)
        return known if self._mask is None else known & np.ma.filled(self._mask[window], False)


def without_holes(source: Source) -> Source:
    """The source with its holes masked, as the noise estimate and the tuning should see it."""
    mask, holes = source.mask, source.holes
    if holes is None:
        return source
    if not (is_dask(mask) or is_dask(holes)):
        return replace(source, mask=Stored(_Known(mask, holes)), holes=None)
    import dask.array

    def lazily(flags: Any, like: Any) -> Any:
        meta = np.empty((0,) * flags.ndim, bool)
        if is_dask(flags):
            return flags
        return dask.array.from_array(flags, like.chunks, name=False, meta=meta)

    known = ~lazily(holes, mask)
    return replace(source, mask=known if mask is None else known & lazily(mask, holes), holes=None)
