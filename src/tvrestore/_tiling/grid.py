"""The size of tiles and of their halos."""

import functools
import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import integer, is_sequence, shown
from .._core.solver import TileNeeds
from .._messages import Message
from .._pipeline.layout import Layout
from .._pipeline.stored import Window
from .._pipeline.tile_options import TileOptions
from .._warnings import warn

MEMORY = 400 * 2**20  # bytes for one tile while it is solved

# Costs, in units of solving one pixel.
_TASK_COST = 2**17  # of scheduling a tile and setting it up
_READ_COST = 0.1  # of each pixel in the stored chunks that a tile touches
_SIZE_COST = 0.25  # for each pixel of a tile that fills MEMORY: large tiles leave cores idle
_MAX_OVERHEAD = 12  # pixels solved for each that is kept, beyond which a halo is cut
# dask takes about 12 microseconds to make each task that shares a halo, for the whole array, even
# if one tile is asked for. To stay below so many, tiles may outgrow MEMORY by this factor.
_MAX_HALO_TASKS, _MAX_GROWTH = 2**20, 4
_MAX_CANDIDATES = 200_000
# Tiles that share halos wait in memory for their neighbours. In a grid, dask lets up to half of
# them wait, and in a chain about seven. So an image of more than this many is cut into strips.
_MAX_WAITING = 16
_MAX_STRIP_OVERHEAD = 2


@dataclass(frozen=True)
class TileGrid:
    """Tiles of equal ``sizes``, but for the last along each axis, and their halos.

    Where tiles get their halos from each other they are ``shared``, and none is thinner than that.
    """

    shape: tuple[int, ...]
    sizes: tuple[int, ...]
    halo: tuple[int, ...]
    shared: bool

    @functools.cached_property
    def edges(self) -> tuple[list[int], ...]:
        """Where the tiles start along each axis, and where the last one ends."""
        parts = zip(self.shape, self.sizes, self.halo, strict=True)
        return tuple(
            [*range(0, length - max(halo * self.shared - 1, 0), size), length]
            for length, size, halo in parts
        )

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        """In dask's form."""
        return tuple(tuple(b - a for a, b in itertools.pairwise(each)) for each in self.edges)

    @property
    def padded_chunks(self) -> tuple[tuple[int, ...], ...]:
        """The `chunks` with their halos."""
        return tuple(
            tuple(min(b + halo, edges[-1]) - max(a - halo, 0) for a, b in itertools.pairwise(edges))
            for edges, halo in zip(self.edges, self.halo, strict=True)
        )

    @property
    def padded(self) -> tuple[int, ...]:
        """The shape of the largest tile with its halo."""
        parts = zip(self.shape, self.sizes, self.halo, strict=True)
        return tuple(min(length, size + 2 * halo) for length, size, halo in parts)

    def windows(self, index: tuple[int, ...]) -> tuple[Window, Window]:
        """Where a tile and its halo lie in the image, and where the tile lies within those."""
        outer, inner = [], []
        for i, edges, halo in zip(index, self.edges, self.halo, strict=True):
            start, stop, length = edges[i], edges[i + 1], edges[-1]
            outer.append(slice(max(start - halo, 0), min(stop + halo, length)))
            inner.append(slice(start - outer[-1].start, stop - outer[-1].start))
        return tuple(outer), tuple(inner)


def _ladder(length: int, stored: int, most: int) -> NDArray[np.float64]:
    """Sizes worth trying: the whole axis, and multiples and parts of the stored chunk."""
    multiples = stored * np.round(np.geomspace(1, max(length / stored, 1), most))
    parts = np.ceil(stored / np.round(np.geomspace(1, stored, most)))
    if stored == 1:  # nothing to align with, so share the axis evenly
        multiples = np.ceil(length / multiples)
    return np.unique(np.minimum([length, *multiples, *parts], length))


