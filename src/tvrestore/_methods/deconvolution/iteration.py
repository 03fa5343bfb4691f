"""Richardson-Lucy with a regulariser and momentum.

In photons, it minimises ``sum(m - y log m) + w R(u)`` over ``u >= 0``, where ``m = K u + r``.
With ``g`` the gradient of that energy, an iteration is::

    v = max(u + (k - 1) / (k + 2) (u - u_old), u / 10)
    u = v (1 - g(v) / (c K^T 1 + w C(v)))

``C / v`` bounds the curvature of ``R``, and ``c K^T 1 / v`` that of the likelihood, where ``c`` is
the largest share of a pixel's light that is not background. The energy is convex, so a fixed point
is its minimiser. No theorem covers the momentum, so ``k`` restarts when it leads uphill.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._jit.simd import LANES
from ..._jit.threads import Threads
from ..._linalg.arrays import Field, aligned, round_up, strides_of
from ..._linalg.blur.windowed import WindowedBlur
from ..._linalg.neighbor_mask import neighbor_mask
from . import steps

_BLOCK = 2**17  # pixels in a task. These kernels are so quick that smaller tasks queue for the GIL.
_FAINT = 0.01  # photons in each pixel, added to the light so that an empty image converges too
_LONGEST_MEMORY = 60  # the greatest k. With more momentum, spots swing about their brightness.
_FAINTEST_START = 0.1  # of the background's noise


class RichardsonLucy:
    """The iteration for one image of ``counts``, which hold 0 where they are not ``valid``.

    Attributes
    ----------
    scene : ndarray
        ``u``, with the margin.
    restarted : bool
        Whether the last step dropped the momentum.
    """

    def __init__(
        self,
        blur: WindowedBlur,
        counts: Field,
        valid: NDArray[np.bool_] | None,
        background: float,
        spacing: tuple[float, ...],
        threads: Threads,
    ) -> None:
        self.blur, self.counts, self.background, self.threads = blur, counts, background, threads
        self.seen = np.ones(counts.shape, np.uint8) if valid is None else valid.astype(np.uint8)
        shape, real = blur.padding.extended, counts.dtype.type
        ahead = strides_of(shape)
        couplings = tuple(real(step**-2) for step in spacing)
        bits = neighbor_mask(shape, None, "backward").ravel()
        self._stencil = bits, ahead, tuple(-offset for offset in ahead), couplings
        fields = (_with_room(shape, real) for _ in range(5))
        self.scene, self._point, self._pull, self._prepared, self._sensitivity = fields
        self._blurred = self.seen.astype(real)
        blur.adjoint(self._blurred, self._sensitivity)
        np.maximum(self._sensitivity, 0, out=self._sensitivity)
        self._damping = 1 - background / max(float(counts.max()), background + background**0.5)
        self._num_seen = max(int(np.count_nonzero(self.seen)), 1)
        self._start()

    def _start(self) -> None:
        """From the data blurred once more, which also fills the margin and the holes."""
        scene, excess = self.scene, (self.counts - self.background) * self.seen
        self.blur.adjoint(excess, scene)
        scene /= self._sensitivity + 1e-3
        np.maximum(scene, _FAINTEST_START * math.sqrt(self.background), out=scene)
        self._point[...], self._since_restart, self.restarted = scene, 0, False

    def _sweep(self, function: Callable[..., Any], fields: tuple[Any, ...], *rest: Any) -> Any:
        """Run a kernel over blocks that do not depend on the threads, and add up its results."""
        arguments, size = [field.reshape(-1) for field in fields], fields[0].size
        sums: dict[int, Any] = dict.fromkeys(range(0, size, _BLOCK))

        def run(first: int) -> None:
            sums[first] = function(first, min(first + _BLOCK, size), *arguments, *rest) or 0.0

        self.threads.run([partial(run, first) for first in sums], size)
        return np.sum(list(sums.values()), axis=0)

    def _find_pull(self, scene: Field) -> Field:
        """``K^T (y / m - 1)``, in memory that the next step overwrites."""
        self.blur.forward(scene, self._blurred)
        fields = self._blurred, self.counts, self.seen
        self._sweep(steps.misfit, fields, self.background)
        self.blur.adjoint(self._blurred, self._pull)
        return self._pull

    def prediction(self, scene: Field) -> Field:
        """``K u``, in memory that the next step overwrites."""
        self.blur.forward(scene, self._blurred)
        return np.maximum(self._blurred, 0, out=self._blurred)

    def step(self, regularizer: str, weight: float, restart: bool | None = None) -> float:
        """Iterate once, and give the relative residual. ``restart`` overrules its own choice."""
        point, old, rough = self._point, self.scene, regularizer != "tv"
        new = self._find_pull(point)
        prepare = steps.roots if rough else steps.diffusivities
        self._sweep(prepare, (self._prepared, point), self._stencil)
        fields = new, point, old, self._sensitivity, self._prepared
        options = self._stencil, rough, weight, self._damping
        fall, light, downhill = self._sweep(steps.descend, fields, *options)
        self.restarted = bool(downhill < 0) if restart is None else restart
        k = self._since_restart = 1 if self.restarted else self._since_restart + 1
        k = min(k, _LONGEST_MEMORY)
        self._sweep(steps.extrapolate, (point, new, old), (k - 1) / (k + 2))
        self.scene, self._pull = new, old
        return self._residual(abs(float(fall)), float(light))

    def _residual(self, fall: float, light: float) -> float:
        """The size of a step, relative to the light and, where that is bright, to its noise too.

        A bright image supports finer detail, which takes longer to come out.
        """
        relative = math.sqrt(fall / (self._damping * light + _FAINT * self._num_seen))
        return relative * max(light / self._num_seen, 1.0) ** 0.25


def _with_room(shape: tuple[int, ...], real: Any) -> Field:
    """Zeros, amid more zeros that a stencil may read."""
    size, room = math.prod(shape), round_up(math.prod(shape[1:]), LANES) + LANES
    return aligned(size + 2 * room, real)[room : room + size].reshape(shape)
