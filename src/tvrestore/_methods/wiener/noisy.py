"""What the stages after total variation work on."""

from dataclasses import dataclass

from ..._jit.threads import Threads
from ..._linalg.arrays import Field

Lags = tuple[float, ...]


@dataclass(frozen=True)
class NoisyStack:
    """Images with at least two axes and no invalid pixel, and their noise.

    Attributes
    ----------
    data : ndarray
        C-contiguous, with the stack on the first axis.
    sigma : float
        The standard deviation of the noise.
    variance : ndarray or None
        That of each pixel over ``sigma**2``, if it varies.
    autocorrelation : tuple of tuple of float
        The noise's along each axis, from a lag of 0 on.
    spacing : tuple of float
        Infinite for an axis along which nothing is smoothed.
    origin : tuple of int
        Where the first pixel lies in the whole image.
    """

    data: Field
    sigma: float
    variance: Field | None
    autocorrelation: tuple[Lags, ...]
    spacing: tuple[float, ...]
    origin: tuple[int, ...]
    threads: Threads

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one image."""
        return self.data.shape[1:]
