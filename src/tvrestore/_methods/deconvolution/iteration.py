"""Richardson-Lucy with a regulariser and momentum.

In photons, it minimises ``sum(m - y log m) + w R(u)`` over ``u >= 0``, where ``m = K u + r``.
With ``g`` the gradient of that energy, an iteration is::

    v = max(u + (k - 1) / (k + 2) (u - u_old), u / 10)
    u = v (1 - g(v) / (K^T c + w C(v)))

``C / v`` bounds the curvature of ``R``, and ``K^T c / v`` that of the likelihood, where ``c`` is
the largest share of the light around a pixel that is not background. The energy is convex, so a
fixed point is its minimiser. No theorem covers the momentum, so once it is at its greatest, pixels
that overshoot are braked. No step depends on distant pixels, so tiles that take as many steps as
the whole image agree with it.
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
from ..._linalg.blur.base import Blur
from ..._linalg.neighbor_mask import neighbor_mask
from . import steps

_BLOCK = 2**17  # pixels in a task. These kernels are so quick that smaller tasks queue for the GIL.
_FAINT = 0.01  # photons in each pixel, added to the light so that an empty image converges too
_LONGEST_MEMORY = 60  # the greatest k. With more momentum, spots swing about their brightness.
_BRAKE = 3.0  # see `steps.extrapolate`. With a third of it, some solves circle for ever.
_AROUND = 7  # pixels along each axis, among which the brightest sets the length of a step
_FAINTEST_START = 0.1  # of the background's noise


class RichardsonLucy:
    """The iteration for one image of ``counts``, which hold 0 where they are not ``valid``.

    Attributes
    ----------
    scene : ndarray
        ``u``, with the margin.
    """

    def __init__(
        self,
        blur: Blur,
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
        self.scene, self._point, self._pull, self._prepared, self._curvature = fields
        self._blurred = self.seen.astype(real)
        self._num_seen = max(int(np.count_nonzero(self.seen)), 1)
        self._start()
        self._bound_curvature()

    def _start(self) -> None:
        """From the data blurred once more, which also fills the margin and the holes."""
        scene, sensitivity = self.scene, self._pull
        self.blur.adjoint(self._blurred, sensitivity)
        self.blur.adjoint((self.counts - self.background) * self.seen, scene)
        scene /= np.maximum(sensitivity, 0) + 1e-3
        np.maximum(scene, _FAINTEST_START * math.sqrt(self.background), out=scene)
        self.restart()

    def _bound_curvature(self) -> None:
        from scipy.ndimage import maximum_filter

        level = self.background
        brightest = np.maximum(maximum_filter(self.counts, _AROUND), level + math.sqrt(level))
        self.blur.adjoint((1 - level / brightest) * self.seen, self._curvature)
        np.maximum(self._curvature, 0, out=self._curvature)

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

    def prediction(self) -> Field:
        """``m``, in memory that the next step overwrites."""
        self.blur.forward(self.scene, self._blurred)
        np.maximum(self._blurred, 0, out=self._blurred)
        return np.add(self._blurred, self.background, out=self._blurred)

    def restart(self) -> None:
        """Drop the momentum."""
        self._point[...], self._num_steps = self.scene, 0

    def step(self, regularizer: str, weight: float) -> float:
        """Iterate once, and give the relative residual."""
        point, old, rough = self._point, self.scene, regularizer != "tv"
        new = self._find_pull(point)
        prepare = steps.roots if rough else steps.diffusivities
        self._sweep(prepare, (self._prepared, point), self._stencil)
        fields = new, point, self._curvature, self._prepared
        fall, light = self._sweep(steps.descend, fields, self._stencil, rough, weight)
        self._num_steps += 1
        k = min(self._num_steps, _LONGEST_MEMORY)
        brake = _BRAKE if self._num_steps > _LONGEST_MEMORY else 0.0
        self._sweep(steps.extrapolate, (point, new, old), (k - 1) / (k + 2), brake)
        self.scene, self._pull = new, old
        return self._residual(abs(float(fall)), float(light))

    def _residual(self, fall: float, light: float) -> float:
        """The size of a step, relative to the light and, where that is bright, to its noise too.

        A bright image supports finer detail, which takes longer to come out.
        """
        relative = math.sqrt(fall / (light + _FAINT * self._num_seen))
        return relative * max(light / self._num_seen, 1.0) ** 0.25


def _with_room(shape: tuple[int, ...], real: Any) -> Field:
    """Zeros, amid more zeros that a stencil may read."""
    size, room = math.prod(shape), round_up(math.prod(shape[1:]), LANES) + LANES
    return aligned(size + 2 * room, real)[room : room + size].reshape(shape)
