"""The iterates of the elastica methods, advanced on several threads.

Every pixel gets the same arithmetic however the work is shared.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._jit.simd import LANES
from ..._jit.task_queue import work_through
from ..._jit.threads import Threads, split
from ..._linalg.arrays import shifted
from ..._linalg.field_buffer import FieldBuffer
from ..._linalg.wavefront import plan
from .gauss_seidel import GRADIENT, IMAGE, MULTIPLIERS, NORMAL, seidel_pass
from .steps import Constants, Fields
from .sweep import Memory, linearized, start

_COST = 2  # of one pixel's iteration, in the units of `Threads`


def _lay_out(store: FieldBuffer, mapped: bool) -> Fields:
    data, u, length, h, lambda3, bending = store.reserve(6)
    n, lambda1, lambda2, flux = (store.reserve() for _ in range(4))
    ahead = store.ahead
    return Fields(
        data=data,
        u=u,
        u_ahead=shifted(u, ahead),
        length=length,
        n=n,
        n_behind=shifted(n, ahead, -1),
        h=h,
        lambda1=lambda1,
        lambda2=lambda2,
        lambda3=lambda3,
        flux=flux,
        flux_behind=shifted(flux, ahead, -1),
        bending=bending,
        bending_ahead=shifted(bending, ahead),
        map_ahead=shifted(0, ahead, int(mapped)),
        factor=store.factor,
    )


class Iterates(ABC):
    """All fields for a stack of images, from ``u = data``.

    ``data`` is in units of the weight, and 0 at invalid pixels. The rest is as for `State`.
    """

    def __init__(
        self,
        data: NDArray[Any],
        valid: NDArray[np.bool_] | None,
        weight_map: NDArray[Any] | None,
        spacing: tuple[float, ...],
        threads: Threads,
    ) -> None:
        self._store = store = FieldBuffer(data.shape, valid, spacing, data.dtype)
        self._fields = fields = _lay_out(store, weight_map is not None)
        self._threads, self._shape, self._started = threads, data.shape, False
        buffer = store.allocate()
        store[fields.data][:] = store[fields.u][:] = data.reshape(len(data), -1)
        weights = np.ones(LANES, data.dtype)
        if weight_map is not None:
            weights = np.ones(len(data) * store.pitch + store.slab, data.dtype)
            rows = weights[: -store.slab].reshape(len(data), -1)
            rows[:, : store.size] = weight_map.reshape(len(data), -1)
        self._memory = Memory(
            buffer,
            store.neighbors.ravel(),
            weights,
            np.zeros((len(data), store.num_slabs)),
            store.slab,
            store.pitch,
            neighbors_pitch=0 if valid is None else store.pitch,
            map_stride=int(weight_map is not None),
        )

    @property
    def image(self) -> NDArray[Any]:
        """The current ``u``, perhaps as a view."""
        return self._store[self._fields.u].reshape(self._shape)

    def advance(self, constants: Constants, count: int, items: NDArray[np.intp]) -> NDArray[Any]:
        """Iterate on some images, and give the norm of each one's last change."""
        self._constants = Constants(*map(self._store.real, constants))
        if not self._started:
            self._begin(items)
            self._started, count = True, count - 1
        if count:
            self._iterate(count, items)
        return np.sqrt(self._memory.moves[items].sum(axis=1))

    @abstractmethod
    def _begin(self, items: NDArray[np.intp]) -> None:
        """Find the first ``u``."""

    @abstractmethod
    def _iterate(self, count: int, items: NDArray[np.intp]) -> None:
        """Update the other fields and then ``u``, so many times."""


class Linearized(Iterates):
    """Algorithm 3.1, which threads share in `bands`."""

    def _begin(self, items: NDArray[np.intp]) -> None:
        start(self._memory, self._fields, self._constants, 1.0, items)
        self._iterate(1, items, vectors=False)

    def _iterate(self, count: int, items: NDArray[np.intp], vectors: bool = True) -> None:
        threads, work = self._threads, _COST * len(items) * self._store.size * count
        job = partial(linearized, self._memory, self._fields, self._constants, vectors, items)
        tasks = plan(count, len(items), self._store.num_slabs, 1, count, threads.size_for(work))
        work_through(job, tasks, threads, work)


class GaussSeidel(Iterates):
    """Algorithm 2.1."""

    def _begin(self, items: NDArray[np.intp]) -> None:
        odd = np.zeros((), np.uint8)
        for length in self._store.shape:
            odd = odd[..., None] ^ (np.arange(length) % 2).astype(np.uint8)
        self._colours = self._store.padded(np.stack([1 - odd, odd]))
        start(self._memory, self._fields, self._constants, 0.0, items)
        self._sweep_image(items)

    def _iterate(self, count: int, items: NDArray[np.intp]) -> None:
        forth = [(colour, axis) for axis in range(self._store.ndim) for colour in (0, 1)]
        for _ in range(count):
            self._pass(items, GRADIENT)
            for colour, axis in forth + forth[-2::-1]:  # swept one way only, n never settles
                self._pass(items, NORMAL, colour, axis)
            self._pass(items, MULTIPLIERS)
            self._sweep_image(items)

    def _sweep_image(self, items: NDArray[np.intp]) -> None:
        self._memory.moves[items] = 0
        self._pass(items, IMAGE, 0)
        self._pass(items, IMAGE, 1)

    def _pass(self, items: NDArray[np.intp], stage: int, colour: int = 0, axis: int = 0) -> None:
        work = len(items) * self._store.size
        num_threads, height = self._threads.size_for(work), self._store.num_slabs
        groups = [items[a:b] for a, b in split(len(items), min(num_threads, len(items)))]
        bands = split(height, min(num_threads // len(groups), height))
        model = self._memory, self._fields, self._constants
        run = partial(seidel_pass, *model, stage, self._colours[colour], axis)
        self._threads.run((partial(run, band, each) for band in bands for each in groups), work)
        self._threads.progress.tick()
