"""The folded controls, which every solver shares, and the arguments that they stand for."""

import weakref
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from magicgui.widgets import Container
from napari.layers import Labels

import tvrestore

from ..._io.image import Kind
from ..layers import axes as roles
from ..layers.origin import origin_of
from ..layers.pyramid import in_memory
from ..layers.recipe import LayerPixels, Mask, Recipe
from .fields import Option, entry, menu, switch, typed
from .stack import NONE, StackControls

_IN_MEMORY = 2**24  # values: a lazy file up to this size is solved whole, as by the command line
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
    """The options of a solver. Those of ``stack``, and ``despike``, are for the panel to place."""

    def __init__(self, viewer: Any, smooths: bool, rounds_files: bool) -> None:
        self._viewer, self._rounds_files = viewer, rounds_files
        self._solver, self._layer = "", cast(Any, None)
        self._own: list[Option] = []
        self._switches: Any = weakref.WeakKeyDictionary()
        self.stack = StackControls(viewer)
        self.depth, self.channel = self.stack.depth, self.stack.channel
        self.despike = switch(
            "despike",
            "Remove hot pixels first",
            "Fill single pixels that are far brighter than their neighbours, from those.",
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
        numbers = [self.weight, self.noise] if smooths else []
        super().__init__(widgets=[self.joint, self.mask, self.invert, *numbers, self.keep_type])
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
        self.joint.visible = (rgb or self.channel.value != NONE) and self._solver != "deconvolve"
        self.invert.visible = self.mask_layer is not None
        self.keep_type.visible = layer is not None and self.dtype.kind in "iu" and not rgb

    def adopt(self, layer: Any) -> None:
        """Offer what suits a layer, and choose as before, or as its metadata suggests."""
        if self._layer is not None:
            self._switches[self._layer] = self.joint.value, self.keep_type.value
        self._layer = layer
        self.stack.adopt(layer)
        self.reset_choices()
        if layer is not None:
            # A TIFF's colours may be dyes or bands, and the command line keeps a file's type.
            origin = origin_of(layer)
            photograph = origin is None or origin.document.kind in (Kind.PNG, Kind.JPEG)
            usual = bool(layer.rgb) and photograph, origin is not None and self._rounds_files
            self.joint.value, self.keep_type.value = self._switches.get(layer, usual)
        self._show_what_applies()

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

    def _layout_keywords(self) -> dict[str, Any]:
        layer, axes = self._layer, self.axes
        keywords: dict[str, Any] = {}
        if self.channel_axis is not None:
            if self.channel.value in axes:
                raise ValueError("Stack and Channels name the same axis. Change one of them.")
            keywords["channel_axis"] = self.channel_axis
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
        if dtype := _result_type(self.dtype, layer.rgb or self.keep_type.value):
            keywords |= {"preserve_range": True, "dtype": dtype}
        return self._recipe(keywords)

    def _recipe(self, keywords: dict[str, Any]) -> Recipe:
        layer = self._layer
        image, origin = LayerPixels.of(layer), origin_of(layer)
        stated = None if origin is None or origin.image.guessed else origin.image
        # napari takes any fourth band for opacity.
        alpha = bool(layer.rgb) and layer.data.shape[-1] == 4
        alpha = alpha and (stated is None or stated.alpha is not None)
        copied: tuple[int, ...] = ()
        if origin and stated and not alpha and self.channel_axis is not None:
            is_bands = origin.order[self.channel_axis] == stated.channel_axis
            copied = tuple(a for a in (*stated.classes, stated.alpha) if a is not None and is_bands)
        nodata = None if origin is None else origin.image.nodata
        nodata = None if nodata is None or not np.isfinite(nodata) else float(nodata)
        small = origin is not None and origin.image.size <= _IN_MEMORY and not layer.multiscale
        loaded = small and not in_memory(image.levels[0])
        foreign = not isinstance(image.levels[0].dtype, np.dtype)  # as in tensorstore
        if not loaded and (alpha or foreign or nodata is not None or self.despike.value):
            image = image.deferred()
        mask = None
        if self.mask_layer is not None:
            mask = Mask(self.fitting(self.mask_layer), not self.invert.value)
        letters = roles.letters(layer, self.stack.plane, self.depth.value, self.channel.value)
        steps = {letters[axis]: roles.step_along(layer, axis) for axis in range(layer.ndim)}
        return Recipe(
            self._solver, image, alpha, self.axes, keywords, mask,
            origin=origin, nodata=nodata, loaded=loaded, copied=copied,
            despiked=self.despike.value, letters=letters,
            scale={letter: step for letter, step in steps.items() if step and letter in "TZYX"},
        )  # fmt: skip
