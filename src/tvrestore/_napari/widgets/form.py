"""The folded controls, which every solver shares, and the arguments that they stand for."""

import weakref
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from magicgui.widgets import Container
from napari.layers import Labels

import tvrestore

from ..._job import numbers
from ..._job.origin import Image, described
from ..._job.settings import TASKS, Settings
from ..jobs.report import LABELS
from ..layers import axes as roles
from ..layers.origin import origin_of
from ..layers.recipe import LayerPixels, Recipe
from .channels import ChannelTicks
from .fields import Option, box_for, menu, one_typed, switch, typed
from .like import LikeButton
from .stack import NONE, StackControls

_STOPPING = {
    "eps": (LABELS["eps"], "How closely the problem is solved. Smaller is slower and more exact."),
    "max_num_iter": (LABELS["max_num_iter"], "The solver gives up with a warning after this many."),
}


class Form(Container):
    """The options of a solver. Those of ``stack``, and ``despike``, are for the panel to place."""

    def __init__(self, viewer: Any, smooths: bool) -> None:
        self._viewer = viewer
        self._solver, self._layer = "", cast(Any, None)
        self._own: list[Option] = []
        self._switches: Any = weakref.WeakKeyDictionary()
        self.stack = StackControls(viewer)
        self.depth, self.channel = self.stack.depth, self.stack.channel
        self.despike = switch(
            "despike",
            LABELS["despike"],
            "Fill single pixels that are far brighter or darker than their neighbours, from those.",
            False,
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
        self.weight = box_for(
            "weight",
            "An exact amount of smoothing, in place of the Strength slider. It is in the image's "
            "own units, and larger is smoother. For channels, one number or one for each.",
        )
        self.noise = box_for(
            "noise",
            "The standard deviation of the noise, in the image's own units, if you know it. "
            "Or a camera's poisson:GAIN,OFFSET,READ_NOISE, or a radar's speckle:LOOKS.",
        )
        self.nodata = box_for("nodata", "The value that marks a pixel as missing, such as 0.")
        self.spacing = box_for(
            "spacing",
            "The proportions of a voxel, such as 3, 1, 1 if slices are three pixels apart.",
            "from the layer's scale",
        )
        self.only, self.like = ChannelTicks(), LikeButton()
        self.keep_type = switch(
            "keep_type",
            LABELS["dtype"],
            "Saves memory. Otherwise the result has fractions, on the same scale as the source.",
            False,
        )
        smoothing = [self.like, self.weight, self.noise, self.nodata] if smooths else []
        marks = [self.only, self.joint, self.mask, self.invert]
        super().__init__(widgets=[*marks, *smoothing, self.spacing, self.keep_type])
        self.margins = 0, 0, 0, 0
        for control in self.channel, self.mask:
            control.changed.connect(self._show_what_applies)
        for control in self.depth, self.channel, self.despike:
            control.changed.connect(self._announce)

    def _announce(self) -> None:
        self.changed.emit(self)

    def use(self, solver: str, own: Mapping[str, tuple[str, str]]) -> None:
        """Offer a solver's arguments. ``own`` gives a label and a tooltip for each of its own."""
        for option in self._own:
            self.remove(option.control)
        self._solver, function = solver, getattr(tvrestore, solver)
        self._own = [Option(function, name, *texts) for name, texts in {**own, **_STOPPING}.items()]
        for option in self._own:
            self.insert(self.index(self.keep_type), option.control)

    def _mask_choices(self, _: Any = None) -> list[tuple[str, Any]]:
        labels = [layer for layer in reversed(self._viewer.layers) if isinstance(layer, Labels)]
        return [("none", NONE), *((layer.name, layer) for layer in labels)]

    def _show_what_applies(self) -> None:
        layer = self._layer
        rgb = layer is not None and layer.rgb
        self.joint.visible = (rgb or self.channel.value != NONE) and self._can_join
        self.invert.visible = self.mask_layer is not None
        self.keep_type.visible = (
            layer is not None and self.dtype.kind in "iu" and not self._is_picture
        )

    def adopt(self, layer: Any) -> None:
        """Offer what suits a layer, and choose as before, or as its metadata suggests."""
        if self._layer is not None:
            self._switches[self._layer] = self.joint.value, self.keep_type.value
        self._layer = layer
        self.stack.adopt(layer)
        self.reset_choices()
        if layer is not None:
            origin = origin_of(layer)
            nodata = None if origin is None else origin.image.nodata
            self.nodata.native.setPlaceholderText("only NaN" if nodata is None else f"{nodata:g}")
            # A file keeps its type, as on the command line.
            rounds = origin is not None and Settings(function=self._solver).result_type is None
            usual = bool(layer.rgb) and (origin is None or origin.is_photograph), rounds
            self.joint.value, self.keep_type.value = self._switches.get(layer, usual)
        self._show_what_applies()

    @property
    def _is_picture(self) -> bool:
        """napari shows colour by its type, so that is kept, unless the peaks would outgrow it."""
        return bool(self._layer.rgb) and not TASKS[self._solver].counts_photons

    @property
    def _can_join(self) -> bool:
        return "channels" in TASKS[self._solver].usual

    @property
    def axes(self) -> tuple[int, ...]:
        """Those to smooth along."""
        return self.stack.axes

    @property
    def channel_axis(self) -> int | None:
        channel = self.channel.value
        return -1 if self._layer.rgb else None if channel == NONE else channel

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self._layer.dtype)

    @property
    def mask_layer(self) -> Any:
        return self.mask.value if isinstance(self.mask.value, Labels) else None

    def fitting(self, labels: Any) -> LayerPixels:
        """The pixels of a Labels layer, if it fits the image."""
        own, needed = tuple(labels.data.shape), tuple(self._layer.data.shape[: self._layer.ndim])
        pairs = zip(reversed(own), reversed(needed), strict=False)
        if len(own) > len(needed) or any(length not in (1, full) for length, full in pairs):
            raise ValueError(
                f"The mask has shape {own} and the image {needed}. Choose a Labels layer of the "
                "same size as the image, or as one slice."
            )
        return LayerPixels.of(labels).deferred()

    def _result_type(self) -> str:
        """Integers become the smallest float that holds them all."""
        if self.dtype.kind in "iu" and (self._is_picture or self.keep_type.value):
            return "input"
        usual = Settings(function=self._solver).result_type
        return usual or (
            "input" if self.dtype.kind == "f" else np.promote_types(self.dtype, "f4").name
        )

    def image(self, pixels: LayerPixels) -> Image:
        """The layer, with its axes as the controls have them."""
        layer = self._layer
        letters = roles.letters(layer, self.axes, self.channel_axis)
        scale = roles.scale(layer, letters)
        return described(pixels.levels[0], letters, layer.name, scale, origin_of(layer))

    def recipe(self) -> Recipe:
        """The job that the controls describe. Raises `ValueError` if they describe none."""
        layer = self._layer
        if layer is None:
            raise ValueError("There is no image layer. Open one, or try File > Open Sample.")
        if self.channel_axis in self.axes:
            raise ValueError("Stack and Channels name the same axis. Change one of them.")
        is_model = ":" in self.noise.value
        noise = numbers.noise(self.noise.value.strip()) if is_model else typed(self.noise)
        given = {"weight": typed(self.weight), "noise": noise}
        arguments = {name: value for name, value in given.items() if value is not None}
        for option in self._own:
            arguments |= option.keyword()
        if self.joint.value and self._can_join and self.channel_axis is not None:
            arguments["channels"] = "joint"
        image, spacing = self.image(pixels := LayerPixels.of(layer)), typed(self.spacing)
        settings = Settings(
            function=self._solver,
            arguments=arguments,
            smooth="".join(image.axes[axis] for axis in self.axes),
            spacing=None if spacing is None else tuple(np.ravel(spacing).tolist()),
            nodata=one_typed(self.nodata),
            only=self.only.chosen(),
            despike=self.despike.value,
            dtype=self._result_type(),
        )
        region = None if self.mask_layer is None else self.fitting(self.mask_layer)
        return Recipe(pixels, image, settings, origin_of(layer), region, self.invert.value)
