"""The parts of an image that lie around its holes, so that a fill costs only their area.

With the known pixels fixed, holes that lie apart are separate problems. Those of like size are
laid end to end in one mosaic, in which their margins keep them apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.problem import Problem
from ..._linalg.arrays import Field
from .directions import MARGIN

_MAX_SHARE = 0.6  # of an image: windows that cover more are not worth gathering
_MAX_SHARED = 2**15  # pixels in a window that goes into a mosaic

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Mosaic:
    """Windows of one ``shape``, with a row of ``corners`` and one of the ``labels`` for each.

    ``cells`` has the label of the holes in each cube of `MARGIN` pixels.
    """

    shape: tuple[int, ...]
    corners: Indices
    labels: Indices
    cells: NDArray[Any]

    def _mesh(self) -> list[Indices]:
        """The coordinates along each axis, shaped to broadcast over windows and their pixels."""
        corners = self.corners.T.reshape(len(self.shape), -1, *(1,) * len(self.shape))
        return [a + b for a, b in zip(corners, np.ix_(*map(np.arange, self.shape)), strict=True)]

    def cut(self, problem: Problem) -> Problem:
        """The windows of one image, as one image. The holes of other labels are invalid."""
        assert problem.valid is not None and problem.holes is not None
        mesh = self._mesh()
        at = tuple(x.clip(0, n - 1) for x, n in zip(mesh, problem.shape, strict=True))
        data, valid, holes = (a[0][at] for a in (problem.data, problem.valid, problem.holes))
        holes &= (self.labels == self.cells[tuple(x // MARGIN for x in at)].T).T
        for wanted, inside in zip(mesh, at, strict=True):
            valid &= wanted == inside
            holes &= wanted == inside
        data, valid, holes = (a.reshape(1, -1, *self.shape[1:]) for a in (data, valid, holes))
        return replace(problem, data=data, valid=valid, holes=holes)

    def paste(self, filled: Field, holes: NDArray[np.bool_], image: Field) -> None:
        """Write the ``holes`` of a mosaic into the image that it was `cut` from."""
        chosen = holes.reshape(-1, *self.shape)
        at = tuple(np.broadcast_to(x, chosen.shape)[chosen] for x in self._mesh())
        image[0][at] = filled[holes]


def _occupied(holes: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which cubes of `MARGIN` pixels hold a hole."""
    for axis in range(holes.ndim):
        lines = np.moveaxis(holes, axis, 0)
        merged = lines[::MARGIN].copy(order="K")
        for start in range(1, MARGIN):
            merged[: len(lines[start::MARGIN])] |= lines[start::MARGIN]
        holes = np.moveaxis(merged, 0, axis)
    return holes


def _boxes(cells: NDArray[Any], count: int, shape: tuple[int, ...]) -> tuple[Indices, Indices]:
    """The first pixel and the size of the window of each label."""
    places = np.argwhere(cells)
    owners = cells[tuple(places.T)] - 1
    low, high = np.full((count, cells.ndim), max(shape)), np.zeros((count, cells.ndim), np.intp)
    np.minimum.at(low, owners, places)
    np.maximum.at(high, owners, places)
    first = np.maximum(low - 1, 0) * MARGIN
    return first, np.minimum((high + 2) * MARGIN, shape) - first


def mosaics(holes: NDArray[np.bool_]) -> Iterator[Mosaic]:
    """The windows around the holes of one image; none if the whole image is as cheap."""
    occupied = _occupied(holes)
    if occupied.mean() > _MAX_SHARE:
        return
    from scipy import ndimage  # slow to import

    cells, count = ndimage.label(occupied, np.ones((3,) * holes.ndim))
    corners, sizes = _boxes(cells, count, holes.shape)
    alone = sizes.prod(axis=1) > _MAX_SHARED
    # Rounded up to two binary digits, so that there are few shapes.
    unit = 2 ** np.maximum(np.log2(sizes).astype(np.intp) - 1, 0)
    sizes = np.where(alone[:, None], sizes, np.minimum(-(-sizes // unit) * unit, holes.shape))
    if sizes.prod(axis=1).sum() > _MAX_SHARE * holes.size:
        return
    kinds = np.column_stack([sizes, alone * np.arange(1, count + 1)])
    distinct, kind_of = np.unique(kinds, axis=0, return_inverse=True)
    for index, kind in enumerate(distinct):
        members = np.flatnonzero(kind_of == index)
        yield Mosaic(tuple(kind[:-1].tolist()), corners[members], members + 1, cells)
