"""The folded controls, which every solver shares, and the arguments that they stand for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from magicgui.widgets import Container
from napari.layers import Labels

import tvrestore

from ..layers import axes as roles
from ..layers.recipe import LayerPixels, Mask, Recipe
from .fields import Option, entry, menu, switch, typed

NONE = -1  # in a list of axes or layers
_STOPPING = {
    "eps": ("Tolerance", "How closely the problem is solved. Smaller is slower and more exact."),
    "max_num_iter": ("Iterations", "The solver gives up with a warning after this many."),
}


def _result_type(source: np.dtype[Any], keep: bool) -> str | None:
    """Floats stay as they are. Integers become the smallest float that holds them all."""
    if source.kind == "f":
        return None
    return source.name if keep and source.kind in "iu" else np.promote_types(source, "f4").name


class Form(Container):
    """The options for one solver. ``own`` gives a label and a tooltip for its own arguments."""

    def __init__(self, viewer: Any, solver: str, own: Mapping[str, tuple[str, str]]) -> None:
        self._viewer, self._solver = viewer, solver
        self._layer: Any = None
        self._plane: tuple[int, ...] = ()
        self._shape: tuple[int, ...] = ()
        self.depth = menu(
            "depth",
            "Stack",
            "A volume also uses the slices above and below, which removes more noise from a "
            "z-stack. Take a time series slice by slice. The spacing comes from the layer's scale.",
            self._depth_choices,
        )
        self.channel = menu(
            "channel",
            "Channels",
            "The slider that steps through channels, if there is one. Each channel then gets its "
            "own noise level and weight.",
            self._channel_choices,
        )
        self.joint = switch(
            "joint",
            "Restore channels together",
            "Best for colour photographs. Leave it off for fluorescence, where one channel must "
            "not affect another.",
            False,
        )
        self.mask = menu(
            "mask",
            "Mask",
            "A Labels layer of the same size as the image, or as one slice. Only labelled pixels "
            "are restored. The others stay as they are and affect nothing.",
            self._mask_choices,
        )
        self.invert = switch(
            "invert",
            "Leave out the labelled pixels",
            "Restore all but the labelled pixels, such as those that are saturated or dead.",
            False,
        )
        self.weight = entry(
            "weight",
            "Weight",
            "An exact amount of smoothing, in place of the Strength slider. It is in the image's "
            "own units, and larger is smoother. For channels, one number or one for each.",
        )
        self.noise = entry(
            "noise",
            "Noise",
            "The standard deviation of the noise, in the image's own units, if you know it.",
        )
        self.keep_type = switch(
            "keep_type",
            "Round to the source's integer type",
            "Saves memory. Otherwise the result has fractions, on the same scale as the source.",
            False,
        )
        function = getattr(tvrestore, solver)
        self._own = [Option(function, name, *texts) for name, texts in {**own, **_STOPPING}.items()]
        shared = [self.depth, self.channel, self.joint, self.mask, self.invert, self.weight]
        own_controls = [option.control for option in self._own]
        super().__init__(widgets=[*shared, self.noise, *own_controls, self.keep_type])
        self.margins = 0, 0, 0, 0
        for control in self.channel, self.mask:
            control.changed.connect(self._show_what_applies)

    def _sliders(self) -> list[int]:
        return [] if self._layer is None else roles.slider_axes(self._viewer, self._layer)

    def _depth_choices(self, _: Any = None) -> list[tuple[str, int]]:
        axes = self._sliders()
        if len(axes) == 1:
            return [("Slice by slice", NONE), ("As a volume", axes[0])]
        volumes = [(f"As a volume along {roles.describe(self._layer, a)}", a) for a in axes]
        return [("Slice by slice", NONE), *volumes]

    def _channel_choices(self, _: Any = None) -> list[tuple[str, int]]:
        return [("none", NONE), *((roles.describe(self._layer, a), a) for a in self._sliders())]

    def _mask_choices(self, _: Any = None) -> list[tuple[str, Any]]:
        labels = [layer for layer in reversed(self._viewer.layers) if isinstance(layer, Labels)]
        return [("none", NONE), *((layer.name, layer) for layer in labels)]

    def _show_what_applies(self) -> None:
        layer = self._layer
        rgb = layer is not None and layer.rgb
        self.depth.visible = bool(self._sliders())
        self.channel.visible = bool(self._sliders()) and not rgb
        self.joint.visible = rgb or self.channel.value != NONE
        self.invert.visible = self.mask_layer is not None
        self.keep_type.visible = layer is not None and _dtype(layer).kind in "iu" and not rgb

    def adopt(self, layer: Any) -> None:
        """Offer what suits a layer, and choose what its labels, units and scale suggest."""
        self._layer = layer
        self._plane = () if layer is None else roles.plane_axes(self._viewer, layer)
        self._shape = () if layer is None else tuple(layer.data.shape)
        self.reset_choices()
        if layer is not None:
            channel = None if layer.rgb else roles.guess_channel(layer, self._sliders())
            self.channel.value = NONE if channel is None else channel
            self.joint.value = bool(layer.rgb)
            self.choose_depth(surely=True)
        self._show_what_applies()

    def choose_depth(self, *, surely: bool) -> None:
        """Take the stack as a volume along its likeliest axis, as `guess_depth` finds it."""
        free = [axis for axis in self._sliders() if axis != self.channel.value]
        depth = roles.guess_depth(self._layer, free, surely=surely)
        self.depth.value = NONE if depth is None else depth

    def follow_layer(self) -> None:
        """Take up a new shape. Keep a volume the same volume when other axes come on screen."""
        if self._shape != tuple(self._layer.data.shape):
            self.adopt(self._layer)
        if self._plane == roles.plane_axes(self._viewer, self._layer):
            return
        volume, channel, joint = self.axes, self.channel.value, self.joint.value
        self.adopt(self._layer)
        rest = [axis for axis in volume if axis in self._sliders()]
        self.depth.value = rest[0] if len(volume) == 3 and len(rest) == 1 else NONE
        self.channel.value = channel if channel in self._sliders() else NONE
        self.joint.value = joint

    @property
    def axes(self) -> tuple[int, ...]:
        """Those to smooth along."""
        return tuple(sorted({*self._plane, self.depth.value} - {NONE}))

    @property
    def mask_layer(self) -> Any:
        return self.mask.value if isinstance(self.mask.value, Labels) else None

    def _mask(self) -> Mask | None:
        if (labels := self.mask_layer) is None:
            return None
        own, needed = tuple(labels.data.shape), tuple(self._layer.data.shape[: self._layer.ndim])
        pairs = zip(reversed(own), reversed(needed), strict=False)
        if len(own) > len(needed) or any(length not in (1, full) for length, full in pairs):
            raise ValueError(
                f"The mask has shape {own} and the image {needed}. Choose a Labels layer of the "
                "same size as the image, or as one slice."
            )
        return Mask(LayerPixels.of(labels).deferred(), not self.invert.value)

    def _layout_keywords(self) -> dict[str, Any]:
        layer, axes = self._layer, self.axes
        keywords: dict[str, Any] = {}
        if layer.rgb or self.channel.value != NONE:
            if self.channel.value in axes:
                raise ValueError("Stack and Channels name the same axis. Change one of them.")
            keywords["channel_axis"] = -1 if layer.rgb else self.channel.value
            if self.joint.value:
                keywords["channels"] = "joint"
        if layer.ndim > 2:
            keywords["axes"] = axes
        if len(set(spacing := roles.pixel_sizes(layer, axes))) > 1:
            keywords["spacing"] = spacing
        return keywords

    def recipe(self) -> Recipe:
        """The call that the controls describe. Raises `ValueError` if they describe none."""
        layer = self._layer
        if layer is None:
            raise ValueError("There is no image layer. Open one, or try File > Open Sample.")
        numbers = {box.name: typed(box) for box in (self.weight, self.noise)}
        keywords = {name: value for name, value in numbers.items() if value is not None}
        for option in self._own:
            keywords |= option.keyword()
        keywords |= self._layout_keywords()
        # napari shows colour by its type, so an RGB layer keeps that.
        if dtype := _result_type(_dtype(layer), layer.rgb or self.keep_type.value):
            keywords |= {"preserve_range": True, "dtype": dtype}
        alpha = bool(layer.rgb) and layer.data.shape[-1] == 4
        image = LayerPixels.of(layer)
        if alpha or not isinstance(image.levels[0].dtype, np.dtype):  # as in tensorstore
            image = image.deferred()
        return Recipe(self._solver, image, alpha, self.axes, keywords, self._mask())


def _dtype(layer: Any) -> np.dtype[Any]:
    return np.dtype(layer.dtype)
