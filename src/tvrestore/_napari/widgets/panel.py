"""The dock widget that every solver shares."""

import functools
import json
import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.metadata import version
from typing import Any, ClassVar

import numpy as np
from magicgui.widgets import Container, PushButton
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

from ..._job import channels
from ..._job.files.arrays import suggested_name
from ..._job.origin import Image, described
from ..._job.problems import MENDABLE
from ..._job.settings import TASKS
from ..jobs.job import Job
from ..jobs.report import about_scrolling, explain, found, summary
from ..jobs.run import RestoredLevels, run
from ..layers import origin as origins
from ..layers import result as layers
from ..layers.plan import sentence
from ..layers.pyramid import levels_of
from ..layers.recipe import LayerPixels, Recipe
from ..layers.view import View, visible, whole_slice
from .dock import Dock
from .fields import align, fold, is_automatic, paragraph, switch, tip, unfolder
from .form import Form
from .preview import Preview
from .strength import Strength

_TYPING = 250  # milliseconds without a change, after which the preview takes it up
_LAYER_CHANGES = {
    *("data", "paint", "scale", "rotate", "shear", "translate", "affine", "units", "axis_labels")
}
# For each result's layer, all that its run gave.
_runs: "weakref.WeakKeyDictionary[Any, RestoredLevels]" = weakref.WeakKeyDictionary()


def _channel(layer: Any) -> int:
    return int(layer.metadata.get(origins.KEY, {}).get("channel") or 0)