def _best_sizes(
    shape: tuple[int, ...],
    stored: tuple[int, ...],
    halo: tuple[int, ...],
    fixed: dict[int, int],
    max_pixels: float,
    shared: bool,
) -> tuple[int, ...] | None:
    """The cheapest tile for each pixel kept, if any that fits is worth solving."""
    free = sum(length > 1 and axis not in fixed for axis, length in enumerate(shape))
    most = int(min(40, max(2, _MAX_CANDIDATES ** (1 / max(free, 1)) / 2)))
    ladders = [
        np.array([fixed[axis]], float) if axis in fixed else _ladder(length, stored[axis], most)
        for axis, length in enumerate(shape)
    ]
    padded: Any = 1.0
    overhead: Any = 1.0
    tiles: Any = 1.0
    read: Any = 1.0
    for length, chunk, reach, size in zip(shape, stored, halo, np.ix_(*ladders), strict=True):
        count = np.ceil(length / size)
        width = np.minimum(size + 2 * reach, length)
        # Each cut is solved twice over a halo, and read twice over the chunks that it touches.
        touched = np.where(size % chunk, 2 * reach + chunk, 2 * chunk * math.ceil(reach / chunk))
        padded = padded * width
        overhead = overhead * np.minimum(1 + (count - 1) * 2 * reach / length, count)
        read = read * np.minimum(1 + (count - 1) * touched / length, count)
        tiles = tiles * count
    cost = overhead + _READ_COST * read + _SIZE_COST * padded / max_pixels
    cost = cost + _TASK_COST * tiles / math.prod(shape)
    thin = functools.reduce(np.logical_or, map(np.less, np.ix_(*ladders), np.minimum(halo, shape)))
    cost[(thin & shared) | (padded > max_pixels) | (overhead > _MAX_OVERHEAD)] = np.inf
    best = np.unravel_index(cost.argmin(), cost.shape)
    return (
        tuple(int(s[i]) for s, i in zip(ladders, best, strict=True))
        if cost[best] < np.inf
        else None
    )


def _strips(
    shape: tuple[int, ...],
    stored: tuple[int, ...],
    halo: tuple[int, ...],
    fixed: dict[int, int],
    max_pixels: float,
) -> tuple[int, ...] | None:
    """Tiles that are whole along all but one axis with a halo, for a large image that has room."""
    joined = [axis for axis, reach in enumerate(halo) if reach]
    if math.prod(shape[axis] for axis in {*joined, *fixed}) <= _MAX_WAITING * max_pixels:
        return None
    best, least = None, float(_MAX_STRIP_OVERHEAD)
    for cut in joined:
        whole = {axis: shape[axis] for axis in joined if axis != cut}
        sizes = _best_sizes(shape, stored, halo, fixed | whole, max_pixels, shared=True)
        if sizes is not None and (overhead := 1 + 2 * halo[cut] / sizes[cut]) < least:
            best, least = sizes, overhead
    return best


def _halo_tasks(grid: TileGrid) -> int:
    counts = (len(edges) - 1 for edges in grid.edges)
    return math.prod(3 * n - 2 if halo else n for n, halo in zip(counts, grid.halo, strict=True))


