"""The widget of `tvrestore.psf.from_beads`."""

import functools
from typing import Any

import numpy as np
from magicgui.widgets import Container, PushButton
from napari.layers import Image

import tvrestore

from ..jobs.job import Job
from ..jobs.report import explain, notify
from ..layers import axes as roles
from ..layers import origin as origins
from ..layers import result as layers
from ..layers.recipe import LayerPixels
from .blur import psf_style
from .fields import entry, fold, menu, paragraph, switch, tip, typed, unfolder
from .scrolling import make_scrollable
from .task import Task

_NM = 1000  # in a micrometre


def _measure(pixels: Any, keywords: dict[str, Any], _: Job) -> Any:
    return tvrestore.psf.from_beads(np.asarray(pixels).squeeze(), **keywords, return_info=True)


def _long_axes(layer: Any) -> list[int]:
    return [axis for axis, length in enumerate(layer.data.shape) if length > 1]


class BeadsPanel(Container):
    """A layer of beads and their size. Run adds the PSF, which Deconvolve then offers."""

    solver = "deconvolve"  # which its result is for

    def __init__(self, napari_viewer: Any) -> None:
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.image = menu("image", "Layer", "One channel of a stack of beads.", self._choices)
        self.diameter = entry("diameter", "Beads, nm", "Their diameter, such as 100.", 0)
        self.pixel = entry("pixel", "Pixel, µm", "The size of a pixel in the specimen.")
        self.z_step = entry("z_step", "Z step, µm", "The distance between slices.")
        self.mark = switch(
            "mark", "Mark the beads", "Add points: green if used, and red if left out.", True
        )
        self.run_button = PushButton(text="Run", tooltip=tip("Add the PSF as a new layer."))
        self.status, self.more = paragraph(), unfolder("What else to show.")
        self._task = Task(self._say, self._set_running)
        self.progress, self.cancel_button = self._task.progress, self._task.cancel_button
        top = Container(widgets=[self.image, self.diameter, self.pixel, self.z_step])
        top.margins = 0, 0, 0, 0
        running = [self.run_button, self.progress, self.cancel_button]
        super().__init__(widgets=[top, *running, self.more, self.mark, self.status], labels=False)
        make_scrollable(self.native)
        self._set_running(False)
        fold(self.more, self.mark)
        self.image.changed.connect(self._adopt)
        self.run_button.changed.connect(self._run)
        self._adopt()

    def _choices(self, _: Any = None) -> list[tuple[str, Any]]:
        return [(layer.name, layer) for layer in layers.images(self.viewer)]

    def _say(self, text: str) -> None:
        self.status.value = text

    def _set_running(self, running: bool) -> None:
        self.run_button.visible = not running
        self.progress.visible = self.cancel_button.visible = running

    def _adopt(self) -> None:
        if (layer := self.image.value) is None or layer.rgb:
            return
        origins.calibrate(self.viewer, layer)
        sizes = [roles.micrometres(layer, axis) for axis in _long_axes(layer)[::-1]]
        for box, size in (self.pixel, sizes[:1]), (self.z_step, sizes[2:3]):
            box.value = f"{size[0]:.6g}" if any(size) else ""
        self.z_step.visible = len(sizes) > 2

    def _keywords(self, layer: Any) -> dict[str, Any]:
        if layer is None or layer.rgb or (ndim := len(_long_axes(layer))) not in (2, 3):
            raise ValueError("Choose a layer with one channel, and one picture or stack, of beads.")
        boxes = [self.z_step, self.pixel, self.pixel][-ndim:]
        spacing, diameter = [typed(box) for box in boxes], typed(self.diameter) or 0
        if None in spacing:
            raise ValueError("Fill in the size of a voxel.")
        if any(isinstance(value, tuple) for value in (*spacing, diameter)):
            raise ValueError("Type one number in each box.")
        return {"spacing": tuple(spacing), "diameter": diameter / _NM}

    def _run(self) -> None:
        source = self.image.value
        try:
            keywords = self._keywords(source)
        except ValueError as error:
            self._say(explain(error))
            notify(error)
            return
        work = functools.partial(_measure, LayerPixels.of(source).levels[0], keywords)
        self._task.start(work, functools.partial(self._add, source), "Finding the beads.")

    def _add(self, source: Any, found: Any) -> str:
        (psf, info), axes = found, _long_axes(source)
        if self.mark.value:
            spots = [*((place, "") for place in info.used), *info.left_out]
            places = np.zeros((len(spots), source.ndim))
            places[:, axes] = [place for place, _ in spots]
            self.viewer.add_points(
                places,
                name=f"beads of {source.name}",
                features={"left out": [reason for _, reason in spots]},
                border_color=["red" if reason else "lime" for _, reason in spots],
                face_color="transparent",
                out_of_slice_display=True,
                scale=source.scale,
                translate=source.translate,
                units=source.units,
            )
        layers.insert(
            self.viewer, Image(psf, name=f"PSF of {source.name}", **psf_style(psf, source, axes))
        )
        return f"{info} µm"
