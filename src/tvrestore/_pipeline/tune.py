"""Decide the noise and the weights, on a sample."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from .._checks import choice
from .._core.solver import Solver
from .._linalg.arrays import Field
from .._noise.estimate import fit_noise
from .._noise.model import NoiseModel
from .._noise.standard import mean_of
from .._weights.tuning_sample import Refinement, Rule
from .crops import CropSampler
from .joint import Mixing
from .plan import Plan, Setting
from .request import Request
from .samples import NoisyCrops, channel_crops, component_crops, tuning_sample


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


def _tuned(
    request: Request,
    setting: Setting,
    crops: NoisyCrops,
    rule: Rule | None,
    refine: Refinement | None,
) -> Setting:
    sample = tuning_sample(request, setting.solver, crops)
    scale = sample.problem.scale
    if rule is not None:
        solver, weight = rule(setting.solver, sample)
        return replace(setting, solver=solver, weight=weight / scale)
    assert refine is not None
    return replace(setting, solver=refine(setting.solver, sample, setting.weight * scale))


def _from_sample(
    request: Request, plan: Plan, sampler: CropSampler, rule: Rule | None, refine: Refinement | None
) -> Plan:
    channels, tuning = list(range(len(plan.settings))), bool(rule or refine)
    models, mixing, components = None, None, None
    if tuning or request.noise is not None:
        models = tuple(_noise(request, sampler, channel) for channel in channels)
    # With a given weight and no stated noise the model is plain, whatever a refinement assumes.
    modelled = rule or request.noise is not None or plan.settings[0].solver.traits.needs_noise
    noise = models if modelled else None
    if request.joint:
        every = sampler.crops(channels)
        mixing = Mixing.of(every, noise)
        if tuning and models is not None:
            components = component_crops(request, every, models, Mixing.of(every, models))
    settings = list(plan.settings)
    for index, model in enumerate(models if tuning and models else ()):
        with request.threads.progress.stage(index / len(channels), (index + 1) / len(channels)):
            if components is None:
                crops = channel_crops(request, sampler.crops([index]), 0, model)
            else:
                crops = components[index]
            if noise is None:
                crops = replace(crops, variance=None, stein=None)
            settings[index] = _tuned(request, settings[index], crops, rule, refine)
    return replace(plan, settings=tuple(settings), noise=noise, mixing=mixing)


def tune(
    request: Request,
    solvers: Sequence[Solver],
    sampler: CropSampler,
    rules: Mapping[str, Rule],
    refinement: Refinement | None,
) -> Plan:
    """Decide what the request leaves open. If it leaves nothing open, no pixel is read."""
    source, weight = request.source, request.weight
    rule = rules[choice("weight", weight, rules)] if isinstance(weight, str) else None
    weights = repeat(0.0) if isinstance(weight, str) else weight
    settings = tuple(map(Setting, solvers, weights, repeat(request.stop)))
    plan = Plan(source.layout, source.units, settings, request.noise)
    if source.image.size == 0:
        return plan
    if not source.lazy:
        for solver in dict.fromkeys(solvers):
            solver.check(source.image_shape, source.layout.spacing)
    if rule or refinement or request.noise or request.joint:
        return _from_sample(request, plan, sampler, rule, refinement)
    return plan
