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
from ..._jit.threads import Team, split
from ..._linalg.field_buffer import Planes, shifted
from ..._linalg.wavefront import plan
from .gauss_seidel import GRADIENT, IMAGE, MULTIPLIERS, NORMAL, seidel_pass
from .steps import Constants, Fields
from .sweep import Memory, linearized, start

_COST = 2  # of one pixel's iteration, in the units of `Team`


def _lay_out(planes: Planes, mapped: bool) -> Fields:
    data, u, length, h, lambda3, bending = planes.vector(6)
    n, lambda1, lambda2, flux = (planes.vector() for _ in range(4))
    ahead = planes.ahead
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
        local_ahead=shifted(0, ahead, int(mapped)),
        factor=planes.factor,
    )


class Iterates(ABC):
    """All fields for a stack of images, from ``u = data``.

    ``data`` is in units of the weight, and 0 at invalid pixels. The rest is as for `State`.
    """

    def __init__(
        self,
        data: NDArray[Any],
        valid: NDArray[np.bool_] | None,
        local: NDArray[Any] | None,
        spacing: tuple[float, ...],
        team: Team,
    ) -> None:
        self._planes = planes = Planes(data.shape, valid, spacing, data.dtype)
        self._fields = fields = _lay_out(planes, local is not None)
        self._team, self._shape, self._started = team, data.shape, False
        buffer = planes.allocate()
        planes[fields.data][:] = planes[fields.u][:] = data.reshape(len(data), -1)
        weights = np.ones(LANES, data.dtype)
        if local is not None:
            weights = np.ones(len(data) * planes.pitch + planes.slab, data.dtype)
            rows = weights[: -planes.slab].reshape(len(data), -1)
            rows[:, : planes.size] = local.reshape(len(data), -1)
        self._memory = Memory(
            buffer,
            planes.links.ravel(),
            weights,
            np.zeros((len(data), planes.num_slabs)),
            planes.slab,
            planes.pitch,
            links_pitch=0 if valid is None else planes.pitch,
            local_stride=int(local is not None),
        )

    @property
    def image(self) -> NDArray[Any]:
        """The current ``u``, perhaps as a view."""
        return self._planes[self._fields.u].reshape(self._shape)

    def advance(self, constants: Constants, count: int, items: NDArray[np.intp]) -> NDArray[Any]:
        """Iterate on some images, and give the norm of each one's last change."""
        self._constants = Constants(*map(self._planes.real, constants))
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
        team, work = self._team, _COST * len(items) * self._planes.size * count
        job = partial(linearized, self._memory, self._fields, self._constants, vectors, items)
        tasks = plan(count, len(items), self._planes.num_slabs, 1, count, team.size_for(work))
        work_through(job, tasks, team, work)


class GaussSeidel(Iterates):
    """Algorithm 2.1."""

    def _begin(self, items: NDArray[np.intp]) -> None:
        odd = np.zeros((), np.uint8)
        for length in self._planes.shape:
            odd = odd[..., None] ^ (np.arange(length) % 2).astype(np.uint8)
        self._colours = self._planes.padded(np.stack([1 - odd, odd]))
        start(self._memory, self._fields, self._constants, 0.0, items)
        self._sweep_image(items)

    def _iterate(self, count: int, items: NDArray[np.intp]) -> None:
        forth = [(colour, axis) for axis in range(self._planes.ndim) for colour in (0, 1)]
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
        work = len(items) * self._planes.size
        threads, height = self._team.size_for(work), self._planes.num_slabs
        groups = [items[a:b] for a, b in split(len(items), min(threads, len(items)))]
        bands = split(height, min(threads // len(groups), height))
        model = self._memory, self._fields, self._constants
        run = partial(seidel_pass, *model, stage, self._colours[colour], axis)
        self._team.run((partial(run, band, each) for band in bands for each in groups), work)
        self._team.progress.tick()
