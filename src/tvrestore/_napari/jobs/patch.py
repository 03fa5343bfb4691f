"""The pixels of a preview: a view, solved with a margin at the whole layer's settings."""

import math
import threading
from dataclasses import dataclass
from typing import Any

import tvrestore

from ..._job.call import Call, tuned_arguments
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
    call: Call
    info: tvrestore.Info


def _margins(call: Call, view: View) -> dict[int, int]:
    axes, spacing, margins = call.keywords["axes"], call.keywords["spacing"], {}
    for index, axis in enumerate(axes):
        reach = _MARGIN_ON_SCREEN if axis in view.displayed else _MARGIN_IN_DEPTH
        margins[axis] = max(math.ceil(reach * min(spacing) / spacing[index]), _MIN_MARGIN)
        sides = (psf.shape[index] for psf in call.kernels)
        margins[axis] += min(max(sides, default=0), _MAX_FOR_PSF)
    return margins


def _widened(view: View, margins: dict[int, int], call: Call) -> tuple[slice, ...]:
    shape = call.image.shape
    spans = (
        slice(max(start - margins.get(a, 0), 0), min(stop + margins.get(a, 0), shape[a]))
        for a, (start, stop) in enumerate(view.spans)
    )
    return call.narrowed(tuple(spans))


class Patches:
    """Previews of one recipe. Tuning and reading are not repeated as the strength changes."""

    def __init__(self, recipe: Recipe, side: int) -> None:
        self.recipe, self._side = recipe, side
        self._calls: dict[int, Call] = {}
        self.found: dict[int, tvrestore.Info] = {}  # what has been tuned so far, by level
        self.remarks: list[Warning] = []  # those made on the way to that
        self._last: tuple[Any, Any] = None, None
        self.tuned = threading.Event()

    def solve(self, view: View, strength: float, job: Job) -> Patch:
        """Restore a view. ``tuned`` is clear while there is work that the next call would need."""
        self.tuned.clear()
        if view.level not in self._calls:
            self._calls[view.level] = self.recipe.call(view.level)
        call = self._calls[view.level]
        if view.level not in self.found and call.filling is None:
            self.found[view.level] = call.tune(job.stage(0, 0.5))
        self.remarks += job.remarks
        self.tuned.set()
        tuned = {} if call.filling else tuned_arguments(self.found[view.level], strength)
        margins = _margins(call, view)
        spans = enumerate(_widened(view, margins, call)[: len(view.spans)])
        slices = math.prod(s.stop - s.start for a, s in spans if a not in view.displayed)
        view = view.middle(int(self._side * min(1, _MAX_SLICES / slices) ** 0.5))
        outer = _widened(view, margins, call)
        if self._last[0] != view:
            self._last = view, call.read(outer)
        result, info = call.solve_part(outer, self._last[1], job.stage(0.5, 1), **tuned)
        inner = tuple(
            slice(start - span.start, stop - span.start)
            for (start, stop), span in zip(view.spans, outer, strict=False)
        )
        return Patch(call.completed(outer, result)[inner].copy(), view, call, info)
