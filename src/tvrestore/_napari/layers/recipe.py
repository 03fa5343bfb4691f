"""What the controls ask for, as plain values that a worker thread may hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import dask.array
import numpy as np

import tvrestore

from ..._io.units import Step
from .origin import Origin
from .pyramid import is_labelled, is_store, levels_of


@dataclass(frozen=True, eq=False)
class LayerPixels:
    """A layer's arrays, finest first, and the Python expression for the finest."""

    levels: tuple[Any, ...]
    code: str

    @classmethod
    def of(cls, layer: Any) -> "LayerPixels":
        levels = levels_of(layer)
        code = f"viewer.layers[{layer.name!r}].data" + "[0]" * bool(layer.multiscale)
        if is_labelled(levels[0]):
            levels, code = tuple(level.data for level in levels), code + ".data"
        return cls(levels, code)

    def deferred(self) -> "LayerPixels":
        """The same, in arrays that can be sliced and compared without reading a store."""
        if not any(map(is_store, self.levels)):
            return self
        levels = [dask.array.from_array(a, name=False) if is_store(a) else a for a in self.levels]
        wrapped = f"dask.array.from_array({self.code}, name=False)"
        return LayerPixels(tuple(levels), wrapped if is_store(self.levels[0]) else self.code)


@dataclass(frozen=True, eq=False)
class Mask:
    """The pixels to restore: those with a label, or else those without."""

    labels: LayerPixels
    labelled: bool


@dataclass(frozen=True, eq=False)
class Holes:
    """The pixels to fill: those with a label, the missing ones, or outliers of some kind.

    Missing pixels that are joined to the border of a ``plane`` are left.
    """

    kind: Literal["labels", "missing", "bright", "both"]
    labels: LayerPixels | None = None
    plane: tuple[int, ...] | None = None


@dataclass(frozen=True, eq=False)
class BlurChoice:
    """A PSF, as a function of `tvrestore.psf` with its arguments, or as a layer.

    With both, the function is applied to the layer. ``optics`` has keywords for each channel.
    ``shape`` is that of the stack, if the function is to continue the layer across it.
    """

    function: str | None
    arguments: tuple[Any, ...] = ()
    layer: LayerPixels | None = None
    optics: tuple[Mapping[str, Any], ...] = ()
    shape: tuple[int, ...] | None = None

    @property
    def code(self) -> str:
        """The Python expression for `array`."""
        call = f"tvrestore.psf.{self.function}({{}})".format
        if self.optics:
            calls = [call(", ".join(f"{k}={v!r}" for k, v in a.items())) for a in self.optics]
            return calls[0] if len(calls) == 1 else "[\n    " + ",\n    ".join(calls) + ",\n]"
        arguments = ", ".join(map(repr, self.arguments))
        if self.layer is not None:
            arguments = f"np.asarray({self.layer.code})"
        if self.shape is not None:
            arguments += f", shape={self.shape!r}"
        return arguments if self.function is None else call(arguments)

    def array(self) -> Any:
        """The PSF, or a list with one for each channel."""
        if self.optics:
            psfs = [tvrestore.psf.microscope(**each) for each in self.optics]
            return psfs[0] if len(psfs) == 1 else psfs
        arguments = self.arguments if self.layer is None else (np.asarray(self.layer.levels[0]),)
        if self.function is None:
            return arguments[0]
        keywords = {} if self.shape is None else {"shape": self.shape}
        return getattr(tvrestore.psf, self.function)(*arguments, **keywords)


@dataclass(frozen=True, eq=False)
class Recipe:
    """A call of one solver, short of its strength.

    Attributes
    ----------
    solver : str
        The name of a public function.
    image : LayerPixels
        With its alpha channel, if ``alpha`` is set. That is never shown to the solver.
    axes : tuple of int
        Those to smooth along.
    keywords : mapping
        Every argument that differs from its default, apart from the arrays.
    doubts : tuple of str
        Warnings about the layers, of which the solver cannot know.
    loaded : bool
        Whether the image is lazy, but small enough to be read and solved whole.
    copied : tuple of int
        The channels that hold classes or opacity.
    despiked : bool
        Whether hot pixels are filled first.
    brightens : bool
        Whether the result needs contrast limits of its own.
    letters, scale
        The axes of the image, and its steps by letter, as a file would have them.
    previous : str or None
        The settings record of the image, if it is a result itself.
    """

    solver: str
    image: LayerPixels
    alpha: bool
    axes: tuple[int, ...]
    keywords: Mapping[str, Any]
    mask: Mask | None = None
    blur: BlurChoice | None = None
    doubts: tuple[str, ...] = ()
    holes: Holes | None = None
    origin: Origin | None = None
    nodata: float | None = None
    loaded: bool = False
    copied: tuple[int, ...] = ()
    despiked: bool = False
    brightens: bool = False
    letters: str = ""
    scale: Mapping[str, Step] = field(default_factory=dict)
    previous: str | None = None

    @property
    def fills_missing(self) -> bool:
        return self.holes is not None and self.holes.kind == "missing"

    def channel_shape(self) -> tuple[int, ...]:
        """That of an array with one entry for each channel, to be broadcast to the image."""
        shape = self.image.levels[0].shape
        axis = self.keywords["channel_axis"] % len(shape)
        return (shape[axis],) + (1,) * (len(shape) - axis - 1)

    def of_channel(
        self, index: int, count: int, image: LayerPixels, origin: Origin | None
    ) -> "Recipe":
        """The same for one of ``count`` layers that hold a channel each."""
        keywords, blur = dict(self.keywords), self.blur
        for name in "weight", "noise", "background":
            if isinstance(value := keywords.get(name), tuple) and len(value) == count:
                keywords[name] = value[index]
        if blur is not None and blur.optics:
            blur = replace(blur, optics=blur.optics[index : index + 1])
        return replace(self, image=image, origin=origin, keywords=keywords, blur=blur)
