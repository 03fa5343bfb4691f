"""The calls of a solver on one level of a layer. All of them belong on a worker thread."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import tvrestore

from . import gaps
from .pyramid import binned, in_memory, resampled
from .recipe import LayerPixels, Recipe

Window = tuple[slice, ...]
Callback = Callable[[tvrestore.Progress], object]

_TUNED = "weight", "noise", "beta", "curvature", "blend", "background"
# Pixels along the screen's axes. Smaller tiles appear sooner, but spend more on their halos.
_TILE_SIDE = {2: 1024, 3: 512}


def _times(weight: Any, factor: float) -> Any:
    return tuple(w * factor for w in weight) if isinstance(weight, tuple) else weight * factor


class Level:
    """A recipe's arrays and arguments at one resolution.

    A coarse level is restored by itself, since shrinking the finest result would mean solving all
    of that to show an overview. Its noise differs, so it is tuned by itself too.
    """

    def __init__(self, recipe: Recipe, index: int, tuned: tvrestore.Info | None = None) -> None:
        self.recipe, self.whole = recipe, recipe.image.levels[index]
        if recipe.loaded:
            self.whole = np.asarray(self.whole)
        self.image = self.whole[..., :3] if recipe.alpha else self.whole
        self._solver = getattr(tvrestore, recipe.solver)
        self.tuned = tuned
        finest = recipe.image.levels[0].shape
        factors = tuple(finest[axis] / self.image.shape[axis] for axis in recipe.axes)
        self.keywords = self._coarsened(factors) if index else dict(recipe.keywords)
        self.mask = self._mask(index)
        self.holes = self._holes(index)
        if recipe.despiked:
            self._despike()
        psf = None if recipe.blur is None else recipe.blur.array()
        psfs = psf if isinstance(psf, list) else [] if psf is None else [psf]
        self.psfs = [binned(each, factors) for each in psfs] if index else psfs

    def _coarsened(self, factors: tuple[float, ...]) -> dict[str, Any]:
        keywords = {name: value for name, value in self.recipe.keywords.items() if name != "noise"}
        spacing = keywords.get("spacing", (1.0,) * len(factors))
        keywords["spacing"] = tuple(h * f for h, f in zip(spacing, factors, strict=True))
        if "weight" in keywords and self.recipe.solver != "deconvolve":  # a contrast times a length
            growth = min(keywords["spacing"]) / min(spacing)
            keywords["weight"] = _times(keywords["weight"], 1 / growth)
        return keywords

    def _labels(self, layer: LayerPixels, index: int) -> Any:
        rgb = self.keywords.get("channel_axis") == -1
        labels = layer.levels[min(index, len(layer.levels) - 1)]
        labels = resampled(labels, self.image.shape[:-1] if rgb else self.image.shape)
        return labels[..., None] if rgb else labels

    def _mask(self, index: int) -> Any:
        recipe, masks = self.recipe, []
        if (mask := recipe.mask) is not None:
            labels = self._labels(mask.labels, index)
            masks.append(labels != 0 if mask.labelled else labels == 0)
            if index == 0 and in_memory(masks[0]) and not masks[0].any():
                raise ValueError(
                    "The mask leaves no pixel to restore. Paint in it, or set Mask to none."
                )
        if recipe.nodata is not None and not recipe.fills_missing:
            masks.append(self.image != recipe.nodata)
        if recipe.copied:
            shape = recipe.channel_shape()
            masks.append(~np.isin(range(shape[0]), recipe.copied).reshape(shape))
        if recipe.holes is not None and recipe.holes.plane is not None:
            masks.append(
                gaps.footprint(gaps.missing(self.image, recipe.nodata), recipe.holes.plane)
            )
        return functools.reduce(operator.and_, masks) if masks else None

    def _outliers(self, kind: Any) -> Any:
        layout = gaps.layout(self.keywords)
        return tvrestore.find_outliers(self.image, kind=kind, mask=self.mask, **layout)

    def _holes(self, index: int) -> Any:
        if (holes := self.recipe.holes) is None:
            return None
        if holes.labels is not None:
            return self._labels(holes.labels, index) != 0
        if self.recipe.fills_missing:
            return gaps.missing(self.image, self.recipe.nodata)
        return self._outliers(holes.kind)

    def _despike(self) -> None:
        keywords = {**gaps.layout(self.keywords), "mask": self.mask, "preserve_range": True}
        fill: Any = tvrestore.inpaint_tv
        if not in_memory(self.image):
            fill = functools.partial(tvrestore.restore_tiled, fill, chunks=self.viewing_chunks())
        self.image = fill(self.image, self._outliers("bright"), dtype=self.image.dtype, **keywords)
        self.whole = self.with_alpha(self.image, self.whole)

    def _call(
        self, solver: Any, image: Any, mask: Any, holes: Any, keywords: Mapping[str, Any]
    ) -> Any:
        arrays = [self.psfs] if len(self.psfs) > 1 else self.psfs if holes is None else [holes]
        return solver(image, *arrays, mask=mask, return_info=True, **keywords)

    def _tiled(self, *arrays: Any, **keywords: Any) -> Any:
        return tvrestore.restore_tiled(self._solver, *arrays, **keywords)

    def tune(self, callback: Callback) -> tvrestore.Info:
        """What the solver would choose for the whole level. Only a sample of it is read."""
        if self.tuned is None:
            never_solved = {"eps": 0, "max_num_iter": 1, "depth": 0, "callback": callback}
            keywords = {**self.keywords, **never_solved}
            self.tuned = self._call(self._tiled, self.image, self.mask, self.holes, keywords)[1]
        return self.tuned

    def tuned_keywords(self, strength: float, callback: Callback) -> dict[str, Any]:
        """The arguments with nothing left to tune, and the smoothing times ``strength``."""
        if self.holes is not None:
            return dict(self.keywords)
        info = self.tune(callback)
        tuned = {name: getattr(info, name) for name in _TUNED if getattr(info, name) is not None}
        if info.blend is not None:  # the weight alone reaches only the Wiener filter's pilot
            tuned["strength"] = strength
        return {**self.keywords, **tuned, "weight": _times(info.weight, strength)}

    def viewing_chunks(self) -> dict[int, int]:
        """Tiles for a viewer: of single slices, unless a volume is smoothed."""
        axes = self.recipe.axes
        channel = self.keywords.get("channel_axis")
        others = set(range(len(self.image.shape))) - set(axes)
        others -= set() if channel is None else {channel % len(self.image.shape)}
        chunks = dict.fromkeys(sorted(others), 1)
        for axis in axes[-2:]:
            length = self.image.shape[axis]
            chunks[axis] = math.ceil(length / math.ceil(length / _TILE_SIDE[len(axes)]))
        return chunks

    def solve(self, keywords: Mapping[str, Any], callback: Callback) -> tuple[Any, tvrestore.Info]:
        """The whole level without its alpha: lazily, if the arguments name ``chunks``."""
        solver = self._tiled if "chunks" in keywords else self._solver
        return self._call(
            solver, self.image, self.mask, self.holes, {**keywords, "callback": callback}
        )

    def read(self, window: Window) -> tuple[Any, ...]:
        """A part of the level, alpha included, of its mask and of its holes."""
        parts = (
            None if each is None else np.asarray(np.broadcast_to(each, self.image.shape)[window])
            for each in (self.mask, self.holes)
        )
        return np.asanyarray(self.whole[window]), *parts

    def solve_part(
        self, part: tuple[Any, ...], keywords: Mapping[str, Any], callback: Callback
    ) -> tuple[Any, tvrestore.Info]:
        """Restore what `read` gave."""
        whole, mask, holes = part
        image = whole[..., :3] if self.recipe.alpha else whole
        keywords = {**keywords, "callback": callback}
        result, info = self._call(self._solver, image, mask, holes, keywords)
        return self.with_alpha(result, whole), info

    def with_gaps_filled(self) -> Any:
        """The level, with some other value for the nodata that is filled."""
        if not self.recipe.fills_missing or (nodata := self.recipe.nodata) is None:
            return self.whole
        filled = self.holes if self.mask is None else self.holes & self.mask
        # A fill that lands on the marker is moved off it, to the side that this value is on.
        inside = self.image.dtype.type(0 if nodata else 1)
        return self.with_alpha(np.where(filled, inside, self.image), self.whole)

    def with_alpha(self, result: Any, whole: Any) -> Any:
        """A result with the alpha channel of its source, if that has one."""
        return np.concatenate([result, whole[..., 3:]], axis=-1) if self.recipe.alpha else result
