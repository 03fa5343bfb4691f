"""Stein's unbiased estimate of a denoiser's error, without a clean image.

After Ramani, Blu and Unser, "Monte-Carlo SURE: a black-box optimization of regularization
parameters for general denoising algorithms".
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._core.problem import Problem
from .._core.solver import Solver
from .._linalg.arrays import Field
from .._noise.correlation import correlated
from .._noise.grids import repeated_lines
from .tuning_sample import TuningSample

_PROBE_SIZE = 0.1  # in units of the noise
_MIN_PIXELS = 2**14  # a smaller image is probed several times, to steady the estimate
_MAX_REPEATS = 64
_FACE = 2  # pixels
MAX_PIXELS = 3 * 2**15  # with more, photographs gain less than 0.01 dB


def probe(sample: TuningSample, count: int) -> Field:
    """``count`` fixed images of variance 1, correlated as the noise is."""
    problem = sample.problem
    size = count * problem.data[0].size
    words = np.random.PCG64(0).random_raw(-(-size // 64)).astype("<u8")
    signs = np.unpackbits(words.view(np.uint8), count=size).astype(problem.data.dtype) * 2 - 1
    signs, crops = signs.reshape(count, *problem.shape), np.arange(count) % len(problem.data)
    for axis, lags in enumerate(sample.autocorrelation, 1):
        if len(lags) > 1:
            # Repeated noise is correlated in steps. Smoothing finds those, so the probe needs them.
            same = repeated_lines(problem.data, axis)[crops]
            shape = [n if a in (0, axis) else 1 for a, n in enumerate(signs.shape)]
            stepped = np.take_along_axis(signs, (np.cumsum(~same, axis=1) - 1).reshape(shape), axis)
            found = same.any(axis=1).reshape(-1, *[1] * len(problem.shape))
            signs = np.where(found, stepped, correlated(signs, lags, axis))
    return signs


def _counted(problem: Problem) -> NDArray[np.bool_] | None:
    """The pixels whose error counts, if not all.

    The faces of a crop are smoothed less than its inside, and so ask for too high a weight. In a
    plane they are too few to matter.
    """
    if sum(length > 1 for length in problem.shape) < 3:
        return problem.valid
    counted = np.zeros(problem.data.shape, bool)
    inside = [slice(_FACE, -_FACE) if n >= 6 * _FACE else slice(None) for n in problem.shape]
    counted[:, *inside] = True
    if problem.valid is not None:
        counted &= problem.valid
    return counted if 4 * np.count_nonzero(counted) > problem.num_valid else problem.valid


class Sure:
    """The estimated mean squared error on some crops, in units of the noise's variance.

    The probe is added and subtracted, so the estimate is the same for the negated image.

    Attributes
    ----------
    tails : float
        Multiplies the divergence. It may be changed, since what was solved is remembered.
    """

    def __init__(self, sample: TuningSample, max_pixels: int = MAX_PIXELS) -> None:
        sample = sample.at_most(max_pixels)
        crops = sample.problem
        repeats = min(-(-min(_MIN_PIXELS, max_pixels) // crops.data.size), _MAX_REPEATS)
        images = np.tile(np.arange(len(crops.data)), repeats)
        self._clean = once = crops.take(images)
        self._counted = _counted(once)
        self._shares = None if sample.shares is None else sample.shares[images]
        self.tails = sample.tails
        self._known: dict[tuple[Solver, float], tuple[float, float]] = {}
        signs = probe(sample, len(images))
        if once.valid is not None:
            signs *= once.valid
        nudge, self._gauge, self._noise = signs * _PROBE_SIZE, signs / _PROBE_SIZE, 1.0
        if once.weight_map is not None and sample.stein is not None:
            stein = sample.stein[images]
            nudge *= once.weight_map
            self._gauge *= stein / once.weight_map
            self._noise = self._mean(stein)
        data = np.concatenate([once.data + nudge, once.data - nudge])
        self._probed = replace(crops.take(np.tile(images, 2)), data=data)

    def _mean(self, terms: Field) -> float:
        if self._shares is not None:
            shares = self._shares.reshape(-1, *[1] * (terms.ndim - 1))
            weights = np.broadcast_to(shares, terms.shape) * (
                1 if self._counted is None else self._counted
            )
            return float((np.where(weights > 0, terms, 0) * weights).sum() / weights.sum())
        return float((terms if self._counted is None else terms[self._counted]).mean(dtype=float))

    def scatter(self, solver: Solver, weight: float) -> float:
        """About the standard error of the risk's change, near a weight that has been tried."""
        crops = self._clean.data
        shares = np.ones(len(crops)) if self._shares is None else self._shares
        pixels = crops[0].size * shares.sum() ** 2 / (shares**2).sum()
        return math.sqrt(max(self._known[solver, weight][1], 0) / pixels)

    def __call__(self, solver: Solver, weight: float) -> float:
        if (solver, weight) not in self._known:
            image = solver.solve(replace(self._probed, weight=weight), solver.trial(weight)).image
            raised, lowered = np.split(image, 2)
            residual = (raised + lowered) * 0.5 - self._clean.data
            divergence = self._mean(self._gauge * (raised - lowered))
            self._known[solver, weight] = self._mean(np.square(residual, out=residual)), divergence
        removed, divergence = self._known[solver, weight]
        return removed + self.tails * divergence - self._noise
