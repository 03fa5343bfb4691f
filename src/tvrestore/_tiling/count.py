"""One iteration count for all tiles, so that neighbours agree where they overlap."""

from dataclasses import replace

import numpy as np

from .._core.stop_rule import StopRule
from .._jit.threads import Threads
from .._pipeline.images import Images
from .._pipeline.plan import Plan
from .._pipeline.restore import solve_channels
from .._pipeline.sampling.crops import CropSampler


def _mosaic(crops: Images) -> Images:
    """The crops as one image, parted by invalid pixels, so that their gaps add as a whole's do."""
    channels, count, *shape = crops.values.shape
    if count == 1:
        return crops
    axis = 2 + int(np.argmax(shape))
    padding = [(0, int(each == axis)) for each in range(crops.values.ndim)]
    valid = np.ones(crops.values.shape, bool) if crops.valid is None else crops.valid
    shape[axis - 2] = -1
    values, valid = (
        np.moveaxis(np.pad(array, padding), 1, axis - 1).reshape(channels, 1, *shape)
        for array in (crops.values, valid)
    )
    return Images(np.ascontiguousarray(values), np.ascontiguousarray(valid))


def with_fixed_counts(plan: Plan, sampler: CropSampler, threads: Threads) -> Plan:
    """Replace each ``eps`` by the number of iterations that reaches it on the sample."""
    first, traits = plan.settings[0], plan.settings[0].solver.traits
    if first.stop.eps == 0 or traits.tiles == "eps" or all(s.idle for s in plan.settings):
        return plan
    stop = replace(first.stop, for_tiles=True)
    trial = replace(plan, settings=tuple(replace(s, stop=stop) for s in plan.settings))
    crops = sampler.crops(list(range(len(plan.settings)))).without(plan.unmeasured)
    if plan.noise is not None:  # a mosaic has no places
        trial = replace(trial, noise=tuple(replace(model, field=()) for model in plan.noise))
    crops = _mosaic(crops) if traits.tiles == "exact" else crops
    parts = solve_channels(trial, crops, threads, clip=False)
    worst = max(parts, key=lambda part: part.criterion)
    stop.converged(worst.criterion, worst.num_iter, traits.criteria[0])
    settings = []
    for setting, part in zip(plan.settings, parts, strict=True):
        # A blank sample is solved at once, and says nothing of the tiles that are not blank.
        count = part.num_iter if part.criterion else setting.solver.trial(2).max_num_iter
        count = min(max(count, part.num_iter), setting.stop.max_num_iter)
        stop = StopRule(0.0, count, image_only=True)
        settings.append(replace(setting, stop=stop, accuracy=setting.stop.eps))
    return replace(plan, settings=tuple(settings))
