"""The widget of `tvrestore.deconvolve`, which asks for a PSF or for the optics."""

import functools
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Image

from ..jobs.job import Job
from ..layers import result as layers
from ..layers.recipe import BlurChoice, Recipe
from .blur import BlurControls, psf_style
from .deblur import OUTSIDE, BlurPanel
from .fields import tip
from .optics import OpticsControls

_OPTICS = "microscope"


def _arrays(blur: BlurChoice, _: Job) -> list[Any]:
    psf = blur.array()
    return psf if isinstance(psf, list) else [psf]


class DeconvolvePanel(BlurPanel):
    solver = "deconvolve"
    purpose = "A fluorescence image or z-stack. Its out-of-focus light is put back in place."
    suffix = "deconvolved"
    preview_side = 512
    rounds_files = False
    own: ClassVar = {
        "background": (
            "Background",
            "The level of empty space, with the camera's offset, in the image's own units.",
        ),
        "regularizer": (
            "Smoothing",
            "'roughness' keeps spots and filaments. 'tv' favours even regions with sharp edges.",
        ),
        "boundary": OUTSIDE,
    }

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        for control in self.optics.controls:
            control.changed.connect(self._optics_changed)
        self.optics.kind.changed.connect(self.show_what_applies)
        self.show_button.changed.connect(self._show_psf)

    def first_controls(self) -> list[Any]:
        shapes = {_OPTICS: "From the optics"}
        self.blur = BlurControls(self.candidates, "PSF", shapes)
        self.optics = OpticsControls()
        self.show_button = PushButton(
            text="Show the PSF", label="", tooltip=tip("Add the PSF that Run uses as a layer.")
        )
        self.form.extend(self.optics.rare)
        return [self.blur.kind, self.blur.measured, *self.optics.controls, self.show_button]

    def _optics_changed(self) -> None:
        """A first preview takes seconds, so it waits for the slider."""
        if self.preview.active:
            self.option_changed()

    def adopted(self) -> None:
        self.optics.adopt(self.sources())
        super().adopted()

    def layout_changed(self) -> None:
        self.optics.measure(self.source, self.form.axes)
        super().layout_changed()

    def show_what_applies(self) -> None:
        self.blur.measured.visible = self.blur.layer is not None
        self.optics.show_what_applies(self.blur.layer is None, len(self.form.axes) == 3)

    def recipe(self) -> Recipe:
        recipe = self.form.recipe()
        keywords = {name: value for name, value in recipe.keywords.items() if name != "channels"}
        if self.blur.layer is not None:
            blur = self.blur.blur(self.source, recipe.axes)
            if blur.function == "prepare" and len(recipe.axes) == 3:
                blur = replace(blur, shape=tuple(self.source.data.shape[a] for a in recipe.axes))
            doubts = self.blur.doubts(self.source, recipe.axes)
        else:
            axis = keywords.get("channel_axis")
            channels = len(self.sources()) if axis is None else self.source.data.shape[axis]
            blur = self.optics.blur(self.source, recipe.axes, channels - recipe.alpha)
            doubts = self.optics.doubts()
        return replace(recipe, keywords=keywords, blur=blur, doubts=doubts, brightens=True)

    def _show_psf(self) -> None:
        if (recipe := self.checked(self.recipe)) is not None and recipe.blur is not None:
            add = functools.partial(self._add_psfs, self.source, recipe.axes)
            self.start(functools.partial(_arrays, recipe.blur), add, "Computing the PSF.")

    def _add_psfs(self, source: Any, axes: tuple[int, ...], psfs: list[Any]) -> str:
        """Each lies on the point that the sliders show, in the middle of the source."""
        scale = source.scale[list(axes)]
        here = np.array(self.viewer.dims.point[-source.ndim :])
        middle = source.data_to_world(np.array(source.data.shape[: source.ndim]) // 2)
        centre = np.array([*(here[a] for a in axes[:-2]), *(middle[a] for a in axes[-2:])])
        step = self.viewer.dims.point
        for index, psf in enumerate(psfs):
            layer = Image(
                psf,
                name="PSF" + f" of channel {index + 1}" * (len(psfs) > 1),
                translate=centre - scale * (np.array(psf.shape) // 2),
                metadata={layers.KEY: {"psf of": source.name}},
                **psf_style(psf, source, axes),
            )
            layers.insert(self.viewer, layer)
        self.viewer.dims.point = step
        return f"The PSF measures {' × '.join(map(str, psfs[0].shape))} pixels."
