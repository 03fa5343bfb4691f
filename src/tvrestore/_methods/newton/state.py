"""The iterates of the Newton methods for one image, and the threaded operations on them."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._jit.threads import Threads, split
from ..._linalg.arrays import shifted
from ..._linalg.field_buffer import FieldBuffer
from . import system as kernels
from .conjugate_gradients import PHASES, Diagonals, conjugate_gradients
from .system import Span, SystemFields, Term

_POINTWISE_COST = 6  # of one pixel in a kernel of the outer iteration, in the units of `Threads`
_PIXELS_IN_A_CALL = 2**23  # of conjugate gradients, between two chances to report and cancel


class NewtonState:
    """An image, a dual field for each term, and the linear system at that point.

    ``data`` is a stack of one, with 0 at invalid pixels. The rest is as for `State`.

    Attributes
    ----------
    ndim : int
        The number of axes longer than 1.
    change, step, residual : ndarray
        Flat views of ``u - f``, of the latest step, and of minus the energy's gradient.
    """

    def __init__(
        self,
        data: NDArray[Any],
        valid: NDArray[np.bool_] | None,
        weight_map: NDArray[Any] | None,
        spacing: tuple[float, ...],
        num_terms: int,
        threads: Threads,
    ) -> None:
        self._store = store = FieldBuffer(data.shape, valid, spacing, np.float64)
        self._threads, ahead, axes = threads, store.ahead, range(store.ndim)
        self.ndim, self._valid = store.ndim, True if valid is None else valid.ravel()
        self._reaches = (*ahead, *(a - b for a, b in combinations(ahead, 2)))
        weights, f, change, step, residual = store.reserve(5)
        main, inverse, left, direction, product = store.reserve(5)
        flux, upper = store.reserve(), store.reserve(len(self._reaches))
        entries = {(row, column): store.reserve(1)[0] for row in axes for column in range(row + 1)}
        tensor = tuple(tuple(entries[max(a, b), min(a, b)] for b in axes) for a in axes)
        self._duals = [store.reserve() for _ in range(num_terms)]
        buffer = store.allocate()
        store[weights][:] = 1 if weight_map is None else weight_map.ravel()
        store[f][:] = data.ravel()
        self.change, self.step, self.residual = (store[at][0] for at in (change, step, residual))
        self._fields = SystemFields(
            buffer=buffer,
            neighbors=store.neighbors.ravel(),
            slab=store.slab,
            ahead=ahead,
            factor=tuple(map(float, store.factor)),
            weight_map=weights,
            data=f,
            change=change,
            step=step,
            residual=residual,
            flux=flux,
            flux_behind=shifted(flux, ahead, -1),
            tensor=tensor,
        )
        self._matrix = Diagonals(
            buffer=buffer,
            slab=store.slab,
            main=main,
            upper=upper,
            lower=shifted(upper, self._reaches, -1),
            inverse=inverse,
            x=step,
            residual=left,
            direction=direction,
            direction_ahead=shifted(direction, self._reaches),
            direction_behind=shifted(direction, self._reaches, -1),
            product=product,
        )

    def terms(self, weights: Sequence[float], beta: float) -> list[Term]:
        """The norm of ``Du`` and, if there is a second weight, that of ``D(u - f)``."""
        pairs = enumerate(zip(weights, self._duals, strict=False))
        return [Term(float(w), float(beta), bool(index), dual) for index, (w, dual) in pairs]

    def _run(self, task: Callable[[Span], object], cost: int = _POINTWISE_COST) -> None:
        work, height = cost * self._store.size, self._store.num_slabs
        spans = split(height, min(self._threads.size_for(work), height))
        self._threads.run((partial(task, span) for span in spans), work)

    def linearise(self, terms: list[Term], dual: int) -> float:
        """Find the residual and the Jacobian's tensor at ``u``, and give the residual's norm."""
        for term in terms:
            self._run(partial(kernels.add_term, self._fields, term, dual))
        sums = np.zeros(self._store.num_slabs)
        self._run(partial(kernels.find_residual, self._fields, sums))
        return math.sqrt(sums.sum())

    def assemble(self) -> None:
        """Build the Jacobian from the tensor, and set the step to zero."""
        self._run(partial(kernels.assemble, self._fields, self._matrix))

    def jacobian(self) -> Any:
        """The assembled Jacobian as a ``csr_array``."""
        from scipy import sparse

        store, size = self._store, self._store.size
        matrix = sparse.diags_array(store[self._matrix.main][0], format="csr")
        for field, reach in zip(self._matrix.upper, self._reaches, strict=True):
            band = store[field][0, : size - reach]
            matrix += sparse.diags_array([band, band], offsets=[reach, -reach], format="csr")
        return matrix

    def find_step(self, target: float, max_iterations: int) -> bool:
        """Run conjugate gradients, and say whether the linear residual reached ``target``."""
        size, height = self._store.size, self._store.num_slabs
        run = partial(conjugate_gradients, self._matrix, np.zeros((2, 3, height)), target**2)
        alone = self._threads.size_for(size) == 1
        stride = PHASES * max(1, min(_PIXELS_IN_A_CALL // size, max_iterations)) if alone else 1
        criterion: list[bool] = []

        def task(phases: tuple[int, int], span: Span) -> None:
            criterion.append(run(phases, span))

        end = PHASES * max_iterations + 2
        for start in range(0, end, stride):
            self._run(partial(task, (start, min(start + stride, end))), 1)
            self._threads.progress.tick()
            if criterion[-1]:
                return True
        return False

    def centre_step(self) -> None:
        """Remove the step's mean. An exact step has none, but an inexact one lets it drift."""
        mean = self.step.mean(where=self._valid)
        np.subtract(self.step, mean, out=self.step, where=self._valid)

    def energy_change(self, terms: list[Term], length: float) -> float:
        """What a move of ``length * step`` would add to the energy."""
        sums = np.zeros(self._store.num_slabs)
        for term in terms:
            self._run(partial(kernels.energy_change, self._fields, term, length, sums))
        return float(sums.sum())

    def move_duals(self, terms: list[Term], rate: float) -> None:
        """Update the dual fields for this share of the step, before ``u`` moves."""
        for term in terms:
            self._run(partial(kernels.move_dual, self._fields, term, rate))
