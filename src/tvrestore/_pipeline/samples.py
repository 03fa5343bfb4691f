"""From crops and their noise models to what a rule for the weight sees."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._core.problem import Problem
from .._core.solver import Solver
from .._linalg.arrays import Field
from .._noise.correlation import autocorrelation
from .._noise.model import NoiseModel
from .._noise.shared_noise import component_shares
from .._noise.standard import standardised
from .._noise.variance_map import local_variance, stein_kernel
from .._weights.tuning_sample import TuningSample
from .images import Images
from .joint import Mixing
from .request import Request


@dataclass(frozen=True)
class NoisyCrops:
    """The crops of one channel or component, and what is known of their noise."""

    values: Field
    valid: NDArray[np.bool_] | None
    sigma: float
    correlation: float
    variance: Field | None
    stein: Field | None
    model: NoiseModel | None = None


def channel_crops(request: Request, crops: Images, index: int, model: NoiseModel) -> NoisyCrops:
    values, valid = crops.channel(index)
    variance = local_variance(model, values, valid, request.source.layout.spacing, request.threads)
    stein = None
    if variance is not None:
        safe = values if valid is None else np.where(valid, values, model.reference or 0.0)
        stein = stein_kernel(model, safe, variance)
    return NoisyCrops(values, valid, model.sigma, model.correlation, variance, stein, model)


def component_crops(
    request: Request, crops: Images, noise: tuple[NoiseModel, ...], mixing: Mixing
) -> list[NoisyCrops]:
    channels = [channel_crops(request, crops, index, model) for index, model in enumerate(noise)]
    components = mixing.forward(crops)
    variances = mixing.variances([each.variance for each in channels])
    steins = mixing.variances([each.stein for each in channels])
    mixed, count = mixing.mixed, len(mixing.mixed)
    widths = (mixing.rotation**2 * [noise[index].correlation for index in mixed]).sum(axis=1)
    shares = np.ones(count)
    if request.noise is None and count > 1:
        shares = component_shares(
            np.stack([channels[index].values / np.float64(noise[index].sigma) for index in mixed]),
            components.channel(0)[1],
            mixing.rotation,
            None if variances[0] is None else np.array(variances[:count]),
            float(widths.mean()),
        )
    rotated = [
        NoisyCrops(
            *components.channel(k), mixing.sigma * math.sqrt(share), width, variances[k], steins[k]
        )
        for k, (share, width) in enumerate(zip(shares, widths.tolist(), strict=True))
    ]
    return rotated + [channels[index] for index in mixing.apart]


def tuning_sample(request: Request, solver: Solver, crops: NoisyCrops) -> TuningSample:
    real = np.float32 if math.isfinite(solver.traits.float32_eps) else np.float64
    with np.errstate(over="ignore"):
        data, mean, unit = standardised(crops.values, crops.valid, crops.sigma, real)
    if real == np.float32 and max(-data.min(), data.max()) > 1e4:  # it rounds the noise away
        real = np.float64
        data = standardised(crops.values, crops.valid, crops.sigma, real)[0]
    unit = unit or 1.0
    weight_map = stein = None
    if crops.variance is not None and crops.stein is not None:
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
    lags = tuple(autocorrelation(crops.correlation / h) for h in problem.spacing)
    return TuningSample(problem, sigma, lags, stein, grey_level, crops.model)
