"""From crops and their noise models to what a rule for the weight sees."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._core.problem import Problem
from ..._core.solver import Solver
from ..._linalg.arrays import Field
from ..._noise.correlation import autocorrelations, of_sums
from ..._noise.model import NoiseModel
from ..._noise.quantum import quantum
from ..._noise.shared_noise import component_shares
from ..._noise.standard import mean_and_deviation, mean_of, standardised
from ..._noise.unmeasured import measured
from ..._noise.variance_map import local_variance, stein_kernel
from ..._weights.tuning_sample import TuningSample
from ..images import Images
from ..joint import Mixing
from ..request import Request
from .crops import CropSampler
from .rare_features import RareFeatures


@dataclass(frozen=True)
class _NoisyCrops:
    """The crops of one channel or component, and what is known of their noise."""

    values: Field
    valid: NDArray[np.bool_] | None
    sigma: float
    autocorrelation: tuple[Field, ...]
    tails: float
    variance: Field | None
    stein: Field | None
    model: NoiseModel | None = None


def _of_channel(request: Request, crops: Images, index: int, model: NoiseModel) -> _NoisyCrops:
    (values, valid), spacing = crops.channel(index), request.source.layout.spacing
    places = crops.places(request.source.image_shape)
    valid = measured(values, valid, model.unmeasured)
    variance = local_variance(model, values, valid, spacing, places, request.threads)
    stein = None
    if variance is not None:
        safe = values if valid is None else np.where(valid, values, model.reference or 0.0)
        stein = stein_kernel(model, safe, variance, places)
    lags = autocorrelations(model, spacing)
    return _NoisyCrops(values, valid, model.sigma, lags, model.tails, variance, stein, model)


def _of_components(
    request: Request, crops: Images, noise: tuple[NoiseModel, ...], mixing: Mixing, measure: bool
) -> list[_NoisyCrops]:
    """With ``measure``, noise that the channels share goes to the components that have it."""
    crops = crops.without([model.unmeasured for model in noise])
    channels = [_of_channel(request, crops, index, model) for index, model in enumerate(noise)]
    components = mixing.forward(crops, request.threads)
    variances = mixing.variances([each.variance for each in channels], request.threads)
    steins = mixing.variances([each.stein for each in channels], request.threads)
    mixed, count = mixing.mixed, len(mixing.mixed)
    squares = mixing.rotation**2
    lags = of_sums([channels[index].autocorrelation for index in mixed], squares) if count else []
    # A sum of independent noises is nearer to a Gaussian than they are.
    tails = 1 + (squares**2 * [noise[index].tails - 1 for index in mixed]).sum(axis=1)
    shares = np.ones(count)
    if measure and count > 1:
        shares = component_shares(
            np.stack([channels[index].values / np.float64(noise[index].sigma) for index in mixed]),
            None if crops.valid is None else np.asarray(crops.valid[mixed].all(axis=0)),
            mixing.rotation,
            None if variances[0] is None else np.array(variances[:count]),
            np.mean([[each[1:2].sum() for each in axes] for axes in lags], axis=0),
            request.threads,
        )
    rotated = [
        _NoisyCrops(*components.channel(k), sigma, lags[k], tails[k], variances[k], steins[k])
        for k, sigma in enumerate((mixing.sigma * np.sqrt(shares)).tolist())
    ]
    return rotated + [channels[index] for index in mixing.apart]


def _standardised(
    request: Request, solver: Solver, crops: _NoisyCrops, modelled: bool
) -> TuningSample:
    real = np.float32 if math.isfinite(solver.traits.float32_eps) else np.float64
    values, valid = crops.values, crops.valid
    mean, unit = (
        (mean_of(values, valid), crops.sigma) if crops.sigma else mean_and_deviation(values, valid)
    )
    unit = unit or 1.0
    with np.errstate(over="ignore"):
        data = standardised(values, valid, mean, unit, real)
    if real == np.float32 and max(-data.min(), data.max()) > 1e4:  # it rounds the noise away
        real = np.float64
        data = standardised(values, valid, mean, unit, real)
    weight_map = stein = None
    if modelled and crops.variance is not None and crops.stein is not None:
        weight_map = np.sqrt(crops.variance).astype(real, copy=False)
        stein = (crops.stein if crops.valid is None else crops.stein * crops.valid).astype(real)
    problem = Problem(
        data,
        0.0,
        request.source.layout.spacing,
        crops.valid,
        weight_map,
        np.full(len(data), mean),
        1 / unit,
        request.threads,
    )
    sigma = 1.0 if crops.sigma > 0 and problem.num_valid else 0.0
    grey_level = request.source.units.grey_level / unit
    # A stated sigma says nothing of steps, and a drawing's are no noise.
    counted = request.noise is None or (crops.model is not None and crops.model.b != 0)
    step = quantum(values, valid) / unit if counted else 0.0
    lags = crops.autocorrelation
    return TuningSample(problem, sigma, lags, stein, grey_level, crops.model, crops.tails, step)


@dataclass
class Samples:
    """The `TuningSample` of each channel, or of each component under a ``mixing``.

    Unless the noise is ``modelled``, the weight is the same at every pixel. ``measure`` is as
    for `_of_components`.
    """

    request: Request
    sampler: CropSampler
    noise: tuple[NoiseModel, ...]
    mixing: Mixing | None
    modelled: bool
    measure: bool

    def __post_init__(self) -> None:
        request, self._every = self.request, list(range(len(self.noise)))
        self._rare = RareFeatures(request.source, self.sampler.shape, request.threads.progress)
        if self.mixing is not None:
            crops = self.sampler.crops(self._every)
            if not self.modelled:
                self.mixing = Mixing.of(crops, self.noise, request.threads)
            self._components = _of_components(request, crops, self.noise, self.mixing, self.measure)

    @functools.cached_property
    def _rare_components(self) -> list[_NoisyCrops]:
        assert self.mixing is not None
        crops = self._rare.crops(self._every)
        return _of_components(self.request, crops, self.noise, self.mixing, False)

    def _with_rare_features(self, index: int, solver: Solver) -> TuningSample | None:
        if not self._rare.can_search:
            return None
        if self.mixing is None:
            crops = _of_channel(self.request, self._rare.crops([index]), index, self.noise[index])
        else:
            crops = replace(self._rare_components[index], sigma=self._components[index].sigma)
        return _standardised(self.request, solver, crops, self.modelled)

    def of(self, index: int, solver: Solver) -> TuningSample:
        request, source = self.request, self.request.source
        if self.mixing is None:
            crops = _of_channel(request, self.sampler.crops([index]), 0, self.noise[index])
        else:
            crops = self._components[index]
        sample = _standardised(request, solver, crops, self.modelled)
        if sample.problem.data[0].size * source.num_channels == source.image.size:
            return replace(sample, widen=lambda: sample)
        return replace(sample, widen=functools.partial(self._with_rare_features, index, solver))
