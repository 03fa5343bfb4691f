"""Holes as a part of the mask, for all that only measures the image."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..source import Source
from ..stored import Stored, Window, is_dask

Flags = NDArray[np.bool_]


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
