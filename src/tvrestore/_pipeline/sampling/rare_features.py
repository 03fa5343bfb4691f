"""A sample that holds an image's rare features, which crops spread evenly would miss.

One pass finds how far each cell of a grid strays from its own mean. The cells that stray most are
all taken, and ever fewer of the others.
"""

import functools
import math
from typing import Any, Final

import numpy as np

from ..._linalg.arrays import Field, long_axes
from ..._linalg.resample import halved
from ..._progress import Reporter
from ..images import Images
from ..source import Source
from .windows import cell_sizes, read_windows

_MAX_LAZY: Final = 2**24  # values of a lazy image that are worth reading twice
_PIXELS = 2**17  # that are read at a time, and in the sample


def _contrast(cells: Images) -> Field:
    """By channel and cell. Bins of 4 pixels a side show faint spots that the noise would hide."""
    values = cells.values.reshape(-1, *cells.values.shape[2:])
    if cells.valid is not None:
        masked = np.ma.MaskedArray(values.reshape(len(values), -1), ~cells.valid)
        values = (masked - masked.mean(axis=1)[:, None]).filled(0).reshape(values.shape)
    axes = [axis for axis in long_axes(values.shape) if axis]
    binned = halved(halved(values, axes), axes).reshape(*cells.values.shape[:2], -1)
    return np.ptp(binned / 2, axis=2)


class RareFeatures:
    """Searches a source once, when first asked, in cells of the shape ``crop``."""

    def __init__(self, source: Source, crop: tuple[int, ...], progress: Reporter) -> None:
        self._source, self._sizes, self._progress = source, cell_sizes(source, crop), progress
        self._grid = -(-np.array(source.image.shape) // self._sizes)
        self.can_search = not source.lazy or source.image.size <= _MAX_LAZY
        self._count = max(_PIXELS // math.prod(crop), 1)

    def _read(self, numbers: Any) -> Images:
        corners = np.transpose(np.unravel_index(numbers, self._grid)) * self._sizes
        last = np.subtract(self._source.image.shape, self._sizes)
        self._progress.tick()
        return read_windows(self._source, np.minimum(corners, last), self._sizes)

    @functools.cached_property
    def _contrasts(self) -> Field:
        """Over the median of the channel's cells that have any."""
        cells = np.arange(self._grid.prod())
        batches = np.array_split(cells, -(-len(cells) // self._count))
        found = np.hstack([_contrast(self._read(batch)) for batch in batches])
        return np.array([row / np.median(row[row > 0]) if row.any() else row for row in found])

    def crops(self, channels: list[int]) -> Images:
        """Crops of all channels, ranked by these."""
        scores = self._contrasts[channels].max(axis=0)
        ranks = np.geomspace(1, int(np.count_nonzero(scores)) or 1, self._count).round().astype(int)
        return self._read(np.argsort(-scores, kind="stable")[np.unique(ranks) - 1])
