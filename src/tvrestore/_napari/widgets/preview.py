"""A temporary layer that follows the controls and the canvas."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer

import tvrestore

from ..._job.cache import is_compiling
from ..jobs.job import Cancelled, Job
from ..jobs.patch import Patch, Patches
from ..jobs.report import COMPILING, explain, summary
from ..layers import result as layers
from ..layers.recipe import Recipe
from ..layers.view import View, visible

_BUSY, _IDLE = 5, 80  # milliseconds between looks at the job, and at the canvas
# Seconds for which an outdated job may go on. Without this, a slider in motion would show nothing.
_PATIENCE = 0.3
# Seconds for which the slider waits for its preview. The worker stalls while the window is painted,
# which is slow without a graphics card, so a quick preview is best painted along with the slider.
_GRACE = 0.08
_FOLLOWED = "colormap", "contrast_limits", "gamma", "interpolation2d", "opacity", "blending"


class Preview:
    """Keeps at most one job running, for the latest strength and view.

    The canvas is polled, because napari learns which pixels are visible only as it draws them,
    and has no event for that.
    """

    def __init__(self, viewer: Any, parent: QObject, side: int, say: Callable[[str], None]) -> None:
        self._viewer, self.side, self._say = viewer, side, say
        self._timer = QTimer(parent)
        self._timer.timeout.connect(self._tick)
        self._source: Any = None
        self._patches: Patches | None = None
        self._job: Job | None = None
        self._asked: tuple[View, float] | None = None
        self._strength = 1.0
        self._hidden: list[Any] = []
        self._look: list[Any] = []
        self._limits: tuple[float, float] | None = None
        self.layer: Any = None

    @property
    def active(self) -> bool:
        return self._patches is not None

    def findings(self) -> dict[int, tvrestore.Info]:
        """What has been tuned for the recipe on show, by level."""
        return {} if self._patches is None else self._patches.found.copy()

    def start(self, source: Any, recipe: Recipe, strength: float) -> None:
        """Show a recipe, in place of any other."""
        if source is not self._source:
            self.stop()
        self._drop_job()
        self._source, self._patches = source, Patches(recipe, self.side)
        self.set_strength(strength)

    def set_strength(self, strength: float) -> None:
        """Show the same recipe at another strength."""
        self._strength = strength
        self._timer.start(_BUSY)
        running = self._job
        self._tick()
        if self.layer is not None and self._job is not None and self._job is not running:
            self._job.wait(_GRACE)
            self._tick()

    def freeze(self) -> None:
        """Stop working, and leave the layer as it is."""
        self._timer.stop()
        self._drop_job()
        self._patches = None

    def stop_soon(self) -> None:
        """Like `stop`, but safe while the layer list is in mid-change: the next tick tidies up."""
        self.freeze()
        self._timer.start(0)

    def stop(self) -> None:
        """Stop working, and leave the viewer as it was found."""
        self.freeze()
        self._remove_layer()
        self._source = None

    def _drop_job(self) -> None:
        if self._job is not None:
            self._job.cancel()
        self._job = self._asked = None

    def _remove_layer(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            selected = set(self._viewer.layers.selection) - {layer}
            self._viewer.layers.remove(layer)
            if selected:
                self._viewer.layers.selection = selected
        while self._hidden:
            self._hidden.pop().visible = True

    def _tick(self) -> None:
        present = [self._source] if self.layer is None else [self._source, self.layer]
        if self._patches is None or any(layer not in self._viewer.layers for layer in present):
            self.stop()
            return
        view = visible(self._viewer, self._source) if self._viewer.dims.ndisplay == 2 else None
        if view is None:
            if self._timer.interval() == _BUSY or self._asked is not None:
                self._say("The preview needs a slice of the layer in the 2-D view.")
            self._drop_job()
            self._remove_layer()
            self._timer.setInterval(_IDLE)
            return
        if (job := self._job) is not None and job.done:
            self._job = None
            self._finish(job, self._patches)
        if self._asked != (view, self._strength):
            if self._job is None:
                self._asked = view, self._strength
                self._job = Job(functools.partial(self._patches.solve, *self._asked))
            elif self._job.age > _PATIENCE and self._patches.tuned.is_set():
                self._job.cancel()
        if self._job is not None and self._job.age > _PATIENCE:
            progress = f"Preparing the preview: {self._job.fraction:.0%}"
            self._say(COMPILING if is_compiling() else progress)
        self._follow_look()
        if self._timer.interval() != (interval := _IDLE if self._job is None else _BUSY):
            self._timer.setInterval(interval)

    def _finish(self, job: Job, patches: Patches) -> None:
        if isinstance(job.error, Cancelled):
            self._asked = None
        elif job.error is not None:
            self._remove_layer()
            self._say(explain(job.error))
        else:
            self._show(job.value)
            brightens = patches.recipe.settings.task.counts_photons
            self._limits = layers.bright_limits(job.value.pixels) if brightens else None
            whole = self._asked is not None and job.value.view == self._asked[0]
            title = "Preview" if whole else "Preview of the middle"
            said = dict.fromkeys(map(explain, [*patches.remarks, *job.remarks]))
            self._say("\n\n".join([f"{title}\n{summary(job.value.call, job.value.info)}", *said]))

    def _show(self, patch: Patch) -> None:
        place = layers.placement(self._source, patch.view)
        if self.layer is not None and self.layer.data.dtype == patch.pixels.dtype:
            self.layer.data = patch.pixels
            for name, value in place.items():
                if not np.array_equal(getattr(self.layer, name), value):
                    setattr(self.layer, name, value)
            return
        self._remove_layer()
        name, metadata = f"{self._source.name} (preview)", {layers.KEY: layers.PREVIEW}
        self.layer = layers.like(
            self._source, patch.pixels, name=name, metadata=metadata, multiscale=False, **place
        )
        selected = set(self._viewer.layers.selection)
        layers.insert(self._viewer, self.layer)
        self._viewer.layers.selection = selected  # so the controls stay those of the source
        self._hidden = layers.uncover(self._viewer, self._source)

    def _follow_look(self) -> None:
        look = [getattr(self._source, name) for name in _FOLLOWED]
        if self.layer is not None and look != self._look:
            for name, value in zip(_FOLLOWED, look, strict=True):
                setattr(self.layer, name, value)
        self._look = look
        if self.layer is not None and self._limits is not None:
            layers.set_limits(self.layer, self._limits)
            self._limits = None
