"""The dock widget that every solver shares."""

import functools
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any, ClassVar

from magicgui.widgets import Container, Label, ProgressBar, PushButton
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QApplication, QSizePolicy

from ..jobs.job import Job, exiting
from ..jobs.report import explain, found, notify, summary, warn
from ..jobs.run import RestoredLevels, run
from ..layers import result as layers
from ..layers.pyramid import levels_of
from ..layers.recipe import Recipe
from ..layers.view import visible, whole_slice
from .fields import align, is_automatic, menu, switch, tip
from .form import Form
from .preview import Preview
from .strength import Strength

_POLL = 20  # milliseconds between looks at a run
_TYPING = 250  # milliseconds without a change, after which the preview takes it up
_LAYER_CHANGES = {"data", "paint", "scale", "rotate", "shear", "translate", "affine", "units"}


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
    preview_side = 2048  # pixels: of a larger view, only the middle is previewed
    strength_tip = (
        "The middle is the amount that suits the noise measured in this image. Move it left to "
        "keep more detail, or right for a smoother picture. A preview follows as you move it."
    )

    def __init__(self, napari_viewer: Any) -> None:
        # The proxy that napari may pass would wrap each layer anew, so that none is itself.
        self.viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._job: Job | None = None
        self._running: tuple[Any, Recipe] | None = None
        self._told: list[str] = []  # the warnings of this run that the user has had
        self.source: Any = None
        self._script = ""
        self._build()
        self.preview = Preview(viewer, self.native, self.preview_side, self._say)
        self._poll, self._typing = QTimer(self.native), QTimer(self.native)
        self._poll.timeout.connect(self._watch)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self._start_preview)
        self._departure = _Departure(self.native, self._leave)
        self.image.changed.connect(self._adopt)
        self.strength.slider.changed.connect(self._on_strength)
        self.form.changed.connect(self.option_changed)
        self.live.changed.connect(self._start_preview)
        self.more.changed.connect(self._fold)
        self.run_button.changed.connect(self._run)
        self.cancel_button.changed.connect(self._cancel)
        self.copy_button.changed.connect(self._copy)
        self._subscriptions = [
            (viewer.layers.events, self._on_layers),
            (viewer.layers.selection.events.active, self._follow_selection),
            (viewer.dims.events.order, self._refresh),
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

    def _build(self) -> None:
        self.image = menu("image", "Layer", self.purpose, self._image_choices)
        self.strength = Strength(self.strength_tip)
        self.form = Form(self.viewer, self.solver, self.own)
        self.live = switch(
            "live",
            "Preview as the controls move",
            "Show the result for the visible part of this slice in a temporary layer. Click that "
            "layer's eye to compare.",
            True,
        )
        self.run_button = PushButton(text="Run", tooltip=tip("Add the result as a new layer."))
        self.cancel_button = PushButton(text="Cancel", tooltip=tip("Stop, and add no layer."))
        self.progress = ProgressBar(min=0, max=100)
        self.status = Label()
        self.status.native.setTextFormat(Qt.TextFormat.PlainText)
        self.status.native.setWordWrap(True)
        self.status.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        self.status.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.copy_button = PushButton(
            text="Copy as Python",
            tooltip=tip("Copy the code that repeats the selected result, or else the last one."),
        )
        self.more = PushButton(tooltip=tip("Stacks, masks, exact values and the method's options."))
        self.more.native.setStyleSheet("background: none; text-align: left; padding-left: 0")
        self.folded = Container(widgets=[self.form, self.live], labels=False)
        top = Container(widgets=[self.image, *self.first_controls(), self.strength])
        align(top, 5.9)
        align(self.form, 5.9)
        top.margins = self.folded.margins = 0, 0, 0, 0
        # The status comes last, so that no control moves from under the pointer as it grows.
        running = [self.run_button, self.progress, self.cancel_button]
        after = [self.more, self.folded, self.status, self.copy_button]
        super().__init__(widgets=[top, *running, *after], labels=False)
        self.native.setMinimumWidth(300)
        self.copy_button.visible = False
        self._set_running(False)
        self._unfolded = True
        self._fold()

    def _image_choices(self, _: Any = None) -> list[tuple[str, Any]]:
        return [(layer.name, layer) for layer in layers.images(self.viewer)]

    def _say(self, text: str) -> None:
        self.status.value = text

    def _fold(self) -> None:
        self._unfolded = self.folded.visible = not self._unfolded
        self.more.text = "▾ Fewer options" if self._unfolded else "▸ More options"

    def _set_running(self, running: bool) -> None:
        self.run_button.visible = not running
        self.progress.visible = self.cancel_button.visible = running
        self.progress.value = 0

    def _follow_selection(self, _: Any = None) -> None:
        active = self.viewer.layers.selection.active
        if active in layers.images(self.viewer) and self.suits(active):
            self.image.reset_choices()
            self.image.value = active

    def _adopt(self) -> None:
        layer = self.image.value
        if layer is not self.source or layer is None:
            self.source = layer
            self.form.adopt(layer)
            self.adopted()
            self.preview.stop_soon()
            self._typing.stop()
            self._say("Open an image, or try File > Open Sample." if layer is None else "")

    def _refresh(self) -> None:
        """Take up a change to the layers or the axes. It restarts a preview, but starts none."""
        previewing = self.preview.active or self._typing.isActive()
        if self.source in self.viewer.layers:
            self.form.follow_layer()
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
        if event.type == "inserted":
            self.inserted(event.value)
        elif event.type == "removed" and self._running and event.value is self._running[0]:
            self._cancel()

    def option_changed(self) -> None:
        """Preview the new settings, once they have stood for a moment."""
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
        if not self.live.value or self._job is not None or self.source is None:
            self.preview.stop()
            return
        try:
            self.preview.start(self.source, self.recipe(), self.strength.factor)
        except ValueError as error:
            self.preview.stop()
            self._say(explain(error))

    def _run(self) -> None:
        self._typing.stop()
        tuned = self.preview.findings()
        self.preview.stop()
        try:
            recipe = self.recipe()
        except ValueError as error:
            self._say(explain(error))
            notify(error)
            return
        viewer, source = self.viewer, self.source
        # napari reads the coarsest level's whole slice as it adds a layer, then what is visible.
        views = [whole_slice(viewer, source, len(levels_of(source)) - 1), visible(viewer, source)]
        wanted = [view for view in views if view is not None]
        self._job = Job(functools.partial(run, recipe, self.strength.factor, tuned, wanted))
        self._running, self._told = (source, recipe), []
        self._set_running(True)
        self._say("Working. The first run of a method also compiles it, which takes a moment.")
        self._poll.start(_POLL)

    def _end_run(self) -> None:
        self._poll.stop()
        self._job = self._running = None
        self._set_running(False)

    def _cancel(self) -> None:
        if self._job is not None:
            self._job.cancel()
            self._end_run()
            self._say("Cancelled.")

    def _watch(self) -> None:
        if (job := self._job) is None or self._running is None:
            return
        self.progress.value = int(100 * job.fraction)
        (source, recipe), done = self._running, job.done
        # A warning is given at once, since it may be a reason to cancel.
        news = [*recipe.doubts, *job.warnings][len(self._told) :]
        self._told += news
        for message in news:
            warn(message)
        if done:
            self._end_run()
            if job.error is not None:
                notify(job.error)
                self._say(explain(job.error))
            else:
                self._add(source, job.value)
                self._say("\n\n".join([summary(recipe, job.value.info), *map(explain, self._told)]))

    def _add(self, source: Any, result: RestoredLevels) -> None:
        record = {"call": result.script, "source": source.name, "version": version("tvrestore")}
        layer = layers.like(
            source,
            result.levels if source.multiscale else result.levels[0],
            name=f"{source.name} {self.suffix}",
            metadata={**source.metadata, layers.KEY: record | found(result.info)},
            cache=False,  # a lazy result keeps its own tiles
        )
        layers.uncover(self.viewer, source)
        layers.insert(self.viewer, layer)
        self._script, self.copy_button.visible = result.script, True

    def _copy(self) -> None:
        record = layers.record_of(self.viewer.layers.selection.active)
        if (clipboard := QApplication.clipboard()) is not None:
            clipboard.setText(record.get("call", self._script))

    def _leave(self, for_good: bool) -> None:
        self._typing.stop()
        self.preview.stop()
        if for_good:
            self._cancel()
            while self._subscriptions:
                emitter, listener = self._subscriptions.pop()
                emitter.disconnect(listener)
