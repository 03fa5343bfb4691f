"""What the controls ask for, as plain values that a worker thread may hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
from numpy.typing import NDArray

import tvrestore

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
class BlurChoice:
    """A PSF, as a function of `tvrestore.psf` with its arguments, or as a layer.

    With both, the function is applied to the layer.
    """

    function: str | None
    arguments: tuple[Any, ...] = ()
    layer: LayerPixels | None = None

    def array(self) -> NDArray[Any]:
        arguments = self.arguments if self.layer is None else (np.asarray(self.layer.levels[0]),)
        if self.function is None:
            return arguments[0]
        return getattr(tvrestore.psf, self.function)(*arguments)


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
    """

    solver: str
    image: LayerPixels
    alpha: bool
    axes: tuple[int, ...]
    keywords: Mapping[str, Any]
    mask: Mask | None = None
    blur: BlurChoice | None = None
    doubts: tuple[str, ...] = ()
