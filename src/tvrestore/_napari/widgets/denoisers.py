"""A widget for each denoiser. A new one needs a class here and its entries in ``napari.yaml``."""

from typing import Any, ClassVar

from .fields import menu
from .panel import Panel

_ISOTROPIC = (
    "Treat all directions alike",
    "Turn it off only for pictures of boxes and grids that line up with the pixels.",
)
_METHOD = "Algorithm", "How the problem is solved. The first is the one to use."


class RelaxedPanel(Panel):
    solver = "denoise_tv_relaxed"
    purpose = "The noisy image. This is plain total variation, the fastest method."
    own: ClassVar = {"isotropic": _ISOTROPIC, "method": _METHOD}


class WienerPanel(Panel):
    solver = "denoise_tv_wiener"
    purpose = "The noisy image. This method gives the best picture, with texture and soft detail."
    preview_side = 1024


class HighOrderPanel(Panel):
    solver = "denoise_tv_high_order"
    purpose = "The noisy image. This method keeps gradual shading from turning into flat patches."
    own: ClassVar = {
        "balance": ("Softness", "From 0, for sharp edges and flat patches, to 1, for soft slopes."),
        "isotropic": _ISOTROPIC,
        "method": _METHOD,
    }


class SplitBregmanPanel(Panel):
    solver = "denoise_tv_split_bregman"
    purpose = "The noisy image. This method reaches the picture of plain TV by another route."
    preview_side = 1024
    own: ClassVar = {"isotropic": _ISOTROPIC, "method": _METHOD}


class NewtonPanel(Panel):
    solver = "denoise_tv_newton"
    purpose = "The noisy image. This method is slow and very exact, and suits small images."
    preview_side = 384
    own: ClassVar = {
        "beta": (
            "Rounding",
            "Larger values soften the steps between flat patches. In the image's units, squared.",
        ),
        "edge_weight": (
            "Edge weight",
            "Above 0, holds edges to those of the source. Keep it well below the weight.",
        ),
        "method": _METHOD,
    }


class ElasticaPanel(Panel):
    solver = "denoise_elastica"
    purpose = "The noisy image. This method is slower, and keeps round outlines round."
    preview_side = 1024
    own: ClassVar = {
        "curvature": (
            "Curvature",
            "How strongly wiggles in outlines are straightened: about 0.01 for drawings, 0.3 for "
            "photographs and 10 for smooth shapes.",
        ),
        "method": _METHOD,
    }


_METHODS: dict[str, type[Panel]] = {
    "Best picture": WienerPanel,
    "Fastest, with flat patches (plain TV)": RelaxedPanel,
    "Keep gradual shading": HighOrderPanel,
    "Keep curved outlines": ElasticaPanel,
}


class DenoisePanel(WienerPanel):
    """The denoisers whose pictures differ, in one menu."""

    purpose = "The noisy image."

    def first_controls(self) -> list[Any]:
        self.method = menu(
            "denoiser",
            "Method",
            "Best picture keeps texture and soft detail. Plain total variation (TV) is the "
            "fastest, and suits flat regions with sharp edges.",
            list(_METHODS),
        )
        self.method.changed.connect(self._switch)
        return [self.method]

    def _switch(self) -> None:
        self.use(_METHODS[self.method.value])
        self.option_changed()
