"""Write the results of a run to a file, with the metadata of their source."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._io import saving
from ..._io.image import Document, Image, Kind
from ..._io.pixels import Pixels, Window, Wrapped, extent, windows
from ..._io.validity import Measured
from ..._job import record
from ..layers.pyramid import in_memory
from ..layers.recipe import Recipe
from .job import Job
from .run import RestoredLevels

_STEP = 2**21  # values that are solved between looks at Cancel
_PER_CHANNEL = "weight", "noise", "background", "beta", "curvature", "blend"
_IN_THE_RECORD = "channel_axis", "axes", "spacing", "preserve_range", "dtype", "chunks"
_ONLY_READ = Kind.CZI, Kind.ND2, Kind.LIF


class _Streamed(Pixels):
    """A result that is solved as it is read, with nodata on just the pixels that had it."""

    def __init__(self, array: Any, before: Measured, job: Job) -> None:
        super().__init__(array.shape, array.dtype, getattr(array, "chunksize", None))
        self._array, self._before, self._job, self._done = array, before, job, 0

    def __getitem__(self, window: Window) -> NDArray[Any]:
        # `Pixels` would blame a cancelled job on a damaged file.
        spans = (part.indices(n)[:2] for part, n in zip(window, self.shape, strict=True))
        window = tuple(slice(*span) for span in spans)
        values, source = np.empty(extent(window), self.dtype), self._array[window]
        for part in windows(values.shape, self.chunks, _STEP):
            self._job.report(min(self._done / math.prod(self.shape), 1))
            values[part] = source[part]
            self._done += values[part].size
        return self._before.completed(window, values)


def _stored(results: list[RestoredLevels], arrays: list[Any]) -> Any:
    """An array for each layer, as one with the file's axes."""
    if (origin := results[0].recipe.origin) is None:
        return arrays[0]
    arrays = [origin.as_stored(array) for array in arrays]
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, origin.image.axes.index("C"))


def _image(results: list[RestoredLevels]) -> Image:
    """What was restored, with the axes that the widget took it to have."""
    recipe = results[0].recipe
    pixels = Wrapped(_stored(results, [each.before for each in results]))
    spacing = recipe.keywords.get("spacing", (1.0,) * len(recipe.axes))
    letters = [recipe.letters[axis] for axis in recipe.axes]
    smoothed = {a: size / min(spacing) for a, size in zip(letters, spacing, strict=True)}
    if (origin := recipe.origin) is None:
        rgb = recipe.letters.endswith("S")
        image = Image(pixels, recipe.letters, colour="rgb" if rgb else "grey")
        image = replace(image, alpha=3 if recipe.alpha else None)
    else:
        named = dict(zip(origin.order, recipe.letters, strict=True))
        axes = "".join(named.get(axis, letter) for axis, letter in enumerate(origin.image.axes))
        image = replace(origin.image, pixels=pixels, axes=axes)
        if origin.channel is not None:
            kept: list[Any] = [
                each.recipe.origin and each.recipe.origin.channel for each in results
            ]
            image = replace(
                image,
                channel_names=image.channel_names and tuple(image.channel_names[c] for c in kept),
                optics=image.optics and tuple(image.optics[c] for c in kept),
                channel_colours=tuple(
                    image.channel_colours[c] for c in kept if image.channel_colours
                ),
                classes=tuple(i for i, c in enumerate(kept) if c in image.classes),
            )
    scale, earlier = {**image.scale, **recipe.scale}, recipe.previous or image.record
    return replace(image, scale=scale, smoothed=smoothed, record=earlier)


def settings(results: list[RestoredLevels]) -> str:
    """The settings record of a run, as JSON."""
    first = results[0]
    recipe, info = first.recipe, first.info
    if len(results) > 1:
        tuned = [name for name in _PER_CHANNEL if getattr(info, name) is not None]
        merged: Any = {name: tuple(getattr(each.info, name) for each in results) for name in tuned}
        info = replace(info, **merged)
    asked = {name: value for name, value in recipe.keywords.items() if name not in _IN_THE_RECORD}
    asked = {"weight": "auto" if recipe.holes is None else 0.0, "channels": "separate", **asked}
    if recipe.blur is not None:
        asked |= {"psf": recipe.blur.code, "prepare_psf": recipe.blur.function == "prepare"}
    tiled = not in_memory(first.levels[0])
    found = record.settings(recipe.solver, asked, _image(results), info, tiled)
    return json.dumps(found | {"calls": [each.script for each in results]})


def suggested_name(recipe: Recipe, layer_name: str, suffix: str) -> Path:
    """Beside the source, in a format that keeps its metadata."""
    if recipe.origin is None:
        return Path("".join(c if c.isalnum() else "_" for c in layer_name) + ".ome.tif")
    path, kind = recipe.origin.document.path, recipe.origin.document.kind
    endings = {Kind.GEOTIFF: ".tif", Kind.OME_ZARR: ".ome.zarr"}
    stem = path.stem.removesuffix(".ome")
    return path.with_name(f"{stem}_{suffix}{endings.get(kind, '.ome.tif')}")


def save(results: list[RestoredLevels], target: Path, overwrite: bool, job: Job) -> Path:
    """Write the finest level, whole or not at all. Layers of single channels go into one image."""
    image, origin = _image(results), results[0].recipe.origin
    document, index = Document(Path(), Kind.NPY, (image,)), 0
    if origin is not None and origin.document.kind in _ONLY_READ:
        document = replace(origin.document, images=(image,))
    elif origin is not None:  # its other images are copied, and get no record
        images = [replace(each, auxiliary=True) for each in origin.document.images]
        index = origin.index
        images[index] = image
        document = replace(origin.document, images=tuple(images))
    arrays: list[Any] = [None] * len(document.images)
    before = Measured(replace(image, alpha=None, classes=()))
    arrays[index] = _Streamed(_stored(results, [each.levels[0] for each in results]), before, job)
    saving.save_like(target, document, arrays, settings(results), overwrite)
    return target
