"""The widget of `tvrestore.deconvolve`, which asks for a PSF or for the optics."""

import functools
from typing import Any, ClassVar

import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Image

from ..layers import result as layers
from ..layers.recipe import Recipe
from .blur import BlurControls, psf_style
from .deblur import OUTSIDE, BlurPanel
from .fields import tip
from .optics import OpticsControls

_OPTICS = "microscope"


class DeconvolvePanel(BlurPanel):
    solver = "deconvolve"
    purpose = "A fluorescence image or z-stack. Its out-of-focus light is put back in place."
    suffix = "deconvolved"
    preview_side = 512
    own: ClassVar = {
        "background": (
            "Background",
            "The level of empty space, with the camera's offset, in the image's own units.",
        ),
        "regularizer": (
            "Specimen",
            "What the smoothing should keep: fine structures, or even regions such as nuclei.",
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
        if self.blur.layer is not None:
            return self.blur.added_to(recipe)
        return recipe.asking(optics=self.optics.given(len(self.form.axes) == 3))

    def _show_psf(self) -> None:
        if (recipe := self.checked(self.whole_recipe)) is not None:
            add = functools.partial(self._add_psfs, self.source, self.form.axes)
            self.start(lambda job: recipe.plan.kernels(), add, "Computing the PSF.")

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
