"""The widget of `tvrestore.inpaint_tv`, which asks what to fill."""

from dataclasses import replace
from typing import Any, ClassVar

from napari.layers import Labels

from ..layers.recipe import LayerPixels, Recipe
from .fields import box_for, menu, one_typed
from .panel import Panel

_FOUND = [
    ("Missing pixels", "missing"),
    ("Hot pixels", "bright"),
    ("Hot and dead pixels", "both"),
]


class FillPanel(Panel):
    solver = "inpaint_tv"
    purpose = "The image with gaps. They are filled from around them, and all else stays as it is."
    suffix = "filled"
    preview_side = 1024
    smooths = False
    own: ClassVar = {
        "balance": ("Softness", "From 0, for flat fills, to 1, which continues slopes."),
        "directional": ("Carry edges across", "Fill once more, along the edges that meet a gap."),
    }

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.gaps.changed.connect(self._show_what_applies)
        for control in self.gaps, self.nodata, self.max_gap:
            control.changed.connect(self.option_changed)

    def _choices(self, _: Any = None) -> list[tuple[str, Any]]:
        labels = [layer for layer in reversed(self.viewer.layers) if isinstance(layer, Labels)]
        return [*_FOUND, *((f"Painted in: {layer.name}", layer) for layer in labels)]

    def first_controls(self) -> list[Any]:
        self.gaps = menu(
            "gaps",
            "Fill",
            "What to fill. To choose by hand, add a Labels layer and paint over the gaps.",
            self._choices,
        )
        self.nodata = self.form.nodata
        self.max_gap = box_for(
            "max_gap",
            "Wider gaps stay as they are, as does the empty surround of a scene.",
            "32, or 8 in a volume",
        )
        return [self.gaps, self.nodata, self.max_gap]

    @property
    def _painted(self) -> Any:
        return self.gaps.value if isinstance(self.gaps.value, Labels) else None

    def inputs(self) -> list[Any]:
        return [*super().inputs(), self._painted]

    def adopted(self) -> None:
        image = None if self.source is None else self.form.image(LayerPixels.of(self.source))
        can_miss = image is not None and (
            image.nodata is not None
            or image.alpha is not None
            or image.pixels.masks
            or image.pixels.dtype.kind == "f"
        )
        if self._painted is None:
            self.gaps.value = "missing" if can_miss else "bright"
        self._show_what_applies()

    def inserted(self, layer: Any) -> None:
        if isinstance(layer, Labels):
            self.gaps.value = layer

    def _show_what_applies(self) -> None:
        self.max_gap.visible = self.gaps.value == "missing"

    def recipe(self) -> Recipe:
        recipe = self.form.recipe()
        if self._painted is not None:
            return replace(recipe, holes=self.form.fitting(self._painted))
        if self.gaps.value != "missing":
            return recipe.asking(outliers=self.gaps.value)
        gap = one_typed(self.max_gap)
        if gap is not None and not (gap >= 1 and gap.is_integer()):
            raise ValueError(f"{self.max_gap.label} is no width. Type a whole number from 1 on.")
        return recipe.asking(max_gap=None if gap is None else int(gap))
