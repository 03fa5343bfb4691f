"""Stein's estimate of the error in ``K u``, the only part of a result that the data can judge."""

from functools import partial
from typing import Any

import numpy as np

from ..._core.problem import Problem
from ..._core.stop_rule import StopRule
from ..._jit.threads import Threads
from ..._linalg.arrays import Field, inner
from ..._weights.sure import probe
from ..._weights.tuning_sample import TuningSample
from .iteration import RichardsonLucy
from .light import rescaled
from .solver import Deconvolution

_MAX_PIXELS, _MAX_CROPS = 100_000, 24  # however small a crop is, each step of it has a fixed cost
_PROBE_SIZE = 0.1  # of the noise
_TRIAL = StopRule(1.5e-3, 60)
_WORK = 2000  # of a trial, in updates of each pixel
_DOUBT = 4.0  # how many times less noise the residual must show, to be believed over the model
_OUTLIER = 5  # standard deviations, beyond which a residual is probably a hot or saturated pixel


def _levelled(squares: Any, limit: float) -> Any:
    """The squares themselves up to a limit, and from there on a logarithm."""
    return np.minimum(squares, limit) + limit * np.log(np.maximum(squares / limit, 1))


def richest(problem: Problem) -> Problem:
    """The crops that show most, as many as are worth solving."""
    valid = np.ones(problem.data.shape, bool) if problem.valid is None else problem.valid
    contrast = [
        np.abs(crop[known] - crop[known].mean(dtype=float)).sum() if known.any() else 0.0
        for crop, known in zip(problem.data, valid, strict=True)
    ]
    count = min(max(1, _MAX_PIXELS // problem.data[0].size), _MAX_CROPS)
    return problem.take(np.argsort(np.negative(contrast), kind="stable")[:count])


class _Trial:
    """One crop, solved as it is and with a little more noise."""

    def __init__(self, solver: Deconvolution, crop: Problem, signs: Field, threads: Threads):
        assert solver.photons is not None
        self._solver, self._spacing, self._threads = solver, crop.spacing, threads
        real = crop.data.dtype.type
        self._blur = solver.blur(crop.shape, real, threads)
        self.counts = solver.photons.counts(crop, real)
        self._valid = None if crop.valid is None else crop.valid[0]
        known = np.ones(crop.shape, real) if crop.valid is None else crop.valid[0].astype(real)
        relative = known if crop.weight_map is None else np.where(known, crop.weight_map[0], 0)
        self._nudge = _PROBE_SIZE / (solver.photons.gain * crop.scale) * relative * signs
        self._precision = (
            known * (np.where(known, relative, 1) / (solver.photons.gain * crop.scale)) ** -2
        )

    def _start(self, counts: Field) -> RichardsonLucy:
        assert self._solver.photons is not None
        floor = self._solver.photons.floor
        return RichardsonLucy(self._blur, counts, self._valid, floor, self._spacing, self._threads)

    def _mean(self, iteration: RichardsonLucy, weight: float) -> Field:
        """``m``. A solve restores each object's light, so only its shape is the weight's work."""
        rescaled(iteration, self._solver.psf, weight)
        return iteration.prediction().astype(float)

    def fit(self, weight: float, caller: Threads) -> tuple[float, float]:
        """The squared residual in units of the noise, and the degrees of freedom."""
        plain, nudged = self._start(self.counts), self._start(self.counts + self._nudge)
        num_iter, residual, regularizer = 0, np.inf, self._solver.regularizer
        while not (_TRIAL.reached(residual, num_iter) or caller.halt[0]):
            num_iter, residual = num_iter + 1, plain.step(regularizer, weight)
            nudged.step(regularizer, weight)
            self._threads.progress.tick()
        mean = self._mean(plain, weight)
        error, response = mean - self.counts, self._mean(nudged, weight) - mean
        freedom = inner(response * self._nudge, self._precision) / _PROBE_SIZE**2
        return float(_levelled(error * error * self._precision, _OUTLIER**2).sum()), freedom


class Risk:
    """A function of the weight that is, but for a constant and a factor, the estimated error."""

    def __init__(self, solver: Deconvolution, sample: TuningSample) -> None:
        crops = richest(sample.problem)
        count, self._threads, self._work = len(crops.data), crops.threads, _WORK * crops.data.size
        self._num_valid = crops.num_valid
        self._trials = [
            _Trial(
                solver,
                crops.take(slice(i, i + 1)),
                signs,
                Threads() if count > 1 else crops.threads,
            )
            for i, signs in enumerate(probe(sample, count))
        ]

    @property
    def peak(self) -> float:
        """The photons in the brightest pixel, and at least 1."""
        return max(1.0, *(float(trial.counts.max()) for trial in self._trials))

    def __call__(self, weight: float) -> float:
        fits = [(0.0, 0.0)] * len(self._trials)

        def run(index: int) -> None:
            fits[index] = self._trials[index].fit(weight, self._threads)

        if len(fits) == 1:
            run(0)
        else:
            self._threads.run([partial(run, index) for index in range(len(fits))], self._work)
        misfit, freedom = np.sum(fits, axis=0) / self._num_valid
        # A misfit above the noise shows that the PSF or the noise model is off. It then counts as
        # noise of unknown variance, as in Akaike's criterion, which no small weight should chase.
        # One far below what noise would leave, as in a simulation without any, shows less noise.
        noise = min(_DOUBT * misfit / max(1 - freedom, 0.01) ** 2, 1.0)
        return float(_levelled(misfit, 1.0) + 2 * noise * freedom)
