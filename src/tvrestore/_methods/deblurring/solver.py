"""Total-variation deblurring, by whichever scheme suits the blur."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.problem import Problem, Solution, solve_each
from ..._core.solver import Solver, TileNeeds, Traits, default_crop
from ..._core.stop_rule import StopRule
from ..._linalg.arrays import Field
from ..._linalg.blur.convolution import blur_under
from ..._linalg.blur.operators import OperatorBlur
from ..._linalg.blur.padding import Padding
from ..._linalg.blur.psf import Psf
from ..._linalg.multigrid import bytes_for_multigrid, max_for_multigrid, refuse_large
from ..._linalg.rows import MAX_AXES
from ..._warnings import warn
from .admm import FourierADMM
from .normalised import Normalised
from .stabilized import LaggedDiffusivity, Setup, Stabilized, StabilizedBregman
from .stabilizer import five_point_slope

_DIVERGED = 1e9  # a relative residual
_MAX_PADDING = 200  # times the image. A widefield stack needs about 15.
_SLOW_GRID, _MAX_GRID = 2**23, 2**28  # pixels


def _check_padding(shape: tuple[int, ...], widths: tuple[int, ...], extended: int) -> None:
    if extended < max(_SLOW_GRID, _MAX_PADDING * math.prod(shape)):
        return
    problem = (
        f"psf of shape {widths} needs {extended:,} unknowns for an image of shape {shape}, nearly "
        "all beyond its border"
    )
    if extended > _MAX_GRID:
        raise ValueError(f"{problem}. Pass a psf in the image's pixels, or choose fewer axes.")
    warn(f"{problem}, so this will be slow. Check that psf is in the image's pixels.")


def _within(image: Field, problem: Problem, bounds: tuple[float, float]) -> None:
    """Clip to the bounds, rounded inwards so that they hold in the caller's units too."""
    offset = 0.0 if problem.offset is None else float(problem.offset[0])
    real, limits = image.dtype.type, []
    for bound, inwards in zip(bounds, (math.inf, -math.inf), strict=True):
        exact = (bound - offset) * problem.scale
        with np.errstate(over="ignore"):
            rounded = real(exact)
        kept = (float(rounded) - exact) * inwards > 0 or float(rounded) == exact
        limits.append(rounded if kept else np.nextafter(rounded, real(inwards)))
    np.clip(image, *limits, out=image)