def _fewer(
    grid: TileGrid, stored: tuple[int, ...], fixed: set[int], max_pixels: float
) -> tuple[int, ...]:
    """The sizes of a grid, grown by whole stored chunks while its graph would be slow to build."""
    while _halo_tasks(grid) > _MAX_HALO_TASKS:
        axes = [a for a, n in enumerate(grid.shape) if a not in fixed and grid.sizes[a] < n]
        if not axes:
            break
        # First mend the chunks that are cut, which takes still more tasks.
        axis = min(axes, key=lambda a: (grid.sizes[a] % stored[a] == 0, grid.sizes[a]))
        size, sizes = grid.sizes[axis], list(grid.sizes)
        wanted = size if size % stored[axis] else 2 * size
        sizes[axis] = min(-(-wanted // stored[axis]) * stored[axis], grid.shape[axis])
        if math.prod((larger := replace(grid, sizes=tuple(sizes))).padded) > max_pixels:
            break
        grid = larger
    return grid.sizes


def _by_axis(name: str, value: Any, layout: Layout, ndim: int) -> dict[int, Any]:
    """An option given once, for each smoothed axis, for each axis, or in a dict by axis."""
    if isinstance(value, dict):
        if not all(-ndim <= integer(f"an axis in {name}", axis, -ndim) < ndim for axis in value):
            raise ValueError(f"{shown(name, value)} names an axis beyond the image's {ndim}.")
        entries = {axis % ndim: each for axis, each in value.items()}
    elif not is_sequence(value):
        entries = dict.fromkeys(layout.smoothed, value)
    elif len(value) in (ndim, len(layout.smoothed)):
        entries = dict(
            zip(range(ndim) if len(value) == ndim else layout.smoothed, value, strict=True)
        )
    else:
        raise ValueError(
            f"{shown(name, value)} has {len(value)} entries. Pass one number, one for each of the "
            f"{len(layout.smoothed)} smoothed axes, or one for each of all {ndim}."
        )
    return {
        a: each for a, each in entries.items() if not (isinstance(each, str) and each == "auto")
    }


def _size(value: Any, length: int) -> int:
    if is_sequence(value) and len(value):  # dask's own form, as in `array.chunks`
        value = max(value)
    if value is None or (not isinstance(value, str) and value == -1):
        return length
    return min(integer("chunks", value, 1), length)


def plan_grid(
    shape: tuple[int, ...],
    stored: tuple[int, ...],
    layout: Layout,
    needs: TileNeeds,
    options: TileOptions,
    shared: bool,
) -> TileGrid:
    """Choose what the options leave open.

    Parameters
    ----------
    shape, stored : tuple of int
        Of the image, and of the chunks in which it is kept.
    layout : Layout
        Only smoothed axes get a halo, and the channel axis is never cut.
    needs : TileNeeds
        With the memory for all channels of a pixel.
    options : TileOptions
        What the caller fixed.
    shared : bool
        As in `TileGrid`.
    """
    ndim, needed, allowed = len(shape), needs.halo, needs.max_pixels
    max_pixels = min(MEMORY / needs.bytes_per_pixel, allowed)
    chunks = _by_axis("chunks", options.chunks, layout, ndim)
    fixed = {axis: _size(value, shape[axis]) for axis, value in chunks.items()}
    depth = _by_axis("depth", options.depth, layout, ndim)
    depth = {axis: integer("depth", value) for axis, value in depth.items()}
    wanted = dict(zip(layout.smoothed, needed, strict=True))
    if layout.channel is not None:
        fixed[layout.channel] = shape[layout.channel]
        max_pixels, allowed = (each * shape[layout.channel] for each in (max_pixels, allowed))
    # Tiles that the caller sized may be as large as the caller likes.
    own = math.prod(fixed.values())
    limit = max(max_pixels, own * 2.0 ** len(fixed)) if chunks else max_pixels

    cap = max(needed)
    while True:
        halo = tuple(depth.get(a, min(wanted[a], cap)) if a in wanted else 0 for a in range(ndim))
        # A tile thinner than its halo would mostly solve its neighbours.
        grown = {
            a: min(size * max(1, -(-2 * halo[a] // size)), shape[a]) for a, size in fixed.items()
        }
        sizes = _best_sizes(shape, stored, halo, grown, limit, shared)
        if sizes is not None:
            break
        if cap == 0 or set(wanted) <= set(depth):
            limit *= 2  # the caller's halo needs more than the budget
        else:
            cap = cap * 7 // 8
    if shared and not chunks:
        sizes = _strips(shape, stored, halo, fixed, limit) or sizes
    if shared:
        larger = min(_MAX_GROWTH * limit, allowed)
        sizes = _fewer(TileGrid(shape, sizes, halo, shared), stored, set(fixed), larger)
    halo = tuple(h if size < n else 0 for h, size, n in zip(halo, sizes, shape, strict=True))
    cut = [a for a in wanted if a not in depth and sizes[a] < shape[a] and halo[a] < wanted[a]]
    if cut:
        warn(
            Message(
                "Exact tiles need a halo of {0} pixels, which is capped at {1} to fit in memory, "
                "so faint seams are possible. Pass {2}, or use fewer iterations.",
                max(wanted[a] for a in cut),
                cap,
                Message("a larger {tile}", for_arrays="larger chunks or a depth to restore_tiled"),
            )
        )
    return TileGrid(shape, sizes, tuple(map(min, halo, shape)), shared)


def requested_sizes(grid: TileGrid, layout: Layout, options: TileOptions) -> tuple[int, ...]:
    """The chunks of the result: the caller's, even where tiles had to be larger."""
    chunks = _by_axis("chunks", options.chunks, layout, len(grid.shape))
    return tuple(
        _size(chunks[axis], length) if axis in chunks else grid.sizes[axis]
        for axis, length in enumerate(grid.shape)
    )
