"""The path that every public solver takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core.solver import Solver
from .._info import Info
from .._pipeline.crops import CropSampler
from .._pipeline.plan import Plan
from .._pipeline.request import Request
from .._pipeline.restore import restore
from .._pipeline.stored import is_labelled, is_lazy
from .._pipeline.tune import tune
from .._tiling.options import Tiled, TileOptions
from .._weights.rules import DENOISING
from .._weights.tuning_sample import Refinement, Rule

# glibc hands freed memory back to the system beyond twice the largest block that it has seen
# freed. Without this untouched one, tuning spends a third of its time faulting the same pages in.
np.empty(16 * 2**20, np.uint8)


def _run_in_memory(request: Request, plan: Plan, measure: str) -> tuple[Any, Info]:
    source, stop = request.source, request.stop
    outcome = restore(plan, source.image, source.mask, request.threads, certify=request.return_info)
    converged = stop.judge(outcome.num_iter, outcome.criterion, measure)
    return outcome.image, plan.info(
        num_iter=outcome.num_iter,
        converged=converged,
        error_bound=outcome.error_bound,
        **{measure: outcome.criterion},
    )


def run(
    solver: Solver,
    arguments: Mapping[str, Any],
    rules: Mapping[str, Rule] = DENOISING,
    refinement: Refinement | None = None,
) -> Any:
    """Restore ``arguments["image"]``.

    Parameters
    ----------
    solver : Solver
        The algorithm, with its own options checked.
    arguments : mapping
        The public function's ``locals()``.
    rules : mapping
        The rules that ``weight`` may name.
    refinement : callable, optional
        For a solver with another option to tune when ``weight`` is a number.
    """
    image, options = arguments["image"], TileOptions()
    if tiled := isinstance(image, Tiled):
        image, options = image.array, image.options
    request = Request.of({**arguments, "image": image}, rules, refinement, tiled)
    source, progress = request.source, request.threads.progress
    layout, lazy = source.layout, is_lazy(source.image)
    ndim = len(source.image.shape)
    solver = solver.for_layout(ndim, layout.smoothed, layout.channel, source.num_channels)
    if source.image.size and not lazy:
        solver.check(source.image_shape, layout.spacing)
    sampler = CropSampler(source, solver.crop_shape(len(source.image_shape)), progress)
    tuning = callable(request.weight) or refinement is not None
    share = max(0.02, min(0.7, 2**19 / max(source.image.size, 1))) if tuning else 0.0
    with progress.stage(0, 0.7 if lazy else share):
        plan = tune(request, solver, sampler)
    with progress.stage(0.7 if lazy else share, 1):
        if lazy:
            from .._tiling.run import run_lazily  # imports dask

            result, info = run_lazily(request, plan, sampler, options)
        else:
            result, info = _run_in_memory(request, plan, solver.measure)
    progress.finish(info.num_iter or 0)
    if is_labelled(image):
        result = image.copy(deep=False, data=result)
        if result.dtype != image.dtype:  # how the input was packed on disk no longer applies
            result.encoding = {}
    return (result, info) if request.return_info else result
