"""The Python that repeats a run. Names and values enter it through ``repr``, so text stays text."""

from collections.abc import Mapping
from typing import Any

import tvrestore

from ..layers import gaps
from ..layers.recipe import Recipe


def _literal(value: Any) -> str:
    if isinstance(value, tvrestore.NoiseModel):
        return f"tvrestore.{value!r}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))}{',' * (len(value) == 1)})"
    return repr(value)


def _listed(keywords: Mapping[str, Any]) -> str:
    return "".join(f", {name}={_literal(value)}" for name, value in keywords.items())


def _missing(recipe: Recipe, image: str) -> str:
    marked = "" if recipe.nodata is None else f" | ({image} == {recipe.nodata!r})"
    return f"~np.isfinite({image}){marked}"


def _mask(recipe: Recipe, image: str, colour: str) -> list[str]:
    masks = []
    if (mask := recipe.mask) is not None:
        masks.append(f"{mask.labels.code}{colour} {'!=' if mask.labelled else '=='} 0")
    if recipe.nodata is not None and not recipe.fills_missing:
        masks.append(f"{image} != {recipe.nodata!r}")
    if recipe.copied:
        shape = recipe.channel_shape()
        masks.append(f"~np.isin(range({shape[0]}), {recipe.copied}).reshape({shape})")
    if recipe.holes is not None and recipe.holes.plane is not None:
        structure = gaps.neighbours(len(recipe.image.levels[0].shape), recipe.holes.plane)
        known = f"~({_missing(recipe, image)})"
        masks.append(f"scipy.ndimage.binary_fill_holes({known}, np.ones({structure}))")
    return [f"mask = mask & ({each})" if i else f"mask = {each}" for i, each in enumerate(masks)]


def _holes(recipe: Recipe, image: str, colour: str, shared: str) -> str:
    holes = recipe.holes
    if holes is not None and holes.labels is not None:
        return f"{holes.labels.code}{colour} != 0"
    if recipe.fills_missing:
        return _missing(recipe, image)
    kind = "bright" if holes is None else holes.kind
    return f"tvrestore.find_outliers({image}, kind={kind!r}{shared})"


def script(recipe: Recipe, keywords: Mapping[str, Any]) -> str:
    """Lines for napari's console that leave the finest level of the result in ``result``."""
    source = f"np.asarray({recipe.image.code})" if recipe.loaded else recipe.image.code
    image = "image[..., :3]" if recipe.alpha else "image"
    colour = "[..., None]" * (keywords.get("channel_axis") == -1)
    masks = _mask(recipe, image, colour)
    lines = [f"image = {source}", *masks]
    shared = ", mask=mask" * bool(masks) + _listed(gaps.layout(keywords))
    if recipe.holes is not None or recipe.despiked:
        lines.append(f"holes = {_holes(recipe, image, colour, shared)}")
    if recipe.despiked:
        fill = "inpaint_tv("
        if "chunks" in keywords:
            fill = "restore_tiled(tvrestore.inpaint_tv, "
            shared += _listed({"chunks": keywords["chunks"]})
        units = "preserve_range=True, dtype=image.dtype"
        lines.append(f"cleaned = tvrestore.{fill}{image}, holes{shared}, {units})")
        image = "cleaned"
    function, arguments = recipe.solver, [image]
    if "chunks" in keywords:
        function, arguments = "restore_tiled", [f"tvrestore.{recipe.solver}", *arguments]
    if recipe.blur is not None:
        lines.append(f"psf = {recipe.blur.code}")
        arguments.append("psf")
    arguments += ["holes"] * (recipe.holes is not None) + ["mask=mask"] * bool(masks)
    arguments += [f"{name}={_literal(value)}" for name, value in keywords.items()]
    lines += [f"result = tvrestore.{function}(", *(f"    {each}," for each in arguments), ")"]
    if recipe.alpha:
        lines.append("result = np.concatenate([result, image[..., 3:]], axis=-1)")
    body = "\n".join(lines)
    modules = {
        "dask.array.from_array(": "dask.array",
        "scipy.ndimage.": "scipy.ndimage",
        **dict.fromkeys(["= np.", "(np.", "~np."], "numpy as np"),
    }
    imports = sorted({module for use, module in modules.items() if use in body} | {"tvrestore"})
    return "".join(f"import {module}\n" for module in imports) + f"\n{body}\n"
