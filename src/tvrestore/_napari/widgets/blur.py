"""The controls that describe a blur."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox

from ..layers.axes import conversion, optical_axis
from ..layers.origin import in_pixels
from ..layers.recipe import BlurChoice, LayerPixels
from .fields import menu, switch, tip

# By function of `tvrestore.psf`: the name of the shape, and the name and first value of its size.
_SHAPES = {
    "gaussian": ("Gaussian", "Sigma", 1.5),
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
            "Sigma",
            "The size of the blur. Sigma is the width of a small spot at half its height, divided "
            "by 2.35. If edges get halos, it is too large.",
            _SHAPES["gaussian"][2],
        )
        self.depth_size = _pixels(
            "depth_size", "Sigma in z", "The same from slice to slice, counted in slices.", 1.5
        )
        self.angle = FloatSpinBox(name="angle", label="Angle", min=-360, max=360, step=1)
        self.angle.tooltip = tip("The direction of motion, anticlockwise from the horizontal.")
        self.angle.native.setSuffix("°")
        self.measured = switch(
            "measured",
            "It is a raw image of a bead",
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

    def doubts(self, source: Any, axes: tuple[int, ...]) -> tuple[str, ...]:
        """A warning if the PSF's layer and the source both state a pixel size, and they differ."""
        if (psf := self.layer) is None:
            return ()
        own, wanted = np.abs(psf.scale), np.abs(source.scale)[list(axes)]
        if (own == 1).all() or (wanted == 1).all():
            return ()
        own = own * [conversion(u, source.units[a]) for u, a in zip(psf.units, axes, strict=True)]
        if np.allclose(own, wanted, rtol=0.05, atol=0):
            return ()
        sizes = [" × ".join(f"{size:.3g}" for size in each) for each in (own, wanted)]
        return (
            f"The PSF's pixels measure {sizes[0]} and the image's {sizes[1]}. The PSF is used as "
            "it is, so resample it to the image's pixel size first.",
        )

    def blur(self, source: Any, axes: tuple[int, ...]) -> BlurChoice:
        """The PSF for restoring ``source`` along ``axes``."""
        if self.ndim not in (None, len(axes)):
            remedy = "Change Stack, or choose" if source.ndim > 2 else "Choose"
            raise ValueError(
                f"The blur is {self.ndim}-D, but the image is taken as {len(axes)}-D. "
                f"{remedy} another blur."
            )
        if self.layer is not None:
            return BlurChoice(
                "prepare" if self.measured.value else None, layer=LayerPixels.of(self.layer)
            )
        size = round(self.size.value, 6)
        if self.kind.value == "motion":
            return BlurChoice("motion", (size, self.angle.value))
        if len(axes) == 2:
            return BlurChoice(self.kind.value, (size,))
        depth, depth_size = optical_axis(source, axes), round(self.depth_size.value, 6)
        return BlurChoice(
            "gaussian", (tuple(depth_size if axis == depth else size for axis in axes),)
        )
