"""Deconvolution under photon noise."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._core.problem import Problem, Solution, solve_each
from ..._core.solver import Solver, TileNeeds, Traits
from ..._core.stop_rule import StopRule
from ..._jit.threads import Threads
from ..._linalg.blur.base import Blur
from ..._linalg.blur.convolution import blur_under
from ..._linalg.blur.padding import Padding
from ..._linalg.blur.psf import Psf
from ..._linalg.blur.two_scale import quick_blur_within
from ..._linalg.rows import MAX_AXES
from .defects import Defects, find_defects
from .haze import is_hazy
from .iteration import RichardsonLucy
from .light import with_all_light
from .photons import PhotonScale

# The margin reaches as far as the PSF's core, or so many pixels if that is more.
_LEAST_MARGIN = 6  # `python -m benchmarks.deconvolution margin`


def margin_of(psf: Psf) -> tuple[tuple[int, int], ...]:
    """How far the scene is solved for beyond the border.

    A widefield PSF's haze reaches much further, but is so smooth that light in the margin can
    stand for that from beyond it.
    """
    return tuple(
        (
            min(before, max(span.stop - 1 - centre, _LEAST_MARGIN)),
            min(after, max(centre - span.start, _LEAST_MARGIN)),
        )
        for span, centre, (before, after) in zip(psf.core, psf.centre, psf.reach, strict=True)
    )


def without(defects: Defects, problem: Problem) -> Problem:
    """The same problem, in which these pixels are invalid."""
    sound = ~(defects.hot | defects.dead)
    if sound.all():
        return problem
    return replace(problem, valid=sound if problem.valid is None else sound & problem.valid)


@dataclass(frozen=True, eq=False)
class Deconvolution(Solver):
    """Minimise ``sum(m - y log m) + weight * R(u)`` in photons, and give back what ``R`` took.

    The rules fill in ``photons``, once the noise is known. If they make it ``idle``, the result is
    the image itself.
    """

    psf: Psf
    regularizer: str
    boundary: str
    background: float
    noise_is_stated: bool
    background_is_stated: bool
    photons: PhotonScale | None = None
    least_noise: float = 0.0  # in the image's units. No smaller step is a defect.
    idle: bool = False

    def blur(self, shape: tuple[int, ...], real: Any, threads: Threads) -> Blur:
        if self.boundary != "unknown":
            return blur_under(self.boundary, self.psf, shape, real, threads)
        return quick_blur_within(self.psf, Padding(shape, margin_of(self.psf)), real, threads)

    def defects(self, problem: Problem) -> Defects:
        """The camera's hot and dead pixels in a stack."""
        assert self.photons is not None
        images = (problem.take(slice(i, i + 1)) for i in range(len(problem.data)))
        lights = (self.photons.light(image, problem.data.dtype.type) for image in images)
        floor = max(self.photons.floor, (self.least_noise / self.photons.gain) ** 2)
        each = [find_defects(light, floor, self.psf) for light in lights]
        return Defects(*map(np.stack, zip(*each, strict=True)))

    def start(self, blur: Blur, problem: Problem, real: Any) -> RichardsonLucy:
        """The iteration for a stack of one."""
        assert self.photons is not None
        counts, floor = self.photons.counts(problem, real), self.photons.floor
        valid = None if problem.valid is None else problem.valid[0]
        return RichardsonLucy(blur, counts, valid, floor, problem.spacing, problem.threads)

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        if self.idle:
            return Solution(problem.data.copy(), 0, 0.0)
        real = np.float32 if stop.eps >= self.traits.float32_eps else problem.data.dtype.type
        blur = self.blur(problem.shape, real, problem.threads)
        return solve_each(problem, stop, partial(self._solve_one, blur, real))

    def _solve_one(self, blur: Blur, real: Any, problem: Problem, stop: StopRule) -> Solution:
        assert self.photons is not None
        if not problem.num_valid:
            return Solution(problem.data.copy(), 0, 0.0)
        weight = problem.weight / problem.scale  # it has no unit, so it must not follow the data
        defects = self.defects(problem)
        iteration, num_iter, residual = (
            self.start(blur, without(defects, problem), real),
            0,
            math.inf,
        )
        while not stop.reached(residual, num_iter):
            num_iter, residual = num_iter + 1, iteration.step(self.regularizer, weight)
            if not math.isfinite(residual):
                raise FloatingPointError(
                    "The iteration overflowed. Check that noise is in the units of the image."
                )
            problem.threads.progress.report(stop.fraction(residual, num_iter), num_iter)
        scene = iteration.scene
        if weight:
            scene = with_all_light(iteration, self.psf, self.regularizer, weight)
        del iteration
        image = self.photons.image(scene[blur.padding.inside], problem)
        # A hot pixel stays, since it might be an object that the PSF does not describe.
        np.copyto(image, problem.data, where=defects.hot)
        return Solution(image, num_iter, residual)

    @property
    def traits(self) -> Traits:
        return Traits(denoises=False, needs_noise=True, float32_eps=2e-5)

    def tuned(self, weight: float) -> dict[str, Any]:
        return {"background": self.background}

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        if len(shape) > MAX_AXES:
            raise ValueError(f"image has {len(shape)} axes to smooth. Choose fewer with axes.")

    def crop_shape(self, ndim: int) -> tuple[int, ...]:
        least = {1: (4000,), 2: (168, 168), 3: (20, 48, 48)}.get(ndim, (6,) * (ndim - 2) + (20, 20))
        most = {1: 2**16, 2: 360}.get(ndim, round(2 ** (18 / ndim)))
        sides = zip(least, margin_of(self.psf), strict=True)
        return tuple(min(max(side, sum(margin)), most) for side, margin in sides)

    def tile_needs(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None, itemsize: int
    ) -> TileNeeds:
        margins = zip(margin_of(self.psf), spacing, strict=True)
        halo = tuple(3 * max(margin) + math.ceil(8 / step) for margin, step in margins)
        if is_hazy(self.psf):  # a plane is lit by all others, however far
            halo = max(halo[0], *self.psf.reach[0]), *halo[1:]
        refusal = "with boundary='wrap'" if self.boundary == "wrap" else None
        # A tile has a margin too.
        return TileNeeds(halo, round(1.2 ** len(spacing) * 12 * itemsize), refusal=refusal)
