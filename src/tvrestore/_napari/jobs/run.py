"""A whole run, from a recipe to the arrays of a new layer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import psutil

import tvrestore

from ..._io.problems import warn
from ..._resources import usable_memory
from ..layers.level import Level
from ..layers.pyramid import in_memory
from ..layers.recipe import Recipe
from ..layers.result import bright_limits
from ..layers.view import View
from .job import Job
from .script import script
from .tiles import remembered, solve_ahead

_MEMORY_SHARE = 1 / 8  # of the machine's, for the solved tiles of a lazy layer's finest level
_FEW = 1e-3  # of the pixels


@dataclass(frozen=True)
class RestoredLevels:
    """The restored levels, finest first, and the report and the script of the finest.

    ``before`` is the finest level of the source, with nodata where the result has it. ``limits``
    are the result's own contrast limits, if it needs any.
    """

    recipe: Recipe
    levels: list[Any]
    info: tvrestore.Info
    script: str
    before: Any
    limits: tuple[float, float] | None


def _warn_of_saturation(source: Any, result: Any) -> None:
    if result.dtype.kind in "iu":
        top = np.iinfo(result.dtype).max
        if np.sum(result == top) > 2 * np.sum(source == top) + _FEW * result.size:
            warn(
                f"Bright spots are cut off at {top}. To keep their light, untick 'Round to the "
                "source's integer type' under More options."
            )


def run_each(
    recipes: list[Recipe],
    strength: float,
    tuned: list[dict[int, tvrestore.Info]],
    views: list[View],
    job: Job,
) -> list[RestoredLevels]:
    """`run` for the layers of an image's channels, one after another."""
    results = []
    for index, recipe in enumerate(recipes):
        job.span = index / len(recipes), (index + 1) / len(recipes)
        results.append(run(recipe, strength, tuned[index], views, job))
    return results


def run(
    recipe: Recipe, strength: float, tuned: dict[int, tvrestore.Info], views: list[View], job: Job
) -> RestoredLevels:
    """Restore every level, without tuning again those that are in ``tuned``.

    Of a lazy result, only the tiles under ``views`` are solved now.
    """
    sources = recipe.image.levels
    lazy = len(sources) > 1 or not (recipe.loaded or in_memory(sources[0]))
    share = (0.5 if lazy else 1.0) / len(sources)
    levels, reports = [], []
    for index in range(len(sources)):
        level, start = Level(recipe, index, tuned.get(index)), index * share
        keywords, middle = dict(level.keywords), start
        if strength != 1 or index in tuned:
            middle += 0 if index in tuned else share * (0.7 if lazy else 0.3)
            keywords = level.tuned_keywords(strength, job.stage(start, middle))
        if lazy:
            keywords["chunks"] = level.viewing_chunks()
        result, info = level.solve(keywords, job.stage(middle, start + share))
        if lazy:
            memory = min(psutil.virtual_memory().total, usable_memory()) * _MEMORY_SHARE / 2**index
            result = remembered(result, int(memory))
        elif recipe.blur is not None and not recipe.letters.endswith("S"):
            _warn_of_saturation(level.image, result)
        levels.append(level.with_alpha(result, level.whole))
        reports.append((info, script(recipe, keywords), level.with_gaps_filled()))
    for done, view in enumerate(views if lazy else []):

        def report(fraction: float, done: int = done) -> None:
            job.report(0.5 + 0.5 * (done + fraction) / len(views))

        solve_ahead(levels[view.level], view.window, report)
    limits = None
    if recipe.brightens and (views or not lazy):
        limits = bright_limits(levels[views[0].level][views[0].window] if lazy else levels[0])
    return RestoredLevels(recipe, levels, *reports[0], limits)
