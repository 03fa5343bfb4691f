"""Step sizes for the relaxation schemes.

``norm`` is always ``L``, the bound on the squared norm of the first differences. Second
differences have at most ``L**2``.
"""

import functools
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from ..._core.problem import squared_norm

# Of the stability limit, for the first differences when there are second differences too.
_FIRST_SHARE = 0.55
_SLACK = 1 + 1e-9  # the paper's own steps lie exactly on a limit


@dataclass(frozen=True)
class OperatorNorms:
    """The squared norms of the first and second differences; 0 for one that is not used."""

    first: float
    second: float
    stencil_sum: float  # bounds the sum of the absolute coefficients in one pixel's penalty

    @property
    def norm(self) -> float:
        return self.first + self.second

    def share(self, product: NDArray[np.float64] | float) -> tuple[NDArray[np.float64], ...]:
        """A step for each dual field, such that steps times norms add up to ``product``."""
        first = _FIRST_SHARE if self.first and self.second else float(self.first > 0)
        parts = first / (self.first or 1), (1 - first) / (self.second or 1)
        return tuple(np.multiply(product, part) for part in parts)


@functools.lru_cache(64)
def operator_norms(
    shape: tuple[int, ...], spacing: tuple[float, ...], isotropic: bool, balance: float
) -> OperatorNorms:
    first, reach = squared_norm(shape, spacing), 2 * sum(1 / h for h in spacing)
    second = first**2 if isotropic else 4 * squared_norm(shape, tuple(h * h for h in spacing))
    stencil_sum = (1 - balance) * reach + balance * reach**2
    return OperatorNorms(first if balance < 1 else 0.0, second if balance else 0.0, stencil_sum)


def _rows(count: int, *columns: NDArray[np.float64] | float) -> NDArray[np.float64]:
    rows = np.empty((count, len(columns)))
    for index, column in enumerate(columns):
        rows[:, index] = column
    return rows


@dataclass(frozen=True)
class Growing:
    """The primal scheme with a dual step that grows as the relaxation shrinks.

    In iteration ``k``, ``tau * L = 8 c`` with ``c = first + slope * ((k + 1)**power - 1)``, and
    ``s = min(1, ceiling / (c + delay))``. That stays just inside the limit of linear stability,
    ``s = 0.5 / (c + 0.25)``. No theorem covers it, so the gap decides.
    """

    first: float
    slope: float
    power: float
    ceiling: float
    delay: float

    def steps(self, norms: OperatorNorms, start: int, stop: int) -> NDArray[np.float64]:
        """Rows ``(tau, second tau, s, t)`` for these iterations."""
        return _growing(self, norms, start, stop)


@functools.lru_cache(256)
def _growing(schedule: Growing, norms: OperatorNorms, start: int, stop: int) -> NDArray[np.float64]:
    first, slope, power, ceiling, delay = astuple(schedule)
    # `pow`, since NumPy's may round an element differently with its place in the array.
    rise = np.array([(k + 1) ** power - 1 for k in range(start, stop)])
    # Past the cap, a longer step amplifies rounding more than it speeds convergence.
    c = np.minimum(first + slope * rise, 100.0)
    return _rows(len(c), *norms.share(8 * c), np.minimum(1.0, ceiling / (c + delay)), 1.0)


LINEAR = Growing(0.4, 0.15, 1.0, 0.45, 0.225)  # serves second differences
# Short first steps remove the finest ripples, which would otherwise ring on and swell the gap.
FIRST_ORDER = Growing(0.125, 0.28, 0.83, 0.495, 0.3)
# What is left after a coarse start is fine detail, which shorter steps remove sooner.
AFTER_COARSE_START = Growing(0.02, 0.2, 0.83, 0.495, 0.35)


@dataclass(frozen=True)
class Fixed:
    """The paper's schemes: constant steps, relaxing the dual field (``t``) or the image (``s``).

    Theorem 1 proves the first for ``tau * L <= 2 * (2 - t)``, and Theorems 2 and 3 the second
    for ``tau * L <= 2 * (2 - s)**2``. Without a ``step``, the largest proved one is taken.
    """

    relax_dual: bool = False
    relaxation: float = 0.5
    step: float | None = None

    def steps(self, norms: OperatorNorms, start: int, stop: int) -> NDArray[np.float64]:
        """Rows ``(tau, second tau, s, t)`` for these iterations."""
        s, t = (1.0, self.relaxation) if self.relax_dual else (self.relaxation, 1.0)
        proved = 2 * (2 - t) if self.relax_dual else 2 * (2 - s) ** 2
        taus = norms.share(proved) if self.step is None else (self.step, self.step)
        return _rows(stop - start, *taus, s, t)

    def check(self, norms: OperatorNorms) -> None:
        """Refuse a step with which the iteration oscillates for ever."""
        product = 2 / self.relaxation * (1 if self.relax_dual else 2 - self.relaxation)
        if self.step is not None and self.step * norms.norm > product * _SLACK:
            raise ValueError(
                f"step={self.step} diverges with relaxation={self.relaxation}: the limit for "
                f"this image is {product / norms.norm:.4g}. Pass step=None to derive it."
            )
