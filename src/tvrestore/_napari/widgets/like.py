"""The control that takes the settings of an earlier output."""

from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QFileDialog

from ..._job.like import Like
from ..._job.problems import MENDABLE
from ..jobs.report import LABELS, notify
from .fields import tip

_MAX_NAME = 24


class LikeButton(PushButton):
    """Asks for a file, or forgets it. ``like`` has its settings before other listeners are told."""

    def __init__(self) -> None:
        super().__init__(
            name="like",
            tooltip=tip(
                "Take the method, the blur, the noise and the weight from a saved result, so that "
                "a treated sample is processed as its control was."
            ),
        )
        self.like: Like | None = None
        self._describe()
        self.changed.connect(self._toggle)

    def _describe(self) -> None:
        name = "" if self.like is None else self.like.path.name[-_MAX_NAME:].replace("&", "&&")
        self.text = f"{LABELS['like']} {name}  ✕" if name else f"{LABELS['like']} a saved result…"

    def _toggle(self, _: Any = None) -> None:
        if self.like is not None:
            self.like = None
        elif name := QFileDialog.getOpenFileName(self.native, "Take the settings of")[0]:
            path = Path(name)
            try:  # the dialog can choose a zarr store only by a file in it
                self.like = Like.read(
                    path.parent if path.name in ("zarr.json", ".zattrs") else path
                )
            except MENDABLE as error:
                notify(error)
        self._describe()
