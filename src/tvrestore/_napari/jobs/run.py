"""A whole run, from a recipe to the arrays of new layers, and on to a file."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tvrestore

from ..._job.call import Call, tuned_arguments
from ..._job.files import arrays
from ..._job.origin import described
from ..layers.recipe import Recipe
from ..layers.view import View
from .job import Job
from .script import script
from .tiles import remembered, solve_ahead

# Pixels along the screen's axes. Smaller tiles appear sooner, but spend more on their halos.
_TILE_SIDE = {2: 1024, 3: 512}


@dataclass(frozen=True)
class RestoredLevels:
    """The restored levels, finest first, and how the finest was made."""

    recipe: Recipe
    levels: list[Any]
    call: Call
    info: tvrestore.Info
    script: str
    asked: dict[str, Any]  # what the strength changed

    @property
    def channels(self) -> list[int]:
        """Of layers that were stacked as channels, those that were restored."""
        image = self.call.image
        return list(range(image.shape[0])) if image.channel_axis else self.call.pixels.channels

    def _stored(self) -> Any:
        image = replace(self.call.image, pixels=described(self.levels[0], "").pixels)
        return image if self.recipe.origin is None else self.recipe.origin.as_stored(image)

    def record(self) -> dict[str, Any]:
        record = self.call.record(self.info, self._stored(), **self.asked)
        return record | {"calls": [self.script]}

    def save(self, target: Path, overwrite: bool, job: Job) -> Path:
        """Write the finest level, whole or not at all."""
        origin, filling = self.recipe.origin, self.call.filling
        filled = None if origin is None or filling is None else origin.arranged(filling.holes)
        arrays.save(self._stored(), origin, self.record(), target, overwrite, job.report, filled)
        return target


def _viewing_chunks(call: Call) -> dict[int, int]:
    """Tiles for a viewer: of single slices, unless a volume is smoothed."""
    axes, shape = call.keywords["axes"], call.pixels.shape
    chunks = {a: 1 for a in range(len(shape)) if a not in (*axes, call.image.channel_axis)}
    for axis in axes[-2:]:
        chunks[axis] = math.ceil(shape[axis] / math.ceil(shape[axis] / _TILE_SIDE[len(axes)]))
    return chunks


def run(
    recipe: Recipe, strength: float, found: dict[int, tvrestore.Info], views: list[View], job: Job
) -> RestoredLevels:
    """Restore every level, without tuning again those that a preview has ``found``.

    Of a lazy result, only the tiles under ``views`` are solved now.
    """
    count = len(recipe.pixels.levels)
    share, levels, reports = (0.5 if recipe.lazy else 1.0) / count, [], []
    for index in range(count):
        call, start, info = recipe.call(index), index * share, found.get(index)
        if strength != 1 and info is None:
            middle = start + share * (0.7 if recipe.lazy else 0.3)
            info, start = call.tune(job.stage(start, middle)), middle
        tuned = {} if info is None else tuned_arguments(info, strength)
        chunks = _viewing_chunks(call) if recipe.lazy else None
        result, info = call.solve(job.stage(start, (index + 1) * share), chunks, **tuned)
        levels.append(remembered(call, result, index) if recipe.lazy else call.assembled(result))
        asked: dict[str, Any] = {
            name: tuned[name] for name in ("weight", "strength") if name in tuned and strength != 1
        }
        reports.append(
            (call, info, script(recipe, call, tuned, chunks) if not index else "", asked)
        )
    for done, view in enumerate(views if recipe.lazy else []):
        stacked = (slice(None),) * (len(recipe.image.axes) - recipe.pixels.rgb - len(view.spans))
        stage = job.stage(0.5 + 0.5 * done / len(views), 0.5 + 0.5 * (done + 1) / len(views))
        solve_ahead(levels[view.level], stacked + view.window, stage)
    return RestoredLevels(recipe, levels, *reports[0])
