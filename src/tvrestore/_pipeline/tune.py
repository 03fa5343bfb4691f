"""Settle the noise and the weights on a sample."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._core.problem import Field, Problem
from .._core.solver import Solver
from .._noise.estimate import fit_noise
from .._noise.model import NoiseModel
from .._noise.shared_noise import component_shares
from .._noise.standard import mean_of, standardised
from .._noise.variance_map import local_variance, stein_kernel
from .._weights.tuning_sample import TuningSample
from .crops import CropSampler
from .joint import Mixing
from .plan import Plan, Setting
from .request import Request
from .source import Images


@dataclass(frozen=True)
class _Seen:
    """The crops of one channel or component, and what is known of their noise."""

    values: Field
    valid: NDArray[np.bool_] | None
    sigma: float
    correlation: float
    variance: Field | None
    stein: Field | None


def _completed(model: NoiseModel, values: Field, valid: NDArray[np.bool_] | None) -> NoiseModel:
    """Give a stated model its reference."""
    model = replace(model, reference=mean_of(values, valid))
    if model.sigma == 0 and np.ptp(
        values if valid is None else values[valid] if valid.any() else 0
    ):
        raise ValueError(
            f"noise={model} has no positive variance at the image's mean. Check its offset and "
            "units, or set its reference."
        )
    return model


def _noise(request: Request, sampler: CropSampler, channel: int) -> NoiseModel:
    if request.noise is None:
        request.threads.progress.tick()
        return fit_noise(*sampler.crops([channel]).channel(0), request.source.layout.spacing)
    model = request.noise[channel]
    if model.is_constant or model.reference is not None:
        return model
    return _completed(model, *sampler.for_mean(channel))


def _see(request: Request, crops: Images, index: int, model: NoiseModel) -> _Seen:
    values, valid = crops.channel(index)
    variance = local_variance(model, values, valid, request.source.layout.spacing, request.threads)
    stein = None
    if variance is not None:
        safe = values if valid is None else np.where(valid, values, model.reference or 0.0)
        stein = stein_kernel(model, safe, variance)
    return _Seen(values, valid, model.sigma, model.correlation, variance, stein)


def _see_components(
    request: Request, crops: Images, noise: tuple[NoiseModel, ...], mixing: Mixing
) -> list[_Seen]:
    channels = [_see(request, crops, index, model) for index, model in enumerate(noise)]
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
    seen = [
        _Seen(
            *components.channel(k), mixing.sigma * math.sqrt(share), width, variances[k], steins[k]
        )
        for k, (share, width) in enumerate(zip(shares, widths.tolist(), strict=True))
    ]
    return seen + [channels[index] for index in mixing.apart]


def _evidence(request: Request, solver: Solver, seen: _Seen) -> TuningSample:
    real = np.float32 if math.isfinite(solver.single_precision_eps) else np.float64
    data, mean, unit = standardised(seen.values, seen.valid, seen.sigma, np.float64)
    if max(-data.min(), data.max()) > 1e4:  # float32 would round the noise away
        real = np.float64
    unit = unit or 1.0
    weight_map = stein = None
    if seen.variance is not None and seen.stein is not None:
        weight_map = np.sqrt(seen.variance).astype(real, copy=False)
        stein = (seen.stein if seen.valid is None else seen.stein * seen.valid).astype(real)
    problem = Problem(
        data.astype(real, copy=False),
        0.0,
        request.source.layout.spacing,
        seen.valid,
        weight_map,
        np.full(len(data), mean),
        1 / unit,
        request.threads,
    )
    sigma = 1.0 if seen.sigma > 0 and problem.num_valid else 0.0
    grey_level = request.source.reader.units.grey_level / unit
    return TuningSample(problem, sigma, seen.correlation, stein, grey_level)


def _tune(request: Request, solver: Solver, seen: _Seen, index: int) -> Setting:
    sample = _evidence(request, solver, seen)
    scale = sample.problem.scale
    if callable(request.weight):
        solver, weight = request.weight(solver, sample)
        return Setting(solver, weight / scale, request.stop)
    assert request.refinement is not None
    weight = request.weight[index]
    return Setting(request.refinement(solver, sample, weight * scale), weight, request.stop)


def _solvers(request: Request, solver: Solver) -> list[Solver]:
    count = request.source.num_channels
    solvers = [solver.for_channel(index, count) for index in range(count)]
    if request.joint and (refusal := solver.refuses_joint()):
        raise ValueError(f"channels='joint' cannot be used {refusal}. Pass channels='separate'.")
    return solvers


def tune(request: Request, solver: Solver, sampler: CropSampler) -> Plan:
    """Decide what the request leaves open. If it leaves nothing open, no pixel is read."""
    source, progress = request.source, request.threads.progress
    solvers = _solvers(request, solver)
    channels = list(range(source.num_channels))
    given = (0.0,) * len(channels) if callable(request.weight) else request.weight
    settings = [Setting(*pair, request.stop) for pair in zip(solvers, given, strict=True)]
    if source.image.size == 0:
        return Plan(source.reader, tuple(settings), request.noise, None)

    tuning = callable(request.weight) or request.refinement is not None
    models = None
    if tuning or request.noise is not None:
        models = tuple(_noise(request, sampler, channel) for channel in channels)
    # With a given weight and no stated noise the model is plain, whatever a refinement assumes.
    noise = models if callable(request.weight) or request.noise is not None else None
    mixing, components = None, None
    if request.joint:
        crops = sampler.crops(channels)
        mixing = Mixing.of(crops, noise)
        if tuning and models is not None:
            components = _see_components(request, crops, models, Mixing.of(crops, models))
    if tuning and models is not None:
        for index in channels:
            with progress.stage(index / len(channels), (index + 1) / len(channels)):
                if components is None:
                    seen = _see(request, sampler.crops([index]), 0, models[index])
                else:
                    seen = components[index]
                if noise is None:
                    seen = replace(seen, variance=None, stein=None)
                settings[index] = _tune(request, solvers[index], seen, index)
    return Plan(source.reader, tuple(settings), noise, mixing)
