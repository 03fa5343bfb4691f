"""The dock widget that every solver shares."""

import functools
import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, ClassVar

from magicgui.widgets import Container, PushButton
from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QApplication, QFileDialog

from ..._io import formats
from ..jobs import save
from ..jobs.job import Job, exiting
from ..jobs.report import about_scrolling, explain, found, notify, summary
from ..jobs.run import RestoredLevels, run_each
from ..layers import origin as origins
from ..layers import result as layers
from ..layers.plan import sentence
from ..layers.pyramid import in_memory, levels_of
from ..layers.recipe import LayerPixels, Recipe
from ..layers.view import visible, whole_slice
from .fields import align, fold, is_automatic, menu, paragraph, switch, tip, unfolder
from .form import Form
from .preview import Preview
from .scrolling import make_scrollable
from .strength import Strength
from .task import Task

_TYPING = 250  # milliseconds without a change, after which the preview takes it up
_LABEL_WIDTH = 6.4  # ems
_LAYER_CHANGES = {
    *("data", "paint", "scale", "rotate", "shear", "translate", "affine", "units", "axis_labels")
}
_FORMATS = {
    "OME-TIFF (*.ome.tif)": ".ome.tif",
    "OME-Zarr (*.ome.zarr)": ".ome.zarr",
    "GeoTIFF, or the source's kind of TIFF (*.tif)": ".tif",
}
# For each result's layer, all that its run gave.
_runs: "weakref.WeakKeyDictionary[Any, list[RestoredLevels]]" = weakref.WeakKeyDictionary()


class _Departure(QObject):
    """Tells when a widget is hidden, and whether its dock was closed for good."""

    def __init__(self, widget: Any, leave: Callable[[bool], None]) -> None:
        super().__init__(widget)
        self._leave = leave
        widget.installEventFilter(self)

    def eventFilter(self, widget: Any, event: Any) -> bool:
        if exiting():  # the controls are being destroyed in any order, and to touch one aborts
            return False
        if event.type() == QEvent.Type.ParentChange and widget.parent() is None:
            self._leave(True)
        elif event.type() == QEvent.Type.Hide and not event.spontaneous():
            self._leave(False)
        return False


