"""Turn a plan into a lazy result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import dask.array
import numpy as np
from dask.array.utils import meta_from_array
from numpy.typing import NDArray

from .._core.solver import TileNeeds
from .._info import Info
from .._jit.threads import Threads
from .._linalg.diffusion import REACH
from .._messages import Message
from .._pipeline.holes import with_holes
from .._pipeline.images import Images
from .._pipeline.plan import Plan
from .._pipeline.request import Request
from .._pipeline.restore import restore
from .._pipeline.sampling.crops import CropSampler
from .._pipeline.source import Source
from .._pipeline.stored import Window, is_dask
from .._pipeline.tile_options import TileOptions
from .count import with_fixed_counts
from .grid import MEMORY, TileGrid, plan_grid, requested_sizes
from .overlap import map_tiles
from .wide_holes import warn_of_seams

_FLAGGING_BYTES = 28  # for each pixel: the image, two copies in float64, and some masks


@dataclass(frozen=True)
class _RestoreTile:
    plan: Plan
    workers: int
    names: tuple[str, ...]  # of the arrays that follow the image
    fills: bool
    halo: tuple[int, ...]

    def _images(
        self, inner: Window, image: NDArray[Any], mask: Any = None, holes: Any = None
    ) -> Images:
        layout, units = self.plan.layout, self.plan.units
        if not self.fills:
            return Images.of(image, mask, layout, units)
        images, left = with_holes(image, mask, holes, layout, units)
        warn_of_seams(images, left, inner, self.halo, layout)
        return images

    def __call__(
        self, outer: Window, inner: Window, image: NDArray[Any], *flags: Any
    ) -> NDArray[Any]:
        plan = replace(self.plan, origin=tuple(outer[a].start for a in self.plan.layout.smoothed))
        named, threads = dict(zip(self.names, flags, strict=True)), Threads(self.workers)
        return restore(plan, image, self._images(inner, image, **named), threads, whole=False)[0]


def _channel_needs(plan: Plan, index: int) -> TileNeeds:
    setting, real = plan.settings[index], plan.units.real.itemsize
    sigma = 0.0 if plan.noise is None else plan.noise[index].sigma
    if plan.mixing is not None and sigma:
        sigma = plan.mixing.sigma
    eps, strength = setting.stop.eps or setting.accuracy, setting.weight / sigma if sigma else None
    working = 4 if setting.solver.traits.allow_float32(eps, real == 4) else 8
    needs = setting.solver.tile_needs(
        plan.layout.spacing, setting.stop.max_num_iter, strength, working
    )
    return replace(
        needs,
        halo=(0,) * len(needs.halo) if setting.idle else needs.halo,
        bytes_per_pixel=needs.bytes_per_pixel + working * (working != real),
    )


def _needs(source: Source, plan: Plan) -> TileNeeds:
    """The most that any channel needs, with the memory for all channels of a pixel."""
    units, channels, stored = plan.units, len(plan.settings), source.image.dtype
    each = [_channel_needs(plan, index) for index in range(channels)]
    halo = np.max([needs.halo for needs in each], axis=0) + REACH * plan.has_weight_map
    copies = (stored != units.real or channels > 1) + (channels > 1) + 2 * (plan.mixing is not None)
    held = stored.itemsize + units.output.itemsize + copies * units.real.itemsize
    working = max(n.bytes_per_pixel for n in each) + units.real.itemsize * plan.has_weight_map
    refusal = next((needs.refusal for needs in each if needs.refusal), None)
    return TileNeeds(
        tuple(0 if refusal else int(reach) for reach in halo),
        channels * (held + 2 * (source.mask is not None) + 4 * source.fills) + working,
        min(needs.max_pixels for needs in each),
        refusal,
    )


def _stored_chunks(image: Any) -> tuple[int, ...]:
    chunks = getattr(image if is_dask(image) else image.store, "chunks", None)
    if not isinstance(chunks, tuple) or len(chunks) != len(image.shape):
        return (1,) * len(image.shape)
    return tuple(max(1, min(int(np.max(c)), n)) for c, n in zip(chunks, image.shape, strict=True))


def _grid(source: Source, plan: Plan, options: TileOptions, shared: bool) -> TileGrid:
    image, layout, needs = source.image, source.layout, _needs(source, plan)
    fits = math.prod(source.image_shape) <= min(MEMORY / needs.bytes_per_pixel, needs.max_pixels)
    if needs.refusal and isinstance(options.chunks, str) and fits:
        options = replace(options, chunks=-1)
    grid = plan_grid(image.shape, _stored_chunks(image), layout, needs, options, shared)
    if needs.refusal and layout.image_shape(grid.sizes) != source.image_shape:
        raise ValueError(
            Message(
                "An image of shape {0} cannot be cut into chunks {1}. Change that, or pass {2} to "
                "solve each image whole.",
                source.image_shape,
                needs.refusal,
                Message("a {tile} as large as the image", for_arrays="chunks=-1 to restore_tiled"),
            )
        )
    for solver in {setting.solver for setting in plan.settings}:
        solver.check(layout.image_shape(grid.padded), layout.spacing)
    return grid


def _tiled(request: Request, plan: Plan) -> Any:
    source, image = request.source, request.source.image
    flags = {"mask": source.mask, "holes": source.holes}
    names = tuple(name for name in flags if flags[name] is not None)
    arrays = [image, *(flags[name] for name in names)]
    grid = _grid(source, plan, request.tiles, shared=any(map(is_dask, arrays)))
    meta = np.empty((0,) * image.ndim, plan.units.output)
    if np.ma.isMaskedArray(meta_from_array(image) if is_dask(image) else image.store):
        meta = np.ma.MaskedArray(meta)
    tile = _RestoreTile(plan, request.workers or 1, names, source.fills, grid.halo)
    result = map_tiles(tile, arrays, grid, meta)
    return result.rechunk(requested_sizes(grid, source.layout, request.tiles))


@dataclass(frozen=True)
class _Anywhere:
    """A function of a tile that does not depend on where it lies."""

    function: Callable[..., NDArray[Any]]

    def __call__(self, outer: Window, inner: Window, *parts: Any) -> NDArray[Any]:
        return self.function(*parts)


def flag_lazily(
    function: Callable[..., NDArray[np.bool_]], source: Source, halo: tuple[int, ...]
) -> Any:
    """The booleans of ``function(image, mask)``, which looks so far along each smoothed axis."""
    image = source.image
    if not image.size:
        return dask.array.zeros(image.shape, dtype=bool)
    arrays = [image] if source.mask is None else [image, source.mask]
    needs = TileNeeds(halo, source.num_channels * _FLAGGING_BYTES)
    shared = any(map(is_dask, arrays))
    grid = plan_grid(
        image.shape, _stored_chunks(image), source.layout, needs, TileOptions(), shared
    )
    return map_tiles(_Anywhere(function), arrays, grid, np.empty((0,) * image.ndim, bool))


def restore_lazily(request: Request, plan: Plan, sampler: CropSampler) -> tuple[Any, Info | None]:
    """A dask array of the result, and what is known of it before it is computed."""
    image, num_iter = request.source.image, 0
    if image.size:
        plan = with_fixed_counts(plan, sampler, request.threads)
        counts = [setting.stop.max_num_iter for setting in plan.settings if not setting.idle]
        num_iter = 0 if plan.settings[0].stop.eps else max(counts, default=0)
        result, unknown = _tiled(request, plan), bool(counts) and not num_iter
    else:
        result, unknown = dask.array.empty(image.shape, dtype=plan.units.output), False
    request.threads.progress.finish(num_iter)
    return result, plan.info(num_iter=None if unknown else num_iter)
