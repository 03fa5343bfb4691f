"""A whole run, from a recipe to the arrays of a new layer."""

from dataclasses import dataclass
from typing import Any

import psutil

import tvrestore

from ..._resources import usable_memory
from ..layers.level import Level
from ..layers.pyramid import in_memory
from ..layers.recipe import Recipe
from ..layers.view import View
from .job import Job
from .script import script
from .tiles import remembered, solve_ahead

_MEMORY_SHARE = 1 / 8  # of the machine's, for the solved tiles of a lazy layer's finest level


@dataclass(frozen=True)
class RestoredLevels:
    """The restored levels, finest first, and the report and the script of the finest."""

    levels: list[Any]
    info: tvrestore.Info
    script: str


def run(
    recipe: Recipe, strength: float, tuned: dict[int, tvrestore.Info], views: list[View], job: Job
) -> RestoredLevels:
    """Restore every level, without tuning again those that are in ``tuned``.

    Of a lazy result, only the tiles under ``views`` are solved now.
    """
    sources = recipe.image.levels
    lazy = len(sources) > 1 or not in_memory(sources[0])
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
        levels.append(level.with_alpha(result, level.whole))
        reports.append((info, script(recipe, keywords)))
    for done, view in enumerate(views if lazy else []):

        def report(fraction: float, done: int = done) -> None:
            job.report(0.5 + 0.5 * (done + fraction) / len(views))

        solve_ahead(levels[view.level], view.window, report)
    return RestoredLevels(levels, *reports[0])