class Panel(Dock):
    """A layer, a strength and Run, above folded options.

    A subclass names its ``solver``, and gives a label and a tooltip for each of the solver's own
    arguments that it offers. Their controls come from the signature.
    """

    solver: ClassVar[str]
    own: ClassVar[Mapping[str, tuple[str, str]]] = {}
    suffix = "denoised"
    smooths = True  # whether it has a strength
    preview_side = 2048  # pixels: of a larger view, only the middle is previewed
    strength_tip = (
        "The middle is the amount that suits the noise measured in this image. Move it left to "
        "keep more detail, or right for a smoother picture. A preview follows as you move it."
    )

    def __init__(self, napari_viewer: Any) -> None:
        self._reading: list[Any] = []  # the layers that the task at hand needs
        self.source: Any = None
        self._adopting = False
        super().__init__(napari_viewer)
        self.native.setMinimumWidth(340)
        fold(self.more, self.folded)
        viewer = self.viewer
        self.preview = Preview(viewer, self.native, self.preview_side, self.say)
        self._typing = QTimer(self.native)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self._start_preview)
        self.image.changed.connect(self._adopt)
        self.strength.slider.changed.connect(self._on_strength)
        self.form.changed.connect(self.option_changed)
        self.live.changed.connect(self._start_preview)
        self.all_channels.changed.connect(self._on_all_channels)
        self.save_button.changed.connect(self._save)
        self.copy_button.changed.connect(self._copy)
        self._subscriptions = [
            (viewer.layers.events, self._on_layers),
            (viewer.layers.selection.events.active, self._follow_selection),
            (viewer.dims.events.order, self._refresh),
            (viewer.dims.events.axis_labels, self._take_labels),
        ]
        for emitter, listener in self._subscriptions:
            emitter.connect(listener)
        suitable = [layer for layer in layers.images(viewer) if self.suits(layer)]
        if suitable:
            self.image.value = suitable[0]
        self._follow_selection()
        self._adopt()

    def first_controls(self) -> list[Any]:
        """What a subclass cannot run without, shown under the layer."""
        return []

    def recipe(self) -> Recipe:
        """The call that the controls describe."""
        return self.form.recipe()

    def sources(self) -> list[Any]:
        """The layers to restore: the chosen one, or all the channels of its image, in order."""
        if self.source is None:
            return []
        chosen = [self.source, *(self._other_channels() if self.all_channels.value else [])]
        return sorted(chosen, key=_channel)

    def _other_channels(self) -> list[Any]:
        if self.source is None:
            return []
        run = _runs.get(self.source)
        peers = [layer for layer in layers.images(self.viewer) if _runs.get(layer) is run]
        return origins.other_channels(peers, self.source)

    def whole_recipe(self) -> Recipe:
        """For all of `sources`, as one image."""
        like, sources = self.form.like.like, self.sources()
        recipe = self.recipe() if like is None else self.form.recipe()
        if self.source in _runs:
            previous = json.dumps(_runs[self.source].record())
            recipe = replace(recipe, image=replace(recipe.image, record=previous))
        if len(sources) > 1:
            parts = [*map(LayerPixels.of, sources)]
            recipe = recipe.with_channels(parts, (*map(_channel, sources),))
        return recipe if like is None else recipe.like(like)

    def _shown_recipe(self) -> Recipe:
        """For the chosen layer alone."""
        whole, sources = self.whole_recipe(), self.sources()
        if len(sources) == 1:
            return whole
        settings = channels.alone(whole.settings, whole.image, sources.index(self.source))
        own = self.form.recipe()
        return replace(
            whole, pixels=own.pixels, image=own.image, origin=own.origin, settings=settings
        )

    def inputs(self) -> list[Any]:
        """The layers that the recipe reads."""
        return [self.source, self.form.mask_layer]

    def suits(self, layer: Any) -> bool:
        """Whether selecting this layer in the list should make it the one to restore."""
        return not layers.record_of(layer)

    def adopted(self) -> None:
        """Called when another layer has become the one to restore."""

    def inserted(self, layer: Any) -> None:
        """Called when a layer has been added to the viewer."""

    def layout_changed(self) -> None:
        """Called when the axes to smooth, or their scale, may have changed."""

    def use(self, method: type["Panel"]) -> None:
        """Take over the solver of another panel, with its options."""
        with self.form.changed.blocked():
            self.form.use(method.solver, method.own)
        align(self.form)
        self.preview.side = method.preview_side

    def around(self) -> tuple[list[Any], list[Any]]:
        self.strength = Strength(self.strength_tip)
        self.form = Form(self.viewer, self.smooths)
        self.form.use(self.solver, self.own)
        self.plan = paragraph()
        self.all_channels = switch(
            "all_channels",
            "With the file's other channels",
            "Run restores each channel's layer, and Save result writes them into one file.",
            True,
        )
        self.live = switch(
            "live",
            "Preview as the controls move",
            "Show the result for the visible part of this slice in a temporary layer. Click that "
            "layer's eye to compare.",
            True,
        )
        self.save_button = PushButton(
            text="Save result…",
            tooltip=tip(
                "Write the selected result, or else the topmost, with its source's metadata and "
                "these settings."
            ),
        )
        self.copy_button = PushButton(
            text="Copy as Python",
            tooltip=tip("Copy the code that repeats the selected result, or else the topmost."),
        )
        self.more = unfolder("Masks, exact values and the method's options.")
        self.folded = Container(widgets=[self.form, self.live], labels=False)
        choice = Container(widgets=[self.image])
        smoothing = [self.form.despike, self.strength] if self.smooths else []
        stack = [self.all_channels, self.form.depth, self.form.channel]
        self._asked = self.first_controls()
        top = Container(widgets=[*stack, *self._asked, *smoothing])
        for container in choice, top, self.form:
            align(container)
        outputs = Container(
            widgets=[self.save_button, self.copy_button], layout="horizontal", labels=False
        )
        choice.margins = top.margins = outputs.margins = self.folded.margins = 0, 0, 0, 0
        return [choice, self.plan, top], [outputs, self.more, self.folded]

    def set_running(self, running: bool) -> None:
        super().set_running(running)
        self._offer_outputs()

    def _result(self) -> Any:
        """The layer to save or to copy the code of."""
        candidates = [self.viewer.layers.selection.active, *layers.images(self.viewer)]
        return next((a for a in candidates if a is not None and a in _runs), None)

    def _offer_outputs(self) -> None:
        self.copy_button.enabled = self._result() is not None
        self.save_button.enabled = self.copy_button.enabled and not self.task.running

    def _describe(self) -> None:
        layer, form = self.source, self.form
        self.all_channels.visible = bool(self._other_channels())
        self.plan.visible = layer is not None
        if layer is not None:
            self.plan.value = sentence(layer, form.axes, form.channel_axis, len(self.sources()))
        form.only.offer(self._channels(), TASKS[self.solver].counts_photons)
        for control in self._asked:
            control.enabled = form.like.like is None
        self.layout_changed()

    def _channels(self) -> Image | None:
        """The image whose channels can be chosen among."""
        if not (sources := self.sources()):
            return None
        image = self.form.image(LayerPixels.of(self.source))
        if len(sources) > 1 and (origin := origins.origin_of(self.source)) is not None:
            blank = np.broadcast_to(0, (len(sources), *image.shape))  # only its metadata matters
            stacked = origin.stacked((*map(_channel, sources),))
            return described(blank, "C" + image.axes, origin=stacked)
        return image

    def _on_all_channels(self) -> None:
        self.adopted()
        self._refresh()

    def _take_labels(self) -> None:
        """A name that is typed beside a slider reaches the viewer, but none of its layers."""
        if (layer := self.source) not in self.viewer.layers or self._adopting:
            return
        labels, shown = list(layer.axis_labels), self.viewer.dims.axis_labels
        for axis in range(-min(layer.ndim, len(shown)), 0):
            taken = [a.axis_labels[axis] for a in self.viewer.layers if a.ndim >= -axis]
            if shown[axis] not in taken and not origins.is_unnamed(shown[axis]):
                labels[axis] = shown[axis]
        if labels != list(layer.axis_labels):
            layer.axis_labels = labels

    def _follow_selection(self, _: Any = None) -> None:
        active = self.viewer.layers.selection.active
        if active in layers.images(self.viewer) and self.suits(active):
            self.image.reset_choices()
            self.image.value = active

    def _adopt(self) -> None:
        layer = self.image.value
        if layer is not self.source or layer is None:
            self.source, self._adopting = layer, True
            try:
                origins.calibrate(self.viewer, layer)
                self.form.adopt(layer)
            finally:
                self._adopting = False
            self.adopted()
            self._describe()
            self.preview.stop_soon()
            self._typing.stop()
            self.say("Open an image, or try File > Open Sample." if layer is None else "")

    def _refresh(self) -> None:
        """Take up a change to the layers or the axes. It restarts a preview, but starts none."""
        if self._adopting:
            return
        previewing = self.preview.active or self._typing.isActive()
        if self.source in self.viewer.layers:
            self.form.adopt(self.source)
            self._describe()
        self.preview.stop_soon()
        if previewing:
            self._typing.start(_TYPING)
        else:
            self._typing.stop()

    def _on_layers(self, event: Any) -> None:
        if event.type in _LAYER_CHANGES and event.sources[0] in self.inputs():
            self._refresh()
        elif event.type in ("inserted", "removed", "moved", "name"):
            inputs = self.inputs()
            with self.form.changed.blocked():
                self.reset_choices()
            if inputs[0] is self.source and inputs != self.inputs():
                self._refresh()
            self._offer_outputs()
            if self.source in self.viewer.layers:
                self._describe()
        if event.type == "inserted":
            self.inserted(event.value)
        elif event.type == "removed" and event.value in self._reading:
            self.task.cancel()

    def option_changed(self) -> None:
        """Preview the new settings, once they have stood for a moment."""
        if self._adopting:
            return
        self._describe()
        self.strength.use(is_automatic(self.form.weight))
        self.preview.freeze()
        self._typing.start(_TYPING)

    def _on_strength(self) -> None:
        if self.preview.active:
            self.preview.set_strength(self.strength.factor)
        else:
            self._start_preview()

    def _start_preview(self) -> None:
        self._typing.stop()
        if not self.live.value or self.task.running or self.source is None:
            self.preview.stop()
            return
        try:
            self.preview.start(self.source, self._shown_recipe(), self.strength.factor)
        except MENDABLE as error:
            self.preview.stop()
            self.say(explain(error))

    def start(self, work: Callable[[Job], Any], finish: Callable[[Any], str], text: str) -> None:
        """A task takes the place of the preview."""
        if not self.task.running:
            self._typing.stop()
            self.preview.stop()
            self._reading = []
            super().start(work, finish, text)

    def run(self) -> None:
        self._typing.stop()
        findings = self.preview.findings()
        self.preview.stop()
        if (recipe := self.checked(self.whole_recipe)) is None:
            return
        viewer, source, sources = self.viewer, self.source, self.sources()
        # napari reads the coarsest level's whole slice as it adds a layer, then what is visible.
        views = [whole_slice(viewer, source, len(levels_of(source)) - 1), visible(viewer, source)]
        wanted = [view for view in views if view is not None]
        tuned = findings if len(sources) == 1 else {}
        self.start(
            functools.partial(run, recipe, self.strength.factor, tuned, wanted),
            functools.partial(self._add_all, sources, wanted),
            "Working.",
        )
        self._reading = sources

    def _add_all(self, sources: list[Any], views: list[View], result: RestoredLevels) -> str:
        for index, source in enumerate(sources):
            layer = self._new_layer(source, result, index if len(sources) > 1 else None)
            is_copied = len(sources) > 1 and index not in result.channels
            layer.name = f"{source.name} {'copied' if is_copied else self.suffix}"
            if result.call.settings.task.counts_photons and not is_copied:
                layers.fit_limits(layer, views if result.recipe.lazy else None)
            _runs[layer] = result
            layers.uncover(self.viewer, source)
            layers.insert(self.viewer, layer)
        self._offer_outputs()
        texts = summary(result.call, result.info), about_scrolling() if result.recipe.lazy else ""
        return "\n\n".join(filter(None, texts))

    def _new_layer(self, source: Any, result: RestoredLevels, channel: int | None) -> Any:
        levels, script, tuned = result.levels, result.script, found(result.info)
        if channel is not None:
            levels, script = [a[channel] for a in levels], f"{script}result = result[{channel}]\n"
            if not source.rgb:
                at = result.channels.index(channel) if channel in result.channels else None
                tuned = {k: None if None in (at, each) else each[at] for k, each in tuned.items()}
        record = {"call": script, "source": source.name, "version": version("tvrestore")}
        metadata = {**source.metadata, layers.KEY: record | tuned}
        if (origin := origins.origin_of(source)) is not None:
            metadata.setdefault(origins.KEY, origins.mark(origin))
        return layers.like(
            source,
            levels if source.multiscale else levels[0],
            metadata=metadata,
            cache=False,  # a lazy result keeps its own tiles
        )

    def _copy(self) -> None:
        if (clipboard := QApplication.clipboard()) is not None:
            clipboard.setText(layers.record_of(self._result()).get("call", ""))

    def _save(self) -> None:
        layer = self._result()
        result = _runs[layer]
        words = [
            each.name.split()[-1]
            for each in layers.images(self.viewer)
            if _runs.get(each) is result
        ]
        suffix = next((word for word in words if word != "copied"), self.suffix)
        name = suggested_name(result.recipe.origin, layer.name, suffix)
        self.ask_and_save(name, result.save)

    def leave(self, for_good: bool) -> None:
        super().leave(for_good)
        self._typing.stop()
        self.preview.stop()
        if for_good:
            while self._subscriptions:
                emitter, listener = self._subscriptions.pop()
                emitter.disconnect(listener)
