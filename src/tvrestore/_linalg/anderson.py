"""Anderson acceleration: the Krylov acceleration of section 4.3 in Shi and Chang."""

from collections import deque
from collections.abc import Callable

import numpy as np

from .._checks import integer
from .arrays import Field, inner

DEFAULT_DIMENSION = 3
_PERIOD = 4  # steps
_MAX_DIMENSION = 32


def checked_dimension(krylov: object) -> int:
    """The ``krylov`` argument."""
    dimension = integer("krylov", krylov)
    if dimension > _MAX_DIMENSION:
        raise ValueError(
            f"krylov={dimension} would keep too many copies of the image. Pass at most "
            f"{_MAX_DIMENSION}."
        )
    return dimension


class AndersonAcceleration:
    """Every fourth step, replaces a state by the combination of its last few with least residual.

    The residual of a state is the change that a step makes to it. A combination whose next step is
    longer than the last plain one is undone, so acceleration cannot spoil convergence.

    Parameters
    ----------
    state : ndarray
        The flat array that a step overwrites.
    dimension : int
        The number of differences between states that are combined. With 0, nothing is done.
    lengths : ndarray
        The state has this many equal parts, whose changes count with these factors.
    refresh : callable
        Brings up to date whatever is derived from the state.
    """

    def __init__(
        self, state: Field, dimension: int, lengths: Field, refresh: Callable[[], object]
    ) -> None:
        self._state, self._dimension, self._refresh = state, dimension, refresh
        self._lengths = np.asarray(lengths, state.dtype)[:, None]
        self._history: deque[tuple[Field, Field]] = deque(maxlen=dimension + 1)
        self._count = 0

    def advance(self, step: Callable[[], object]) -> None:
        """Take a step, from a combined state if one is due. It always ends on a plain step."""
        if not self._dimension:
            step()
            return
        combined = self._count % _PERIOD == 0 and len(self._history) > 1
        if combined:
            self._combine()
        change = self._change(step)
        if combined:
            plain, last = self._history[-1]
            if not inner(change, change) <= inner(last, last):
                self._state[:] = plain
                self._refresh()
                change = self._change(step)
        self._history.append((self._state.copy(), change))
        self._count += 1

    def _change(self, step: Callable[[], object]) -> Field:
        before = self._state.copy()
        step()
        return (self._state - before).reshape(len(self._lengths), -1) * self._lengths

    def _combine(self) -> None:
        *earlier, (state, change) = self._history
        differences = [other - change for _, other in earlier]
        gram = np.array([[inner(a, b) for a in differences] for b in differences])
        if not (np.isfinite(gram).all() and gram.trace() > 0):
            return
        gram += 1e-10 * gram.trace() * np.eye(len(gram))
        shares = np.linalg.solve(gram, [-inner(a, change) for a in differences])
        for share, (other, _) in zip(shares, earlier, strict=True):
            self._state += float(share) * (other - state)
        self._refresh()