class Panel(Container):
    """A layer, a strength and Run, above folded options.

    A subclass names its ``solver``, and gives a label and a tooltip for each of the solver's own
    arguments that it offers. Their controls come from the signature.
    """

    solver: ClassVar[str]
    purpose: ClassVar[str]
    own: ClassVar[Mapping[str, tuple[str, str]]] = {}
    suffix = "denoised"
    smooths = True  # whether it has a strength
    rounds_files = True  # whether the result of a file starts in that file's integer type
    preview_side = 2048  # pixels: of a larger view, only the middle is previewed
    strength_tip = (
        "The middle is the amount that suits the noise measured in this image. Move it left to "
        "keep more detail, or right for a smoother picture. A preview follows as you move it."
    )

    def __init__(self, napari_viewer: Any) -> None:
        # The proxy that napari may pass would wrap each layer anew, so that none is itself.
        self.viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._reading: list[Any] = []  # the layers that the task at hand needs
        self.source: Any = None
        self._adopting = False
        self._build()
        self.preview = Preview(viewer, self.native, self.preview_side, self._say)
        self._typing = QTimer(self.native)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self._start_preview)
        self._departure = _Departure(self.native, self._leave)
        self.image.changed.connect(self._adopt)
        self.strength.slider.changed.connect(self._on_strength)
        self.form.changed.connect(self.option_changed)
        self.live.changed.connect(self._start_preview)
        self.run_button.changed.connect(self._run)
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
        return sorted(chosen, key=lambda a: a.metadata.get(origins.KEY, {}).get("channel") or 0)

    def _other_channels(self) -> list[Any]:
        if self.source is None:
            return []
        run = _runs.get(self.source)
        peers = [layer for layer in layers.images(self.viewer) if _runs.get(layer) is run]
        return origins.other_channels(peers, self.source)

    def _recipes(self) -> list[Recipe]:
        """One for each of `sources`."""
        recipe, sources = self.recipe(), self.sources()
        if self.source in _runs:
            recipe = replace(recipe, previous=save.settings(_runs[self.source]))
        if len(sources) == 1:
            return [recipe]
        return [
            recipe.of_channel(index, len(sources), LayerPixels.of(layer), origins.origin_of(layer))
            for index, layer in enumerate(sources)
        ]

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
        align(self.form, _LABEL_WIDTH)
        self.preview.side = method.preview_side

    def _build(self) -> None:
        self.image = menu("image", "Layer", self.purpose, self._image_choices)
        self.strength = Strength(self.strength_tip)
        self.form = Form(self.viewer, self.smooths, self.rounds_files)
        self.form.use(self.solver, self.own)
        self.plan, self.status = paragraph(), paragraph()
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
        self.run_button = PushButton(text="Run", tooltip=tip("Add the result as a new layer."))
        self._task = Task(self._say, self._set_running)
        self.progress, self.cancel_button = self._task.progress, self._task.cancel_button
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
        top = Container(widgets=[*stack, *self.first_controls(), *smoothing])
        for container in choice, top, self.form:
            align(container, _LABEL_WIDTH)
        outputs = Container(
            widgets=[self.save_button, self.copy_button], layout="horizontal", labels=False
        )
        choice.margins = top.margins = outputs.margins = self.folded.margins = 0, 0, 0, 0
        # The status comes last, so that no control moves from under the pointer as it grows.
        running = [self.run_button, self.progress, self.cancel_button]
        after = [outputs, self.more, self.folded, self.status]
        super().__init__(widgets=[choice, self.plan, top, *running, *after], labels=False)
        make_scrollable(self.native)
        self.native.setMinimumWidth(340)
        self._set_running(False)
        fold(self.more, self.folded)

    def _image_choices(self, _: Any = None) -> list[tuple[str, Any]]:
        return [(layer.name, layer) for layer in layers.images(self.viewer)]

    def _say(self, text: str) -> None:
        self.status.value = text

    def _set_running(self, running: bool) -> None:
        self.run_button.visible = not running
        self.progress.visible = self.cancel_button.visible = running
        self._offer_outputs()

    def _result(self) -> Any:
        """The layer to save or to copy the code of."""
        candidates = [self.viewer.layers.selection.active, *layers.images(self.viewer)]
        return next((a for a in candidates if a is not None and a in _runs), None)

    def _offer_outputs(self) -> None:
        self.copy_button.enabled = self._result() is not None
        self.save_button.enabled = self.copy_button.enabled and not self._task.running

    def _describe(self) -> None:
        layer, form = self.source, self.form
        self.all_channels.visible = bool(self._other_channels())
        self.plan.visible = layer is not None
        if layer is not None:
            self.plan.value = sentence(layer, form.axes, form.channel_axis, len(self.sources()))
        self.layout_changed()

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
            self._say("Open an image, or try File > Open Sample." if layer is None else "")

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
            self._task.cancel()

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
        if not self.live.value or self._task.running or self.source is None:
            self.preview.stop()
            return
        try:
            recipe = self._recipes()[self.sources().index(self.source)]
            self.preview.start(self.source, recipe, self.strength.factor)
        except ValueError as error:
            self.preview.stop()
            self._say(explain(error))

    def checked(self, make: Callable[[], Any]) -> Any:
        """What the controls describe, or None after saying what is wrong with them."""
        try:
            return make()
        except ValueError as error:
            self._say(explain(error))
            notify(error)
            return None

    def start(
        self,
        work: Callable[[Job], Any],
        finish: Callable[[Any], str],
        text: str,
        doubts: tuple[str, ...] = (),
    ) -> None:
        """Begin a `Task` in place of the preview, unless one is running."""
        if not self._task.running:
            self._typing.stop()
            self.preview.stop()
            self._reading = []
            self._task.start(work, finish, text, doubts)

    def _run(self) -> None:
        self._typing.stop()
        findings = self.preview.findings()
        self.preview.stop()
        if (recipes := self.checked(self._recipes)) is None:
            return
        viewer, source, sources = self.viewer, self.source, self.sources()
        # napari reads the coarsest level's whole slice as it adds a layer, then what is visible.
        views = [whole_slice(viewer, source, len(levels_of(source)) - 1), visible(viewer, source)]
        wanted = [view for view in views if view is not None]
        tuned = [findings if layer is source else {} for layer in sources]
        self.start(
            functools.partial(run_each, recipes, self.strength.factor, tuned, wanted),
            functools.partial(self._add_all, sources),
            "Working.",
            recipes[0].doubts,
        )
        self._reading = sources

    def _add_all(self, sources: list[Any], results: list[RestoredLevels]) -> str:
        texts = []
        for source, result in zip(sources, results, strict=True):
            _runs[self._add(source, result)] = results
            title = f"{source.name}\n" * (len(sources) > 1)
            texts.append(title + summary(result.recipe, result.info))
        self._offer_outputs()
        if not in_memory(results[0].levels[0]):
            texts.append(about_scrolling())
        return "\n\n".join(filter(None, texts))

    def _add(self, source: Any, result: RestoredLevels) -> Any:
        record = {"call": result.script, "source": source.name, "version": version("tvrestore")}
        metadata = {**source.metadata, layers.KEY: record | found(result.info)}
        if result.recipe.origin is not None:
            metadata[origins.KEY] = result.recipe.origin.mark
        layer = layers.like(
            source,
            result.levels if source.multiscale else result.levels[0],
            name=f"{source.name} {self.suffix}",
            metadata=metadata,
            cache=False,  # a lazy result keeps its own tiles
        )
        if result.limits is not None:
            layers.set_limits(layer, result.limits)
        layers.uncover(self.viewer, source)
        layers.insert(self.viewer, layer)
        return layer

    def _copy(self) -> None:
        if (clipboard := QApplication.clipboard()) is not None:
            clipboard.setText(layers.record_of(self._result()).get("call", ""))

    def _save(self) -> None:
        layer = self._result()
        results = _runs[layer]
        suggested = save.suggested_name(results[0].recipe, layer.name, layer.name.split()[-1])
        usual = next(text for text, end in _FORMATS.items() if suggested.name.endswith(end))
        name, chosen = QFileDialog.getSaveFileName(
            self.native, "Save result", str(suggested), ";;".join(_FORMATS), usual
        )
        if name:
            # The dialog has asked about replacing a file only under the name that it was given.
            confirmed = formats.suffix_of(name) is not None
            target = Path(name if confirmed else name + _FORMATS.get(chosen, ".ome.tif"))
            work = functools.partial(save.save, results, target, confirmed)
            self.start(work, "Saved as {}".format, f"Saving {target.name}.")

    def _leave(self, for_good: bool) -> None:
        self._typing.stop()
        self.preview.stop()
        if for_good:
            self._task.cancel()
            while self._subscriptions:
                emitter, listener = self._subscriptions.pop()
                emitter.disconnect(listener)
