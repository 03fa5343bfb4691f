"""The path that every public solver takes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._core.solver import Solver
from .._pipeline.holes import refuse_unknown, warn_unfilled, with_holes, without_holes
from .._pipeline.images import Images
from .._pipeline.request import Request
from .._pipeline.restore import restore
from .._pipeline.sampling.crops import CropSampler
from .._pipeline.shortcut import restore_plain
from .._pipeline.source import Source
from .._pipeline.tune import tune
from .._weights.tuning_sample import Refinement, Rule

_SAMPLE = 2**19  # pixels that take about as long to solve as a sample takes to tune


def _to_fill(source: Source) -> Images:
    images, left = with_holes(source.image, source.mask, source.holes, source.layout, source.units)
    refuse_unknown(images)
    warn_unfilled(left)
    return images


def run(
    request: Request,
    solver: Solver | Sequence[Solver],
    rules: Mapping[str, Rule],
    refinement: Refinement | None = None,
) -> Any:
    """Tune on a sample, then solve the whole image now or its tiles later.

    ``solver`` is one for all channels or one for each, and ``rules`` are those that ``weight`` may
    name. A ``refinement`` tunes another option when ``weight`` is a number.
    """
    call = request.source.image_shape, request.stop, request.return_info
    if isinstance(solver, Solver):
        solver = solver.suited_to(*call)
    else:
        solver = [each.suited_to(*call) for each in solver]
    if refinement is None and isinstance(solver, Solver):
        result = restore_plain(request, solver)
        if result is not None:
            return result
    source, threads, progress = request.source, request.threads, request.threads.progress
    solvers = [solver] * source.num_channels if isinstance(solver, Solver) else solver
    known = replace(request, source=without_holes(source)) if source.fills else request
    sampler = CropSampler(known.source, solvers, progress)
    tuning = isinstance(request.weight, str) or refinement is not None
    share = 0.7 if source.lazy else tuning * max(0.02, min(0.7, _SAMPLE / (source.image.size or 1)))
    with progress.stage(0, share):
        plan = tune(known, solvers, sampler, rules, refinement)
    with progress.stage(share, 1):
        if source.lazy:
            from .._tiling.lazy import restore_lazily  # imports dask

            result, info = restore_lazily(request, plan, sampler)
        else:
            # Not kept here, so that `restore` can free the floats before it makes the result.
            result, info = restore(
                plan,
                source.image,
                _to_fill(source)
                if source.fills
                else Images.of(source.image, source.mask, source.layout, source.units),
                threads,
                return_info=request.return_info,
            )
    return (result, info) if request.return_info else result
