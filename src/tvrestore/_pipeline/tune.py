"""Decide the noise and the weights, on a sample."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import repeat
from typing import Final

import numpy as np
from numpy.typing import NDArray

from .._checks import choice
from .._core.solver import Solver
from .._linalg.arrays import Field
from .._messages import Message
from .._noise.estimate import fit_noise
from .._noise.model import NoiseModel
from .._noise.standard import mean_of
from .._noise.unmeasured import measured
from .._warnings import NoiseWarning, warn
from .._weights.tuning_sample import Refinement, Rule, TuningSample
from .images import Images
from .joint import Mixing, refuse_many
from .plan import Plan, Setting
from .request import Request
from .sampling.crops import CropSampler
from .sampling.samples import Samples

_DWARFS: Final = 2  # times the range. No noise can be half as large as that.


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


def _warn_if_overstated(model: NoiseModel, crops: Images) -> None:
    low, high = crops.range(0)
    span = float(high.max()) - float(low.min())
    if 0 < _DWARFS * span < model.sigma:
        warn(
            Message(
                "noise has a standard deviation of {0:.3g}, but the image spans only {1:.3g}, so "
                "it is flattened. {2}",
                model.sigma,
                span,
                Message(
                    "{noise:Give} in the file's own values.",
                    for_arrays="Integers are scaled to the range 0 to 1: for noise in stored "
                    "counts, pass preserve_range=True.",
                ),
            ),
            NoiseWarning,
        )


def _noise(request: Request, sampler: CropSampler, channel: int) -> NoiseModel:
    if request.noise is None:
        request.threads.progress.tick()
        return fit_noise(replace(sampler.for_noise(channel), threads=request.threads))
    model = request.noise[channel]
    is_noisy = model.a > 0 or not model.is_constant  # or else constant patches are no sign
    if isinstance(request.weight, str) and is_noisy and not model.unmeasured:
        model = replace(model, unmeasured=sampler.for_noise(channel).unmeasured())
    if not model.is_constant and model.reference is None:
        values, valid = sampler.for_mean(channel)
        model = _completed(model, values, measured(values, valid, model.unmeasured))
    if isinstance(request.weight, str):
        _warn_if_overstated(model, sampler.crops([channel]))
    return model


def _tuned(
    setting: Setting, sample: TuningSample, rule: Rule | None, refine: Refinement | None
) -> Setting:
    scale = sample.problem.scale
    if rule is not None:
        solver, weight = rule(setting.solver, sample)
        return replace(setting, solver=solver, weight=float(weight / scale))
    assert refine is not None
    return replace(setting, solver=refine(setting.solver, sample, setting.weight * scale))


def _from_sample(
    request: Request, plan: Plan, sampler: CropSampler, rule: Rule | None, refine: Refinement | None
) -> Plan:
    channels, tuning = list(range(len(plan.settings))), bool(rule or refine)
    models, mixing, settings = None, None, list(plan.settings)
    if tuning or request.noise is not None:
        models = tuple(_noise(request, sampler, k) for k in channels)
    # With a given weight and no stated noise the model is plain, whatever a refinement assumes.
    modelled = bool(rule or request.noise is not None or settings[0].solver.traits.needs_noise)
    if request.joint:
        mixing = Mixing.of(sampler.crops(channels), models if modelled else None, request.threads)
    if tuning and models is not None:
        # A solver that uses the noise must find the same when its estimate is passed back.
        measure = request.noise is None or settings[0].solver.traits.needs_noise
        samples = Samples(request, sampler, models, mixing, modelled, measure)
        for index, setting in enumerate(settings):
            with request.threads.progress.stage(index / len(channels), (index + 1) / len(channels)):
                settings[index] = _tuned(setting, samples.of(index, setting.solver), rule, refine)
    return replace(
        plan, settings=tuple(settings), noise=models if modelled else None, mixing=mixing
    )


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
    plan = Plan(source.image_shape, source.layout, source.units, settings, request.noise)
    if source.image.size == 0:
        return plan
    if request.joint:
        refuse_many(source.num_channels)
    if not source.lazy:
        for solver in dict.fromkeys(solvers):
            solver.check(source.image_shape, source.layout.spacing)
    if rule or refinement or request.noise or request.joint:
        return _from_sample(request, plan, sampler, rule, refinement)
    return plan
