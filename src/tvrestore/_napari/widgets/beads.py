"""The widget of `tvrestore.psf.from_beads`."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import Container, PushButton
from napari.layers import Image

from ..._job.blur import beads
from ..._job.files.arrays import suggested_name
from ..._job.origin import described
from ..jobs.report import NM
from ..layers import axes as roles
from ..layers import origin as origins
from ..layers import result as layers
from ..layers.recipe import LayerPixels
from .blur import psf_style
from .dock import Dock
from .fields import align, box_for, fold, one_typed, switch, tip, unfolder


def _long_axes(layer: Any) -> list[int]:
    return [axis for axis, length in enumerate(layer.data.shape) if length > 1]


class BeadsPanel(Dock):
    """A layer of beads and their size. Run adds the PSF, which Deconvolve then offers."""

    solver = "deconvolve"  # which its result is for
    purpose = "One channel of a stack of beads."

    def __init__(self, napari_viewer: Any) -> None:
        self._measured: tuple[Any, beads.Measurement] | None = None  # with the name for its file
        super().__init__(napari_viewer)
        self.save_button.changed.connect(self._save)
        fold(self.more, self.mark)
        self.image.changed.connect(self._adopt)
        self._adopt()

    def around(self) -> tuple[list[Any], list[Any]]:
        self.diameter = box_for("diameter", "Their diameter, such as 100.", "0")
        self.pixel = box_for("pixel_size", "The size of a pixel in the specimen.", "needed")
        self.z_step = box_for("z_step", "The distance between slices.", "needed")
        self.mark = switch(
            "mark", "Mark the beads", "Add points: green if used, and red if left out.", True
        )
        self.more = unfolder("What else to show.")
        top = Container(widgets=[self.image, self.diameter, self.pixel, self.z_step])
        top.margins = 0, 0, 0, 0
        align(top)
        self.save_button = PushButton(
            text="Save result…", tooltip=tip("Write the latest PSF, with its voxel size.")
        )
        return [top], [self.save_button, self.more, self.mark]

    def set_running(self, running: bool) -> None:
        super().set_running(running)
        self.save_button.enabled = self._measured is not None and not running

    def _save(self) -> None:
        if self._measured is not None:
            name, found = self._measured
            self.ask_and_save(name, lambda target, again, job: beads.save(found, target, again))

    def _adopt(self) -> None:
        if (layer := self.image.value) is None or layer.rgb:
            return
        origins.calibrate(self.viewer, layer)
        sizes = [roles.micrometres(layer, axis) for axis in _long_axes(layer)[::-1]]
        for box, size in (self.pixel, sizes[:1]), (self.z_step, sizes[2:3]):
            box.value = f"{size[0]:.6g}" if any(size) else ""
        self.z_step.visible = len(sizes) > 2

    def _work(self) -> Callable[[], beads.Measurement]:
        layer = self.image.value
        if layer is None or layer.rgb or len(axes := _long_axes(layer)) not in (2, 3):
            raise ValueError("Choose a layer with one channel, and one picture or stack, of beads.")
        letters = roles.letters(layer, tuple(axes), None)
        image = described(LayerPixels.of(layer).levels[0], letters, layer.name)
        diameter, voxel = one_typed(self.diameter) or 0, map(one_typed, (self.pixel, self.z_step))
        return functools.partial(beads.measure, image, diameter / NM, *voxel)

    def run(self) -> None:
        if (work := self.checked(self._work)) is not None:
            add = functools.partial(self._add, self.image.value)
            self.start(lambda job: work(), add, "Finding the beads.")

    def _add(self, source: Any, found: beads.Measurement) -> str:
        (psf,), (info,), axes = found.kernels, found.infos, _long_axes(source)
        origin = origins.origin_of(source)
        read = () if origin is None else (origin.document.path, *origin.document.members)
        self._measured = (
            suggested_name(origin, f"PSF of {source.name}", "psf"),
            replace(found, inputs=read),
        )
        self.set_running(False)
        plane = axes[-2:]
        if self.mark.value:  # in the plane, so that each ring is seen from every slice
            spots = [*((place, "") for place in info.used), *info.left_out]
            self.viewer.add_points(
                [place[-2:] for place, _ in spots],
                name=f"beads of {source.name}",
                features={"left out": [reason for _, reason in spots]},
                border_color=["red" if reason else "lime" for _, reason in spots],
                face_color="transparent",
                scale=source.scale[plane],
                translate=source.translate[plane],
                units=[source.units[axis] for axis in plane],
            )
        # It lies beside the beads, with its focus in their middle slice.
        start = (np.take(source.data.shape, axes) - psf.shape) // 2
        start[-1] = source.data.shape[axes[-1]]
        beside = source.translate[axes] + start * source.scale[axes]
        style = psf_style(psf, source, axes)
        layers.insert(
            self.viewer, Image(psf, name=f"PSF of {source.name}", translate=beside, **style)
        )
        self.viewer.reset_view()
        return f"{info} {'µm' if found.spacing else 'pixels'}"
