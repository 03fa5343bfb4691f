"""Turn a plan into a lazy result."""

import math
import uuid
from dataclasses import dataclass, replace
from typing import Any

import dask.array
import numpy as np
from dask.base import tokenize
from numpy.typing import NDArray

from .._info import Info
from .._jit.threads import Threads
from .._linalg.diffusion import REACH
from .._pipeline.crops import CropSampler
from .._pipeline.plan import Plan
from .._pipeline.request import Request
from .._pipeline.restore import restore
from .._pipeline.source import Source
from .._pipeline.stored import is_dask
from .count import with_fixed_counts
from .graph import map_tiles
from .grid import MEMORY, TileGrid, plan_grid, requested_sizes
from .options import TileOptions


@dataclass(frozen=True)
class _RestoreTile:
    plan: Plan
    workers: int

    def __call__(self, image: NDArray[Any], mask: NDArray[np.bool_] | None = None) -> NDArray[Any]:
        outcome = restore(self.plan, image, mask, Threads(self.workers), whole=False)
        first = self.plan.settings[0]
        first.stop.judge(outcome.num_iter, outcome.criterion, first.solver.measure)
        return outcome.image


def _halo(plan: Plan) -> tuple[int, ...]:
    spacing = plan.reader.layout.spacing
    halos = [(0,) * len(spacing)]
    for index, setting in enumerate(plan.settings):
        if not setting.idle:
            sigma = 0.0 if plan.noise is None else plan.noise[index].sigma
            if plan.mixing is not None and sigma:
                sigma = plan.mixing.sigma
            strength = setting.weight / sigma if sigma else None
            halos.append(setting.solver.halo(spacing, setting.stop.max_num_iter, strength))
    halo = np.max(halos, axis=0) + REACH * plan.has_weight_map
    return tuple(map(int, halo))


def _max_pixels(plan: Plan, stored: np.dtype[Any], masked: bool) -> float:
    """How many pixels of each channel a tile may have."""
    units, first = plan.reader.units, plan.settings[0]
    ndim, channels, real = len(plan.reader.layout.smoothed), len(plan.settings), units.real.itemsize
    eps, least = first.stop.eps or first.accuracy, first.solver.single_precision_eps
    working = 4 if eps >= least or (eps == 0 and real == 4 and math.isfinite(least)) else 8
    copies = (stored != units.real or channels > 1) + (channels > 1) + 2 * (plan.mixing is not None)
    each_channel = stored.itemsize + units.output.itemsize + copies * real + 2 * masked
    once = first.solver.bytes_per_pixel(ndim, working) + real * plan.has_weight_map
    most = MEMORY / (channels * each_channel + once + working * (working != real))
    return min(most, first.solver.max_pixels(ndim) or math.inf)


def _stored_chunks(image: Any) -> tuple[int, ...]:
    chunks = image.chunksize if is_dask(image) else getattr(image.store, "chunks", None)
    if not isinstance(chunks, tuple) or len(chunks) != len(image.shape):
        return (1,) * len(image.shape)
    return tuple(max(1, min(int(np.max(c)), n)) for c, n in zip(chunks, image.shape, strict=True))


def _grid(source: Source, plan: Plan, options: TileOptions) -> TileGrid:
    image, layout = source.image, source.layout
    most = _max_pixels(plan, image.dtype, source.mask is not None)
    refusal = plan.settings[0].solver.refuses_tiles()
    if refusal and isinstance(options.chunks, str) and math.prod(source.image_shape) <= most:
        options = replace(options, chunks=-1)
    halo = (0,) * len(layout.smoothed) if refusal else _halo(plan)
    grid = plan_grid(image.shape, _stored_chunks(image), layout, halo, most, options)
    if refusal and layout.image_shape(grid.sizes) != source.image_shape:
        raise ValueError(
            f"An image of shape {source.image_shape} cannot be cut into chunks {refusal}. Change "
            "that, or pass chunks=-1 to restore_tiled to solve each image whole."
        )
    return grid


def run_lazily(
    request: Request, plan: Plan, sampler: CropSampler, options: TileOptions
) -> tuple[Any, Info]:
    """A dask array of the result, and what is known of it before it is computed."""
    source, units = request.source, plan.reader.units
    image, layout = source.image, source.layout
    if image.size == 0:
        return dask.array.empty(image.shape, dtype=units.output), plan.info(num_iter=0)
    plan = with_fixed_counts(plan, sampler, request.threads)
    grid = _grid(source, plan, options)
    for setting in plan.settings:
        setting.solver.check(layout.image_shape(grid.padded), layout.spacing)

    arrays = [image] if source.mask is None else [image, source.mask]
    function = _RestoreTile(plan, request.tile_workers)
    # The contents of a store can change, and hashing them would read them.
    token = tokenize(function, grid, *arrays) if all(map(is_dask, arrays)) else uuid.uuid4().hex
    meta = np.empty((0,) * len(image.shape), units.output)
    if np.ma.isMaskedArray(image._meta if is_dask(image) else image.store):
        meta = np.ma.MaskedArray(meta)
    result = map_tiles(f"restore-{token}", function, arrays, grid, meta)
    if (sizes := requested_sizes(grid, layout, options)) != grid.sizes:
        result = result.rechunk(sizes)
    counts = [setting.stop.max_num_iter for setting in plan.settings if not setting.idle]
    return result, plan.info(
        num_iter=None if plan.settings[0].stop.eps and counts else max(counts, default=0)
    )
