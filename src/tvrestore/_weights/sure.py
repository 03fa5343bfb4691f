"""Stein's unbiased estimate of a denoiser's error, without a clean image.

After Ramani, Blu and Unser, "Monte-Carlo SURE: a black-box optimization of regularization
parameters for general denoising algorithms".
"""

import functools
from dataclasses import replace
from typing import Final

import numpy as np
from numpy.typing import NDArray

from .._core.problem import Problem
from .._core.solver import Solver
from .._linalg.arrays import Field
from .._noise.correlation import correlated, repeated_lines
from .tuning_sample import TuningSample

_PROBE_SIZE = 0.1  # in units of the noise
_MIN_PIXELS = 2**14  # a smaller image is probed several times, to steady the estimate
_MAX_REPEATS: Final = 64  # which bounds the time for a tiny image
MAX_PIXELS = 3 * 2**15  # with more, photographs gain less than 0.01 dB


@functools.lru_cache(4)
def _random_signs(size: int) -> NDArray[np.int8]:
    words = np.random.PCG64(0).random_raw(-(-size // 64)).astype("<u8")
    return np.unpackbits(words.view(np.uint8), count=size).view(np.int8) * 2 - 1


def probe(sample: TuningSample, count: int) -> Field:
    """``count`` fixed images of variance 1, correlated as the noise is."""
    problem = sample.problem
    signs = _random_signs(count * problem.data[0].size).astype(problem.data.dtype)
    signs, crops = signs.reshape(count, *problem.shape), np.arange(count) % len(problem.data)
    for axis, lags in enumerate(sample.autocorrelation, 1):
        if len(lags) > 1:
            # Repeated noise is correlated in steps. Smoothing finds those, so the probe needs them.
            lines = repeated_lines(problem.data[crops], axis)
            if lines is None:
                signs = correlated(signs, lags, axis)
            else:
                signs = np.take_along_axis(signs, lines, axis)
    return signs


def _counted(problem: Problem) -> NDArray[np.bool_] | None:
    """The faces of a volume's crops are smoothed less, and so would ask for too high a weight."""
    if sum(length > 1 for length in problem.shape) < 3:
        return problem.valid
    counted = np.zeros(problem.data.shape, bool)
    counted[:, *(slice(2, -2) if length >= 12 else slice(None) for length in problem.shape)] = True
    counted &= True if problem.valid is None else problem.valid
    return counted if 4 * np.count_nonzero(counted) > problem.num_valid else problem.valid


class Sure:
    """The estimated mean squared error on some crops, in units of the noise's variance.

    The probe is added and subtracted, so the estimate is the same for the negated image.
    """

    def __init__(self, sample: TuningSample, max_pixels: int = MAX_PIXELS) -> None:
        sample = sample.at_most(max_pixels)
        crops, self._tails = sample.problem, sample.tails
        repeats = min(-(-min(_MIN_PIXELS, max_pixels) // crops.data.size), _MAX_REPEATS)
        images = np.tile(np.arange(len(crops.data)), repeats)
        self._clean = once = crops if repeats == 1 else crops.take(images)
        self._counted = _counted(once)
        self._total = once.data.size if self._counted is None else np.count_nonzero(self._counted)
        self._gauge, self._noise = probe(sample, len(images)), 1.0
        if once.valid is not None:
            self._gauge *= once.valid
        nudge = self._gauge * _PROBE_SIZE
        if once.weight_map is not None and sample.stein is not None:
            stein = sample.stein[images]
            nudge *= once.weight_map
            self._gauge *= stein / once.weight_map
            self._noise = self._mean(stein, np.ones_like(stein))
        self.probed = crops.take(np.concatenate([images, images]))
        self.probed.data[: len(images)] += nudge
        self.probed.data[len(images) :] -= nudge

    def _mean(self, terms: Field, factors: Field) -> float:
        """Of ``terms * factors``. The terms that do not count are overwritten."""
        if self._counted is not None:
            np.copyto(terms, 0, where=~self._counted)
        # Line by line, since einsum adds in the arrays' own precision.
        lines = (each.reshape(-1, each.shape[-1]) for each in (terms, factors))
        return float(np.einsum("ij,ij->i", *lines).sum(dtype=float) / self._total)

    def of_result(self, image: Field) -> float:
        """For the method that made this of the ``probed`` crops. It is overwritten."""
        raised, lowered = image.reshape(2, *self._clean.data.shape)
        with np.errstate(invalid="ignore", over="ignore"):  # invalid pixels hold anything
            change = np.subtract(raised, lowered, out=raised)
            divergence = self._mean(change, self._gauge) / _PROBE_SIZE
            change *= 0.5
            residual = np.subtract(lowered, self._clean.data, out=lowered)
            residual += change
        return self._mean(residual, residual) + self._tails * divergence - self._noise

    def __call__(self, solver: Solver, weight: float, effort: float = 1.0) -> float:
        """The trial is as long as for ``effort`` times the weight."""
        problem = replace(self.probed, weight=weight)
        return self.of_result(solver.solve(problem, solver.trial(effort * weight)).image)
