"""The pixels of a preview: a view, solved with a margin at the whole layer's settings."""

import math
import threading
from dataclasses import dataclass, replace
from typing import Any

import tvrestore

from ..layers.level import Level, Window
from ..layers.recipe import Recipe
from ..layers.view import View
from .job import Job

# In the finest pixels. Total variation is nearly local, and each slice of margin costs a slice.
_MARGIN_ON_SCREEN = 16
_MARGIN_IN_DEPTH = 6
_MIN_MARGIN = 2
_MAX_FOR_PSF = 160  # a widefield PSF is as wide as the layer, but far out it is only smooth haze
_MAX_SLICES = 4  # of the largest preview: a thicker slab shows a smaller part


@dataclass(frozen=True)
class Patch:
    """A restored ``view``, which may be only the middle of the one asked for."""

    pixels: Any
    view: View
    info: tvrestore.Info


def _margins(level: Level, view: View) -> dict[int, int]:
    axes = level.recipe.axes
    spacing = level.keywords.get("spacing", (1.0,) * len(axes))
    margins = {}
    for index, axis in enumerate(axes):
        reach = _MARGIN_ON_SCREEN if axis in view.displayed else _MARGIN_IN_DEPTH
        margins[axis] = max(math.ceil(reach * min(spacing) / spacing[index]), _MIN_MARGIN)
        sides = (psf.shape[index] for psf in level.psfs if index < psf.ndim)
        margins[axis] += min(max(sides, default=0), _MAX_FOR_PSF)
    if (channel := level.keywords.get("channel_axis", -1)) >= 0:
        margins[channel] = level.image.shape[channel]
    return margins


def _widened(view: View, margins: dict[int, int], shape: tuple[int, ...]) -> Window:
    return tuple(
        slice(max(start - margins.get(a, 0), 0), min(stop + margins.get(a, 0), shape[a]))
        for a, (start, stop) in enumerate(view.spans)
    )


def _within(noise: Any, spans: list[tuple[slice, int]]) -> Any:
    """A noise model, or one for each channel, whose field is that of a window in the image."""
    if isinstance(noise, tuple):
        return tuple(_within(model, spans) for model in noise)
    if not getattr(noise, "field", None):
        return noise
    field = []
    for (p, q, r), (span, length) in zip(noise.field, spans, strict=True):
        middle, half = (span.start + span.stop) / length - 1, (span.stop - span.start) / length
        field.append((p + (q + r * middle) * middle, (q + 2 * r * middle) * half, r * half * half))
    return replace(noise, field=field)


class Patches:
    """Previews of one recipe. Tuning and reading are not repeated as the strength changes."""

    def __init__(self, recipe: Recipe, side: int) -> None:
        self.recipe, self._side = recipe, side
        self._levels: dict[int, Level] = {}
        self._last: tuple[Any, Any] = None, None
        self.tuned = threading.Event()

    def findings(self) -> dict[int, tvrestore.Info]:
        """What has been tuned so far, by level."""
        return {index: a.tuned for index, a in self._levels.copy().items() if a.tuned is not None}

    def solve(self, view: View, strength: float, job: Job) -> Patch:
        """Restore a view. ``tuned`` is clear while there is work that the next call would need."""
        self.tuned.clear()
        if view.level not in self._levels:
            self._levels[view.level] = Level(self.recipe, view.level)
        level = self._levels[view.level]
        keywords = level.tuned_keywords(strength, job.stage(0, 0.5))
        self.tuned.set()
        margins, shape = _margins(level, view), level.image.shape
        outer = _widened(view, margins, shape)
        slices = math.prod(s.stop - s.start for a, s in enumerate(outer) if a not in view.displayed)
        view = view.middle(int(self._side * min(1, _MAX_SLICES / slices) ** 0.5))
        outer = _widened(view, margins, shape)
        if self._last[0] != view:
            self._last = view, level.read(outer)
        if "noise" in keywords:
            spans = [(outer[axis], shape[axis]) for axis in sorted(level.recipe.axes)]
            keywords["noise"] = _within(keywords["noise"], spans)
        pixels, info = level.solve_part(self._last[1], keywords, job.stage(0.5, 1))
        inner = tuple(
            slice(start - span.start, stop - span.start)
            for (start, stop), span in zip(view.spans, outer, strict=True)
        )
        return Patch(pixels[inner].copy(), view, info)
