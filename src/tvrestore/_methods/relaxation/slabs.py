"""Where the fields of a relaxation scheme lie in memory."""

import functools
import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._jit.simd import LANES
from ..._linalg.neighbor_mask import neighbor_mask
from .stencil import Gradient, Mixed, Offsets, Pure

_MIN_SLAB = 1024  # pixels: shorter rows are grouped, to spread the cost of starting a loop
_MIN_STRIP = 2048  # pixels: eight iterations on strips this wide fit a second-level cache
_MAX_KEPT = 2**13  # pixels in a slab whose neighbour mask is worth keeping for the next call
_LINE = 16  # pixels of float32 in a cache line
_STAGGER = 9 * _LINE  # keeps equal indices of two fields out of the same cache set


def round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple


def _minus(left: Offsets, right: Offsets) -> Offsets:
    return tuple(a - b for a, b in zip(left, right, strict=True))


def long_axes(shape: tuple[int, ...]) -> list[int]:
    """The axes that kernels see: those longer than 1, or else the first."""
    return [axis for axis, length in enumerate(shape) if length > 1] or [0]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A flat view for a kernel: numba would compile writable and read-only input separately."""
    flat = array.reshape(-1)
    flat.flags.writeable = False
    return flat


def _aligned(spare: NDArray[Any]) -> NDArray[Any]:
    """The part that starts on a cache line, so that whole vectors straddle none."""
    start = -spare.__array_interface__["data"][0] % 64 // spare.itemsize
    return spare[start : start - _LINE]


def aligned_zeros(size: int, dtype: Any) -> NDArray[Any]:
    return _aligned(np.zeros(size + _LINE, dtype))


def aligned_empty(size: int, dtype: Any) -> NDArray[Any]:
    return _aligned(np.empty(size + _LINE, dtype))


def _all_valid(shape: tuple[int, ...], order: int) -> NDArray[Any]:
    return neighbor_mask(np.broadcast_to(True, (1, *shape)), order).ravel()


_few_valid = functools.lru_cache(64)(_all_valid)


@dataclass(frozen=True)
class Slabs:
    """The slabs, strips and strides of one image, whose axes are all longer than 1."""

    shape: tuple[int, ...]
    order: int

    @functools.cached_property
    def strides(self) -> Offsets:
        return tuple(math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape)))

    @functools.cached_property
    def rows_in_slab(self) -> int:
        return -(-_MIN_SLAB // self.strides[0])

    @property
    def slab(self) -> int:
        return self.rows_in_slab * self.strides[0]

    @property
    def num_slabs(self) -> int:
        return -(-self.shape[0] // self.rows_in_slab)

    @property
    def strip_and_lag(self) -> tuple[int, int]:
        lag = round_up(sum(self.strides[1 : 1 + self.order]), LANES)
        strip = max(_MIN_STRIP, 4 * lag)
        # Only a slab of one row can be cut, since the lag does not reach from row to row.
        return (strip, lag) if self.strides[0] > max(strip, _MIN_SLAB) else (self.slab, 0)

    @functools.cached_property
    def margin(self) -> int:
        """As far as any stencil reaches."""
        return round_up(sum(self.strides[: self.order]), _LINE)

    @property
    def repeated_slabs(self) -> int:
        return max(0, self.num_slabs - 4)

    def unmasked_neighbors(self) -> NDArray[Any]:
        """The neighbour mask of the image without its `repeated_slabs`, which are all alike."""
        rows = self.shape[0] - self.repeated_slabs * self.rows_in_slab
        neighbors = _few_valid if self.slab <= _MAX_KEPT else _all_valid
        return neighbors((rows, *self.shape[1:]), self.order)

    def stencils(
        self, size: int, factors: list[float], real: Any, isotropic: bool
    ) -> tuple[int, Gradient, Pure | None, Mixed | None]:
        """Lay out dual fields of ``size`` pixels, and give the length of their buffer.

        The weights are 1.
        """
        end = 0

        def place(reaches: Offsets) -> Offsets:
            nonlocal end
            starts = []
            for reach in reaches:  # a margin of zeros precedes each field
                starts.append(round_up(end + reach, _LINE) + _STAGGER)
                end = starts[-1] + size
            return tuple(starts)

        ahead = self.strides
        dual = place(ahead)
        first = Gradient(ahead, dual, _minus(dual, ahead), tuple(map(real, factors)), real(1))
        if self.order == 1:
            return end, first, None, None

        behind = tuple(-stride for stride in ahead)
        dual = place(ahead)
        squares = tuple(real(factor**2) for factor in factors)
        pure = Pure(behind, dual, _minus(dual, behind), _minus(dual, ahead), squares, real(1))
        pairs = list(combinations(range(len(ahead)), 2))
        mixed = None
        if isotropic and pairs:
            one, other = tuple(ahead[a] for a, _ in pairs), tuple(ahead[b] for _, b in pairs)
            both = tuple(ahead[a] + ahead[b] for a, b in pairs)
            dual = place(both)
            mixed = Mixed(
                (one, other, both),
                dual,
                (_minus(dual, one), _minus(dual, other), _minus(dual, both)),
                tuple(real(math.sqrt(2) * factors[a] * factors[b]) for a, b in pairs),
            )
        return end + self.margin, first, pure, mixed
