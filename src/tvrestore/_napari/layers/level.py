"""The calls of a solver on one level of a layer. All of them belong on a worker thread."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import tvrestore

from .pyramid import binned, in_memory, resampled
from .recipe import Recipe

Window = tuple[slice, ...]
Callback = Callable[[tvrestore.Progress], object]

_TUNED = "weight", "noise", "beta", "curvature", "blend"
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
        self.image = self.whole[..., :3] if recipe.alpha else self.whole
        self._solver = getattr(tvrestore, recipe.solver)
        self.tuned = tuned
        finest = recipe.image.levels[0].shape
        factors = tuple(finest[axis] / self.image.shape[axis] for axis in recipe.axes)
        self.keywords = self._coarsened(factors) if index else dict(recipe.keywords)
        self.mask = self._mask(index)
        self.psf = None if recipe.blur is None else recipe.blur.array()
        if self.psf is not None and index:
            self.psf = binned(self.psf, factors)

    def _coarsened(self, factors: tuple[float, ...]) -> dict[str, Any]:
        keywords = {name: value for name, value in self.recipe.keywords.items() if name != "noise"}
        spacing = keywords.get("spacing", (1.0,) * len(factors))
        keywords["spacing"] = tuple(h * f for h, f in zip(spacing, factors, strict=True))
        if "weight" in keywords:  # a weight is a contrast times a length in pixels
            growth = min(keywords["spacing"]) / min(spacing)
            keywords["weight"] = _times(keywords["weight"], 1 / growth)
        return keywords

    def _mask(self, index: int) -> Any:
        if (mask := self.recipe.mask) is None:
            return None
        rgb = self.keywords.get("channel_axis") == -1
        labels = mask.labels.levels[min(index, len(mask.labels.levels) - 1)]
        labels = resampled(labels, self.image.shape[:-1] if rgb else self.image.shape)
        valid = labels != 0 if mask.labelled else labels == 0
        if index == 0 and in_memory(valid) and not valid.any():
            raise ValueError(
                "The mask leaves no pixel to restore. Paint in it, or set Mask to none."
            )
        return valid[..., None] if rgb else valid

    def _call(self, solver: Any, image: Any, mask: Any, keywords: Mapping[str, Any]) -> Any:
        arrays = (image,) if self.psf is None else (image, self.psf)
        return solver(*arrays, mask=mask, return_info=True, **keywords)

    def _tiled(self, *arrays: Any, **keywords: Any) -> Any:
        return tvrestore.restore_tiled(self._solver, *arrays, **keywords)

    def tune(self, callback: Callback) -> tvrestore.Info:
        """What the solver would choose for the whole level. Only a sample of it is read."""
        if self.tuned is None:
            never_solved = {"eps": 0, "max_num_iter": 1, "depth": 0, "callback": callback}
            keywords = {**self.keywords, **never_solved}
            self.tuned = self._call(self._tiled, self.image, self.mask, keywords)[1]
        return self.tuned

    def tuned_keywords(self, strength: float, callback: Callback) -> dict[str, Any]:
        """The arguments with nothing left to tune, and the smoothing times ``strength``."""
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
        return self._call(solver, self.image, self.mask, {**keywords, "callback": callback})

    def read(self, window: Window) -> tuple[Any, Any]:
        """A part of the level, alpha included, and of its mask."""
        mask = None if self.mask is None else np.broadcast_to(self.mask, self.image.shape)[window]
        return np.asanyarray(self.whole[window]), None if mask is None else np.asarray(mask)

    def solve_part(
        self, part: tuple[Any, Any], keywords: Mapping[str, Any], callback: Callback
    ) -> tuple[Any, tvrestore.Info]:
        """Restore what `read` gave."""
        whole, mask = part
        image = whole[..., :3] if self.recipe.alpha else whole
        result, info = self._call(self._solver, image, mask, {**keywords, "callback": callback})
        return self.with_alpha(result, whole), info

    def with_alpha(self, result: Any, whole: Any) -> Any:
        """A result with the alpha channel of its source, if that has one."""
        return np.concatenate([result, whole[..., 3:]], axis=-1) if self.recipe.alpha else result