@dataclass(frozen=True, eq=False)
class Deblurring(Solver):
    """Minimise ``weight * sum|D u| + |M (K u - f)|**2 / 2``, where ``M`` keeps the valid pixels.

    `for_crops` caps the unknown margin at ``max_reach``. With ``predicts``, the result is ``K u``.
    """

    blur: Psf | OperatorBlur
    isotropic: bool
    bounds: tuple[float, float] | None
    boundary: str
    method: str
    stabilizer: str | None
    krylov: int
    max_reach: tuple[int, ...] | None = None
    predicts: bool = False

    def for_crops(self, shape: tuple[int, ...]) -> "Deblurring":
        """The quickest solver of this model for parts of an image."""
        if isinstance(self.blur, OperatorBlur):
            return replace(self, method="amg")
        reach = tuple(max(n // 4, 16) for n in shape)
        return replace(self, method="spectral", boundary="unknown", max_reach=reach)

    def trial(self, strength: float) -> StopRule:
        return StopRule(0.0, 25 if self.method == "spectral" else 60)

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        return solve_each(problem, stop, self._solve_one)

    def _solve_one(self, problem: Problem, stop: StopRule) -> Solution:
        if not problem.num_valid:
            return Solution(problem.data.copy(), 0, 0.0)
        real = problem.data.dtype
        scaled = Normalised.of(problem, self.bounds, self._precision(real, stop))
        scheme = self._scheme(scaled, stop)
        num_iter, residual = 0, math.inf
        while not stop.reached(residual, num_iter):
            num_iter, residual = num_iter + 1, scheme.step()
            if not residual < _DIVERGED:
                raise FloatingPointError(
                    "The iteration diverged. If psf is an operator, check that it is linear."
                )
            problem.threads.progress.report(stop.fraction(residual, num_iter), num_iter)
        image = scheme.prediction() if self.predicts else scheme.image
        del scheme
        image = scaled.restored(image, real)
        if self.bounds and not self.predicts:
            _within(image, problem, self.bounds)
        return Solution(image, num_iter, residual)

    def _precision(self, real: np.dtype[Any], stop: StopRule) -> Any:
        if self.method != "spectral":
            return np.float64
        return np.float32 if stop.eps >= self.traits.float32_eps else real

    def _padding(self, psf: Psf, shape: tuple[int, ...]) -> Padding:
        """The image with the margin that the blur sees."""
        if self.boundary == "wrap":
            return Padding.none(shape)
        caps = zip(psf.reach, self.max_reach or psf.values.shape, strict=True)
        return Padding(shape, tuple((min(a, cap), min(b, cap)) for (a, b), cap in caps))

    def setup(self, scaled: Normalised) -> Setup:
        """For the multigrid methods."""
        given, target, periodic = self.blur, scaled.data, self.boundary == "wrap"
        if isinstance(given, OperatorBlur):
            # The scene is centred, and this blur may not keep the constant that was taken out.
            target = target + scaled.zero * (given.row_sums().reshape(target.shape) - 1)
            return Setup(scaled, given, target, periodic, self.isotropic, 0.0, self.krylov)
        blur = blur_under(self.boundary, given, target.shape, np.float64, scaled.threads)
        slope = 0.0 if self.stabilizer == "diagonal" else five_point_slope(given)
        return Setup(scaled, blur, target, periodic, self.isotropic, slope, self.krylov)

    def _scheme(self, scaled: Normalised, stop: StopRule) -> FourierADMM | Stabilized:
        """The iteration, at its start."""
        blur = self.blur
        if self.method == "spectral":
            assert isinstance(blur, Psf)
            padding = self._padding(blur, scaled.data.shape)
            return FourierADMM(scaled, blur, padding, self.boundary, self.isotropic, stop.eps)
        if self.method == "amg":
            return StabilizedBregman(self.setup(scaled))
        return LaggedDiffusivity(self.setup(scaled), min(max(stop.eps or 1e-4, 1e-8), 1e-2))

    def _widths(self, ndim: int) -> tuple[int, ...]:
        return self.blur.values.shape if isinstance(self.blur, Psf) else (1,) * ndim

    @property
    def traits(self) -> Traits:
        least = 2e-4 if self.method == "spectral" else math.inf
        return Traits(denoises=False, float32_eps=least, tiles="eps")

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        if len(shape) > MAX_AXES:
            raise ValueError(f"image has {len(shape)} axes to smooth. Choose fewer with axes.")
        extended = math.prod(
            n + k - 1 for n, k in zip(shape, self._widths(len(shape)), strict=True)
        )
        if self.boundary != "wrap":
            _check_padding(shape, self._widths(len(shape)), extended)
        if self.method != "spectral":
            convolves = isinstance(self.blur, Psf)
            advice = "Use method='spectral', or restore_tiled" if convolves else "Cut it into parts"
            refuse_large(shape, self.method, advice, extended)
        if isinstance(self.blur, OperatorBlur):
            self.blur.check(shape)

    def crop_shape(self, ndim: int) -> tuple[int, ...]:
        if isinstance(self.blur, OperatorBlur):
            return (2**31,) * ndim  # an operator takes only the whole image
        sizes = zip(default_crop(ndim), self._widths(ndim), strict=True)
        most = {1: 2**16, 2: 360}.get(ndim, round(2 ** (18 / ndim)))
        return tuple(min(max(round(1.5 * least), 6 * width), most) for least, width in sizes)

    def tile_needs(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None, itemsize: int
    ) -> TileNeeds:
        ndim, blur = len(spacing), self.blur
        smoothing = 12 * max(1.0, math.sqrt(strength or 1.0))
        # What a flat PSF hides at one edge of a tile comes back as ripples that fade slowly.
        count = 8 if isinstance(blur, Psf) and blur.is_flat else 3
        widths = zip(self._widths(ndim), spacing, strict=True)
        halo = tuple(count * (width - 1) + math.ceil(smoothing / step) for width, step in widths)
        refusal = "with boundary='wrap'" if self.boundary == "wrap" else None
        refusal = "with an operator as psf" if isinstance(blur, OperatorBlur) else refusal
        if self.method != "spectral":
            memory = bytes_for_multigrid(ndim, self.krylov)
            return TileNeeds(halo, memory, max_for_multigrid(ndim), refusal)
        fields = 7 + 2 * ndim + 2 * (bool(self.bounds) or self.boundary == "reflect")
        # A tile has a margin too.
        return TileNeeds(halo, round(1.2**ndim * fields * itemsize), refusal=refusal)
