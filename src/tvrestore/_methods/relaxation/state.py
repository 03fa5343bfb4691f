"""The image and dual fields of a relaxation scheme."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit.simd import LANES
from ..._jit.task_queue import work_through
from ..._jit.threads import Threads
from ..._linalg.neighbor_mask import bits_needed, neighbor_mask
from ..._linalg.wavefront import plan
from .slabs import Slabs, aligned_empty, long_axes, read_only
from .stencil import Gradient, Mixed, Pure
from .sweep import Buffers, Geometry, Options, sweep

_DEPTHS = 8, 24  # iterations in one pass through the cache: the least and most worth running
_CACHE = 400_000  # bytes: what a pass may keep of a second-level cache
_ONLY_PROJECT = np.array([[0.0, 0.0, 0.0, 1.0]])


class _Shape(NamedTuple):
    """All of a state that does not depend on its pixels or weights."""

    axes: list[int]
    grid: Slabs
    geometry: Geometry
    dual_size: int
    first: Gradient
    pure: Pure | None
    mixed: Mixed | None


@functools.lru_cache(64)
def _shape(
    stack: tuple[int, ...],
    spacing: tuple[float, ...],
    dtype: np.dtype[Any],
    order: int,
    isotropic: bool,
    masked: bool,
) -> _Shape:
    axes = long_axes(stack[1:])
    grid = Slabs(tuple(stack[1 + axis] for axis in axes), order)
    size, total = math.prod(grid.shape), math.prod(stack)
    factors = [1 / spacing[axis] for axis in axes]
    dual_size, first, pure, mixed = grid.stencils(total, factors, dtype.type, isotropic)
    strip, lag = grid.strip_and_lag
    each = order * strip * dtype.itemsize * (2 + dual_size // total)
    geometry = Geometry(
        size,
        grid.slab,
        strip,
        lag,
        depth=min(max(_CACHE // each, _DEPTHS[0]), _DEPTHS[1]),
        image_start=(order - 1) * grid.margin,
        neighbors_stride=size if masked else 0,
        repeated_slabs=0 if masked else grid.repeated_slabs,
        all_neighbors=np.uint64(2 ** bits_needed(len(axes), order) - 1),
    )
    return _Shape(axes, grid, geometry, dual_size, first, pure, mixed)


class State:
    """Iterates for a stack of images, starting from ``u = data`` and zero dual fields.

    Parameters
    ----------
    data : ndarray
        C-contiguous floats, with the stack on the first axis. It is only read.
    valid, weight_map : ndarray or None
        The valid pixels, and a multiplier for the weights, in the shape of ``data``.
    spacing : tuple of float
        For each axis of an image.
    weights : tuple of float
        Of the first differences and, if there are two, of the second.
    isotropic : bool
        Whether the components of a dual vector are bounded together.
    threads : Threads
        The threads.

    Attributes
    ----------
    image : ndarray
        The iterate ``u``.
    duals : dict
        The dual field of the first differences along each axis of ``data`` longer than 1.
    blank : ndarray
        For each image, whether those two hold nothing yet. Its first `advance` sets them, as they
        pass through the cache. A caller who writes a start of its own clears this.
    """

    def __init__(
        self,
        data: NDArray[Any],
        valid: NDArray[np.bool_] | None,
        weight_map: NDArray[Any] | None,
        spacing: tuple[float, ...],
        weights: tuple[float, ...],
        isotropic: bool,
        threads: Threads,
    ) -> None:
        count, order, real = len(data), len(weights), data.dtype.type
        axes, grid, geometry, dual_size, first, pure, mixed = _shape(
            data.shape, spacing, data.dtype, order, isotropic, valid is not None
        )
        if valid is None:
            neighbors = grid.unmasked_neighbors()
        else:
            neighbors = neighbor_mask(valid.reshape(-1, *grid.shape), order).ravel()
        start, margin = geometry.image_start, grid.margin
        image = aligned_empty(start + data.size + margin, data.dtype)
        dual = aligned_empty(dual_size, data.dtype)
        # A divergence takes what precedes an image for zero, even if the one before is blank.
        for at in first.dual + (mixed.dual if mixed else ()):
            dual[max(at - margin, 0) : at] = 0
            dual[at : at + data.size].reshape(count, -1)[:-1, -margin:] = 0
        self.image = image[start : start + data.size].reshape(data.shape)
        self.duals = {
            1 + axis: dual[at : at + data.size].reshape(data.shape)
            for axis, at in zip(axes, first.dual, strict=True)
        }
        self.blank = np.ones(count, bool)
        self._buffers = Buffers(
            read_only(data),
            image,
            dual,
            neighbors,
            read_only(np.ones(LANES, real) if weight_map is None else weight_map),
            self.blank,
            wanted=np.zeros(count, bool),
            sums=np.empty((count, grid.num_slabs, 3)),
        )
        first = first._replace(weight=real(weights[0]))
        self._model = geometry, first, pure and pure._replace(weight=real(weights[1])), mixed
        self._options = Options(isotropic, False, int(weight_map is not None))
        self._order, self._threads = order, threads

    def advance(
        self, steps: NDArray[Any], items: NDArray[np.intp], measured: Any = slice(0)
    ) -> None:
        """Iterate on the images ``items``, once for each row ``(tau, second tau, s, t)``.

        Those of them that are among ``measured`` get new `sums` on the way.
        """
        self._run(self._buffers, steps, items, measured)

    def project_and_measure(self, items: NDArray[np.intp]) -> None:
        """Give new `sums` to images whose dual field may have left its ball, and stays out."""
        buffers = self._buffers._replace(dual=self._buffers.dual.copy())
        self._run(buffers, _ONLY_PROJECT, items, items)

    def sums(self, items: NDArray[np.intp]) -> NDArray[np.float64]:
        """The duality gap, the energy and ``sum(weight_map * |u|)``: three rows, by image."""
        return np.asarray(self._buffers.sums[items].sum(axis=1).T)

    def _run(
        self, buffers: Buffers, steps: NDArray[Any], items: NDArray[np.intp], measured: Any
    ) -> None:
        geometry, order, threads = self._model[0], self._order, self._threads
        options = self._options._replace(relaxes=bool(steps[0, 3] != 1))
        job = functools.partial(
            sweep,
            buffers,
            *self._model,
            options,
            np.ascontiguousarray(steps, self.image.dtype),
            items,
        )
        buffers.wanted.fill(False)
        buffers.wanted[measured] = True
        work = len(items) * geometry.size * (len(steps) + 1) * order**2
        slabs = buffers.sums.shape[1]
        tasks = plan(len(steps), len(items), slabs, order, geometry.depth, threads.size_for(work))
        work_through(job, tasks, threads, work)
        self.blank[items] = False
