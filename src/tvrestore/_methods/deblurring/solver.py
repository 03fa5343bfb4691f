"""Total-variation deblurring, by whichever scheme suits the blur."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._api.psf_argument import Given, arranged_blurs
from ..._core.problem import Field, Problem, Solution, StopRule, solve_each
from ..._core.solver import Solver, default_crop
from ..._linalg.anderson import DEFAULT_DIMENSION
from ..._linalg.blur.operators import Convolution, OperatorBlur
from ..._linalg.blur.padding import Padding
from ..._linalg.blur.psf import Psf
from ..._linalg.multigrid import bytes_for_multigrid, max_for_multigrid, refuse_large
from ..._linalg.rows import MAX_AXES
from .admm import FourierADMM
from .normalised import Normalised
from .stabilized import LaggedDiffusivity, Setup, Stabilized, StabilizedBregman
from .stabilizer import five_point_slope

_DIVERGED = 1e9  # a relative residual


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

    `for_layout` turns what was ``given`` into ``blurs``, and `for_channel` leaves one of those.
    `for_crops` caps the unknown margin at ``max_reach``. With ``predicts``, the result is ``K u``.
    """

    given: tuple[Given, ...]
    isotropic: bool
    bounds: tuple[float, float] | None
    boundary: str
    method: str
    stabilizer: str | None
    krylov: int | None
    blurs: tuple[Psf | OperatorBlur, ...] = ()
    max_reach: tuple[int, ...] | None = None
    predicts: bool = False

    def for_layout(
        self, ndim: int, smoothed: tuple[int, ...], channel: int | None, num_channels: int
    ) -> "Deblurring":
        if len(smoothed) > MAX_AXES:
            raise ValueError(f"image has {len(smoothed)} axes to smooth. Choose fewer with axes.")
        blurs = arranged_blurs(self.given, ndim, smoothed, channel, num_channels)
        return replace(self, given=(), blurs=blurs)

    def for_channel(self, index: int, count: int) -> "Deblurring":
        return replace(self, blurs=(self.blurs[index % len(self.blurs)],))

    def for_crops(self, shape: tuple[int, ...]) -> "Deblurring":
        """The quickest solver of this model for parts of an image."""
        if isinstance(self.blurs[0], OperatorBlur):
            return replace(self, method="amg")
        reach = tuple(max(n // 4, 16) for n in shape)
        return replace(self, method="spectral", boundary="unknown", max_reach=reach)

    def trial(self, strength: float) -> StopRule:
        return StopRule(0.0, 25 if self.method == "spectral" else 60)

    def solve(self, problem: Problem, stop: StopRule) -> Solution:
        return solve_each(problem, lambda single: self._solve_one(single, stop))

    def _solve_one(self, problem: Problem, stop: StopRule) -> Solution:
        if not problem.num_valid:
            return Solution(problem.data.copy(), 0, 0.0)
        real = problem.data.dtype
        scaled = Normalised.of(problem, self.bounds, self._precision(real, stop))
        scheme = self.scheme(scaled, stop)
        num_iter, criterion = 0, math.inf
        while num_iter < stop.max_num_iter and not (stop.eps and criterion <= stop.eps):
            num_iter, criterion = num_iter + 1, scheme.step()
            if not criterion < _DIVERGED:
                raise FloatingPointError(
                    "The iteration diverged. If psf is an operator, check that it is linear."
                )
            problem.threads.progress.report(stop.fraction(num_iter, criterion), num_iter)
        image = scheme.prediction() if self.predicts else scheme.image
        del scheme
        image = scaled.restored(image, real)
        if self.bounds and not self.predicts:
            _within(image, problem, self.bounds)
        return Solution(image, num_iter, criterion)

    def _precision(self, real: np.dtype[Any], stop: StopRule) -> Any:
        if self.method != "spectral":
            return np.float64
        return np.float32 if stop.eps >= self.single_precision_eps else real

    def padding(self, shape: tuple[int, ...]) -> Padding:
        """The image with the margin that the first blur sees."""
        blur = self.blurs[0]
        if isinstance(blur, OperatorBlur) or self.boundary == "wrap":
            return Padding(shape, ((0, 0),) * len(shape))
        caps = zip(blur.reach, self.max_reach or blur.values.shape, strict=True)
        return Padding(shape, tuple((min(a, cap), min(b, cap)) for (a, b), cap in caps))

    def setup(self, scaled: Normalised) -> Setup:
        """For the multigrid methods."""
        blur, padding = self.blurs[0], self.padding(scaled.data.shape)
        krylov = DEFAULT_DIMENSION if self.krylov is None else self.krylov
        periodic, target = self.boundary == "wrap", scaled.data
        if isinstance(blur, OperatorBlur):
            # The scene is centred, and this blur may not keep the constant that was taken out.
            target = target + scaled.zero * (blur.forward(np.ones(target.shape)) - 1)
            return Setup(scaled, blur, target, padding, periodic, self.isotropic, 0.0, krylov)
        convolution = Convolution(blur, padding, self.boundary, scaled.threads)
        if self.boundary == "reflect":
            padding = Padding(padding.shape, ((0, 0),) * len(padding.shape))
        slope = 0.0 if self.stabilizer == "diagonal" else five_point_slope(blur)
        return Setup(scaled, convolution, target, padding, periodic, self.isotropic, slope, krylov)

    def scheme(self, scaled: Normalised, stop: StopRule) -> FourierADMM | Stabilized:
        """The iteration, at its start."""
        blur = self.blurs[0]
        if self.method == "spectral":
            assert isinstance(blur, Psf)
            padding = self.padding(scaled.data.shape)
            return FourierADMM(scaled, blur, padding, self.boundary, self.isotropic)
        if self.method == "amg":
            return StabilizedBregman(self.setup(scaled))
        return LaggedDiffusivity(self.setup(scaled), min(max(stop.eps or 1e-4, 1e-8), 1e-2))

    @property
    def _psfs(self) -> list[Psf]:
        return [blur for blur in self.blurs if isinstance(blur, Psf)]

    def _widths(self, ndim: int) -> list[int]:
        shapes = [(1,) * ndim, *(psf.values.shape for psf in self._psfs)]
        return [max(lengths) for lengths in zip(*shapes, strict=True)]

    def check(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        if self.method != "spectral":
            convolves = len(self._psfs) == len(self.blurs)
            advice = "Use method='spectral', or restore_tiled" if convolves else "Cut it into parts"
            extended = tuple(
                n + k - 1 for n, k in zip(shape, self._widths(len(shape)), strict=True)
            )
            refuse_large(shape, self.method, advice, math.prod(extended))
        for blur in self.blurs:
            if isinstance(blur, OperatorBlur):
                blur.check(shape)

    def refuses_joint(self) -> str | None:
        first = self.blurs[0]
        if self.bounds:
            return "with bounds"
        if not all(map(first.same_as, self.blurs)):
            return "with a different psf for each channel"
        if isinstance(first, OperatorBlur) and not first.keeps_constants():
            return "with a psf whose rows do not sum to 1"
        return None

    def refuses_tiles(self) -> str | None:
        if len(self._psfs) < len(self.blurs):
            return "with an operator as psf"
        return "with boundary='wrap'" if self.boundary == "wrap" else None

    def halo(
        self, spacing: tuple[float, ...], num_iter: int, strength: float | None
    ) -> tuple[int, ...]:
        widths = zip(self._widths(len(spacing)), spacing, strict=True)
        smoothing = 12 * max(1.0, math.sqrt(strength or 1.0))
        # What a flat PSF hides at one edge of a tile comes back as ripples that fade slowly.
        count = 8 if any(psf.is_flat for psf in self._psfs) else 3
        return tuple(count * (width - 1) + math.ceil(smoothing / step) for width, step in widths)

    def bytes_per_pixel(self, ndim: int, itemsize: int) -> int:
        if self.method != "spectral":
            return bytes_for_multigrid(
                ndim, DEFAULT_DIMENSION if self.krylov is None else self.krylov
            )
        fields = 7 + 2 * ndim + 2 * (bool(self.bounds) or self.boundary == "reflect")
        return round(1.2**ndim * fields * itemsize)  # a tile has a margin too

    def max_pixels(self, ndim: int) -> int | None:
        return None if self.method == "spectral" else max_for_multigrid(ndim)

    def crop_shape(self, ndim: int) -> tuple[int, ...]:
        if len(self._psfs) < len(self.blurs):
            return (2**31,) * ndim  # an operator takes only the whole image
        sizes = zip(default_crop(ndim), self._widths(ndim), strict=True)
        most = {1: 2**16, 2: 360}.get(ndim, round(2 ** (18 / ndim)))
        return tuple(min(max(round(1.5 * least), 6 * width), most) for least, width in sizes)

    @property
    def denoises(self) -> bool:
        return False

    @property
    def stops_by_tile(self) -> bool:
        return True

    @property
    def single_precision_eps(self) -> float:
        return 2e-4 if self.method == "spectral" else math.inf
