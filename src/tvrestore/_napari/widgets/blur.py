"""The controls that describe a blur."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from magicgui.widgets import FloatSpinBox

from ..._job.origin import described
from ..jobs.report import LABELS
from ..layers import axes as roles
from ..layers.origin import in_pixels
from ..layers.recipe import LayerPixels, Recipe
from .fields import menu, switch, tip

# By function of `tvrestore.psf`: the name of the shape, and the name and first value of its size.
_SHAPES = {
    "gaussian": ("Gaussian", "Size (sigma)", 1.5),
    "disk": ("Out of focus (disk)", "Radius", 3.0),
    "motion": ("Straight motion", "Length", 9.0),
}


def looks_like_psf(layer: Any) -> bool:
    return "psf" in layer.name.lower()


def psf_style(psf: Any, source: Any, axes: Sequence[int]) -> dict[str, Any]:
    """The settings of a layer that shows a PSF, with the pixels of these axes of another."""
    return {
        "scale": source.scale[list(axes)],
        "units": None if in_pixels(source) else [source.units[axis] for axis in axes],
        "colormap": "inferno",
        "gamma": 0.4,
        "contrast_limits": (0, float(psf.max())),
    }


def _pixels(name: str, label: str, tooltip: str, value: float) -> Any:
    box = FloatSpinBox(
        name=name, label=label, tooltip=tip(tooltip), value=value, min=0, max=500, step=0.1
    )
    box.native.setSuffix(" px")
    return box


class BlurControls:
    """A shape and its size, or one of the layers that ``candidates`` gives."""

    def __init__(
        self,
        candidates: Callable[[], list[Any]],
        label: str = "Blur",
        models: dict[str, str] | None = None,
    ) -> None:
        self._candidates = candidates
        self._models = models or {function: texts[0] for function, texts in _SHAPES.items()}
        self.kind = menu(
            "blur",
            label,
            "What blurred the image: a model, or a layer that shows what a single point looks "
            "like (the point-spread function, or PSF) at the image's pixel size.",
            self._choices,
        )
        self.size = _pixels(
            "size",
            _SHAPES["gaussian"][1],
            "The size of the blur. Sigma is the width of a small spot at half its height, divided "
            "by 2.35. If edges get halos, it is too large.",
            _SHAPES["gaussian"][2],
        )
        self.depth_size = _pixels(
            "depth_size", "Size in z", "The same from slice to slice, counted in slices.", 1.5
        )
        self.angle = FloatSpinBox(name="angle", label="Angle", min=-360, max=360, step=1)
        self.angle.tooltip = tip("The direction of motion, anticlockwise from the horizontal.")
        self.angle.native.setSuffix("°")
        self.measured = switch(
            "measured",
            LABELS["prepare_psf"],
            "Remove the background from the PSF, centre it and trim it. To deconvolve a stack, "
            "also continue it across the stack.",
            False,
        )
        self.controls = [self.kind, self.size, self.depth_size, self.angle, self.measured]
        self.kind.changed.connect(self._resize)

    def _choices(self, _: Any = None) -> list[tuple[str, Any]]:
        shapes = [(text, function) for function, text in self._models.items()]
        return shapes + [(f"Layer: {layer.name}", layer) for layer in self._candidates()]

    def _resize(self) -> None:
        if self.layer is None and self.kind.value in _SHAPES:
            _, self.size.label, self.size.value = _SHAPES[self.kind.value]

    @property
    def layer(self) -> Any:
        """The layer that holds the PSF, if one does."""
        return None if isinstance(self.kind.value, str) else self.kind.value

    @property
    def ndim(self) -> int | None:
        """The number of axes that are blurred. None for a model that suits any."""
        if self.layer is not None:
            return int(self.layer.ndim)
        return 2 if self.kind.value in ("disk", "motion") else None

    def show_what_applies(self, volume: bool) -> None:
        self.size.visible = self.layer is None
        self.depth_size.visible = volume and self.ndim is None
        self.angle.visible = self.layer is None and self.kind.value == "motion"
        self.measured.visible = self.layer is not None

    def added_to(self, recipe: Recipe) -> Recipe:
        """The recipe with this blur."""
        smooth = recipe.settings.smooth or ""
        if self.layer is not None:
            pixels, ndim = LayerPixels.of(self.layer), self.layer.ndim
            letters = (smooth if ndim == len(smooth) else "ZYX"[-ndim:]).rjust(ndim, "Q")
            scale = roles.scale(self.layer, letters)
            psf = described(pixels.levels[0], letters + "S" * self.layer.rgb, pixels.name, scale)
            return replace(recipe, psf=pixels).asking(psf=psf, prepare_psf=self.measured.value)
        sizes = [self.size.value]
        if self.kind.value == "motion":
            sizes.append(self.angle.value)
        elif self.kind.value == "gaussian" and len(smooth) == 3:
            sizes = [self.depth_size.value, *sizes * 2]
        return recipe.asking(psf=f"{self.kind.value}:{','.join(str(round(a, 6)) for a in sizes)}")
