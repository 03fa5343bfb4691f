"""The widget of `tvrestore.deblur_tv`, which also asks for the blur."""

from typing import Any, ClassVar

from ..layers import result as layers
from ..layers.recipe import Recipe
from .blur import BlurControls, looks_like_psf
from .fields import switch
from .panel import Panel
from .stack import NONE

OUTSIDE = (
    "Beyond edge",
    "What lay outside the picture. Unknown is right for any real image, and leaves no ripples at "
    "the edges. The others suit simulated blur.",
)


class BlurPanel(Panel):
    """A panel that needs a PSF, and takes it from a layer if one looks like it."""

    blur: BlurControls
    strength_tip = (
        "The middle is the smoothing that suits the noise measured in this image. Move it left "
        "for a sharper, grainier picture, or right for a smoother one."
    )

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.blur.kind.changed.connect(self._match_stack)
        for control in self.blur.controls:
            control.changed.connect(self.option_changed)

    def candidates(self) -> list[Any]:
        others = [a for a in layers.images(self.viewer) if a is not self.image.value]
        return [layer for layer in others if not layers.record_of(layer)]

    def suits(self, layer: Any) -> bool:
        return super().suits(layer) and layer is not self.blur.layer and not looks_like_psf(layer)

    def inputs(self) -> list[Any]:
        return [*super().inputs(), self.blur.layer]

    def adopted(self) -> None:
        self.blur.kind.reset_choices()
        if self.blur.layer is not None and not self._fits(self.blur.layer):
            self.blur.kind.value = self.blur.kind.choices[0]
        if self.blur.layer is None:
            self._offer(self.candidates())
        self._match_stack()

    def inserted(self, layer: Any) -> None:
        if layer in self.candidates():
            self._offer([layer])

    def _fits(self, psf: Any) -> bool:
        return self.source is not None and psf.ndim <= self.source.ndim

    def _offer(self, candidates: list[Any]) -> None:
        psfs = [layer for layer in candidates if looks_like_psf(layer) and self._fits(layer)]
        if psfs:
            self.blur.kind.value = psfs[0]

    def _match_stack(self) -> None:
        if self.blur.ndim == 2:
            self.form.depth.value = NONE
        elif self.blur.ndim == 3 and self.source is not None and len(self.form.axes) == 2:
            self.form.stack.choose_depth()
        self.show_what_applies()

    def layout_changed(self) -> None:
        self.show_what_applies()

    def show_what_applies(self) -> None:
        """Hide the controls that do not describe the chosen PSF."""


class DeblurPanel(BlurPanel):
    solver = "deblur_tv"
    purpose = "The blurred image. It is sharpened and denoised in one step."
    suffix = "deblurred"
    preview_side = 1024
    own: ClassVar = {
        "boundary": OUTSIDE,
        "method": ("Algorithm", "How the problem is solved. 'auto' takes the fastest."),
    }

    def first_controls(self) -> list[Any]:
        self.blur = BlurControls(self.candidates)
        self.non_negative = switch(
            "non_negative",
            "No negative values",
            "Light cannot be negative. Saying so sharpens spots on a dark background. Channels "
            "are then restored one by one.",
            False,
        )
        self.form.insert(self.form.index(self.form.noise) + 1, self.non_negative)
        return self.blur.controls

    def show_what_applies(self) -> None:
        self.blur.show_what_applies(volume=len(self.form.axes) == 3)

    def recipe(self) -> Recipe:
        recipe = self.blur.added_to(self.form.recipe())
        if not self.non_negative.value:
            return recipe
        bounded = {"bounds": (0, None), "channels": "separate"}
        return recipe.asking(arguments={**recipe.settings.arguments, **bounded})
