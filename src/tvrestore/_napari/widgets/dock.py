"""What every widget has: a layer to work on, Run and Cancel, and a line that says how it went."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import Container, PushButton
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QFileDialog

from ..._job.files.arrays import names_format
from ..._job.problems import MENDABLE
from ..jobs.job import Job, exiting
from ..jobs.report import explain, notify
from ..layers import result as layers
from .fields import menu, paragraph, tip
from .scrolling import make_scrollable
from .task import Task

_FORMATS = {
    "OME-TIFF (*.ome.tif)": ".ome.tif",
    "OME-Zarr (*.ome.zarr)": ".ome.zarr",
    "GeoTIFF, or the source's kind of TIFF (*.tif)": ".tif",
}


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


class Dock(Container):
    """A subclass gives the controls `around` Run, and says what it does."""

    purpose: str  # the tooltip of the layer's menu

    def __init__(self, napari_viewer: Any) -> None:
        # The proxy that napari may pass would wrap each layer anew, so that none is itself.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.image = menu("image", "Layer", self.purpose, self._image_choices)
        self.run_button = PushButton(text="Run", tooltip=tip("Add the result as a new layer."))
        self.status, self.task = paragraph(), Task(self.say, self.set_running)
        self.progress, self.cancel_button = self.task.progress, self.task.cancel_button
        above, below = self.around()
        running = [self.run_button, self.progress, self.cancel_button]
        # The status comes last, so that no control moves from under the pointer as it grows.
        super().__init__(widgets=[*above, *running, *below, self.status], labels=False)
        make_scrollable(self.native)
        self.set_running(False)
        self._departure = _Departure(self.native, self.leave)
        self.run_button.changed.connect(self.run)

    def around(self) -> tuple[list[Any], list[Any]]:
        """The controls above Run, with ``image`` among them, and those below."""
        raise NotImplementedError

    def run(self) -> None:
        raise NotImplementedError

    def _image_choices(self, _: Any = None) -> list[tuple[str, Any]]:
        return [(layer.name, layer) for layer in layers.images(self.viewer)]

    def say(self, text: str) -> None:
        if text != self.status.value:
            self.status.value = text

    def set_running(self, running: bool) -> None:
        self.run_button.visible = not running
        self.progress.visible = self.cancel_button.visible = running

    def checked(self, make: Callable[[], Any]) -> Any:
        """What the controls describe, or None after saying what is wrong with them."""
        try:
            return make()
        except MENDABLE as error:
            self.say(explain(error))
            notify(error)
            return None

    def start(self, work: Callable[[Job], Any], finish: Callable[[Any], str], text: str) -> None:
        """Begin a `Task`, unless one is running."""
        if not self.task.running:
            self.task.start(work, finish, text)

    def ask_and_save(self, suggested: Path, save: Callable[[Path, bool, Job], Any]) -> None:
        """``save`` gets the file's name, and whether it may be replaced."""
        usual = next(text for text, end in _FORMATS.items() if suggested.name.endswith(end))
        name, chosen = QFileDialog.getSaveFileName(
            self.native, "Save result", str(suggested), ";;".join(_FORMATS), usual
        )
        if name:
            # The dialog has asked about replacing a file only under the name that it was given.
            confirmed = names_format(name)
            target = Path(name if confirmed else name + _FORMATS.get(chosen, ".ome.tif"))
            self.start(
                lambda job: save(target, confirmed, job),
                lambda _: f"Saved as {target}",
                f"Saving {target.name}.",
            )

    def leave(self, for_good: bool) -> None:
        if for_good:
            self.task.cancel()
