"""When an iteration ends."""

import math
from dataclasses import dataclass

from .._messages import Message, Setting
from .._warnings import ConvergenceWarning, warn


@dataclass(frozen=True)
class StopRule:
    """Stop when the criterion, a relative gap or residual, is at most ``eps``.

    Attributes
    ----------
    eps : float
        With 0, only ``max_num_iter`` ends the iteration.
    image_only : bool
        Nobody will read the figures of the solution, so with ``eps=0`` they need no measuring.
    for_tiles : bool
        Tiles will run as many iterations as this solve, so it may take no short cut that
        ``eps=0`` would not.
    """

    eps: float
    max_num_iter: int
    image_only: bool = False
    for_tiles: bool = False

    def reached(self, criterion: float, num_iter: int) -> bool:
        return num_iter >= self.max_num_iter or (self.eps > 0 and criterion <= self.eps)

    def fraction(self, criterion: float, num_iter: int) -> float:
        """A guess at the share of the work done, for a criterion that falls as ``1 / k**2``."""
        spent = num_iter / max(self.max_num_iter, 1)
        return max(spent, math.sqrt(self.eps / criterion)) if criterion > 0 else spent

    def converged(self, criterion: float, num_iter: int, name: str) -> bool:
        """Whether ``eps`` was reached. Warns if it was asked for and was not."""
        if self.eps and criterion > self.eps:
            warn(
                Message(
                    "Stopped after {0} iterations ({max_num_iter}) with a relative {1} of "
                    "{2:.3g}, above {eps}. Raise {3} or {4}.",
                    num_iter,
                    name,
                    criterion,
                    Setting("max_num_iter"),
                    Setting("eps"),
                    max_num_iter=self.max_num_iter,
                    eps=self.eps,
                ),
                ConvergenceWarning,
            )
        return bool(criterion <= self.eps)
