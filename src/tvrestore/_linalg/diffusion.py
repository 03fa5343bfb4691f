"""A local mean that respects edges of the frame, masks and spacing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.threads import Threads
from .._methods.relaxation.state import State

REACH = 6  # pixels


def local_mean(
    data: NDArray[Any],
    valid: NDArray[np.bool_] | None,
    spacing: tuple[float, ...],
    threads: Threads,
) -> NDArray[Any]:
    """Smooth a stack of images by `REACH` steps of the heat equation.

    Without a bound on the dual field, the relaxation kernel is exactly that. The step keeps all
    coefficients positive, and in 2-D the result is close to a Gaussian of 1.5 pixels.
    """
    lengths = data.shape[1:]
    step = 0.4 / (sum(h**-2 for h, n in zip(spacing, lengths, strict=True) if n > 1) or 1)
    state = State(data, valid, None, spacing, (np.inf,), False, threads)
    state.advance(np.tile([step, 0, 1, 1], (REACH, 1)), np.arange(len(data)))
    return state.image
