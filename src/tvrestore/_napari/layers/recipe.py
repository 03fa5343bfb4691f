"""What the controls ask for, as plain values that a worker thread may hold."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import dask.array
import numpy as np

from ..._job import channels
from ..._job.call import Call, fits_in_memory
from ..._job.like import Like
from ..._job.origin import Image, Origin, described
from ..._job.plan import Plan, blur_of, plan
from ..._job.problems import BadUsage
from ..._job.remarks import warn
from ..._job.settings import TASKS, Settings
from .pyramid import in_memory, is_labelled, is_store, levels_of, resampled


@dataclass(frozen=True, eq=False)
class LayerPixels:
    """A layer's arrays, finest first, and the Python expression for the finest."""

    name: str
    levels: tuple[Any, ...]
    code: str
    rgb: bool = False  # whether their last axis is colour, which the layer does not count

    @classmethod
    def of(cls, layer: Any) -> "LayerPixels":
        levels = levels_of(layer)
        code = f"viewer.layers[{layer.name!r}].data" + "[0]" * bool(layer.multiscale)
        if is_labelled(levels[0]):
            levels, code = tuple(level.data for level in levels), code + ".data"
        pixels = cls(layer.name, levels, code, getattr(layer, "rgb", False))
        return pixels if isinstance(levels[0].dtype, np.dtype) else pixels.deferred()  # tensorstore

    @classmethod
    def stacked(cls, parts: list["LayerPixels"]) -> "LayerPixels":
        """Along a new first axis."""
        parts = [part.deferred() for part in parts]
        levels = tuple(map(np.stack, zip(*(part.levels for part in parts), strict=True)))
        return replace(
            parts[0], levels=levels, code=f"np.stack([{', '.join(a.code for a in parts)}])"
        )

    def deferred(self) -> "LayerPixels":
        """The same, in arrays that can be sliced and compared without reading a store."""
        levels = [dask.array.from_array(a, name=False) if is_store(a) else a for a in self.levels]
        wrapped = f"dask.array.from_array({self.code}, name=False)"
        code = wrapped if is_store(self.levels[0]) else self.code
        return replace(self, levels=tuple(levels), code=code)


@dataclass(frozen=True, eq=False)
class Recipe:
    """A job for a layer, short of its strength.

    Attributes
    ----------
    image : Image
        The finest level of ``pixels``, as the widget and the layer's file describe it.
    region, holes : LayerPixels or None
        Labels of the pixels to restore, or with ``inverted`` to leave; and of those to fill.
    psf : LayerPixels or None
        The layer that the settings have as their PSF.
    """

    pixels: LayerPixels
    image: Image
    settings: Settings
    origin: Origin | None = None
    region: LayerPixels | None = None
    inverted: bool = False
    holes: LayerPixels | None = None
    psf: LayerPixels | None = None

    def asking(self, **settings: Any) -> "Recipe":
        return replace(self, settings=replace(self.settings, **settings))

    @property
    def lazy(self) -> bool:
        """A file that the command line would solve whole is solved whole here too."""
        small = self.origin is not None and fits_in_memory(self.origin.image)
        return len(self.pixels.levels) > 1 or not (small or in_memory(self.pixels.levels[0]))

    def _marks(self, labels: LayerPixels | None, level: int, inverted: bool) -> Image | None:
        if labels is None:
            return None
        axes = self.image.axes[: len(self.image.axes) - self.pixels.rgb]
        shape = self.pixels.levels[level].shape[: len(axes)]
        values = resampled(labels.levels[min(level, len(labels.levels) - 1)], shape)
        return described(values == 0 if inverted else values, axes[-values.ndim :], labels.name)

    def _settings(self, level: int) -> Settings:
        region = self._marks(self.region, level, self.inverted)
        if region and not (self.lazy or np.any(region.pixels[(slice(None),) * len(region.axes)])):
            raise BadUsage("the mask leaves no pixel to restore. Paint in it, or set Mask to none.")
        return replace(self.settings, region=region, mask=self._marks(self.holes, level, False))

    @functools.cached_property
    def plan(self) -> Plan:
        """That of the finest level. This and `call` belong on a worker thread."""
        for remark in self.origin.remarks if self.origin else ():
            warn(remark)
        return plan(self.image, self._settings(0), blur_of(self.settings))

    def call(self, level: int) -> Call:
        if not level:
            return Call(self.plan, self.lazy)
        image = described(self.pixels.levels[level], self.image.axes)
        return Call(self.plan.coarser(image, self._settings(level)), self.lazy)

    def like(self, like: Like) -> "Recipe":
        """With an earlier output's settings wherever these say nothing, and with its denoiser."""
        settings, origin = replace(self.settings, like=like.path), self.origin
        if TASKS[like.function] == settings.task:
            settings = replace(settings, function=like.function)
        settings = like.for_image(like.for_all(settings), self.image, 0, len(like.images))
        if origin is not None and origin.channels is not None and "C" not in self.image.axes:
            settings = channels.alone(
                settings, origin.document.images[origin.index], origin.channels[0]
            )
        return replace(self, settings=settings)

    def with_channels(self, parts: list[LayerPixels], kept: tuple[int, ...]) -> "Recipe":
        """For the layers that hold the ``kept`` channels of the same image, one each."""
        assert self.origin is not None
        pixels, origin = LayerPixels.stacked(parts), self.origin.stacked(kept)
        axes, own = "C" + self.image.axes, self.image
        image = replace(
            described(pixels.levels[0], axes, own.name, own.scale, origin), record=own.record
        )
        return replace(self, pixels=pixels, image=image, origin=origin)
