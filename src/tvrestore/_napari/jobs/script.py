"""The Python that repeats a run. Names and values enter it through ``repr``, so text stays text."""

from collections.abc import Mapping
from typing import Any

import tvrestore

from ..layers.recipe import BlurChoice, Recipe


def _literal(value: Any) -> str:
    if isinstance(value, tvrestore.NoiseModel):
        return f"tvrestore.{value!r}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))}{',' * (len(value) == 1)})"
    return repr(value)


def _psf(blur: BlurChoice) -> str:
    arguments = ", ".join(map(_literal, blur.arguments))
    if blur.layer is not None:
        arguments = f"np.asarray({blur.layer.code})"
    return arguments if blur.function is None else f"tvrestore.psf.{blur.function}({arguments})"


def script(recipe: Recipe, keywords: Mapping[str, Any]) -> str:
    """Lines for napari's console that leave the finest level of the result in ``result``."""
    lines = [f"image = {recipe.image.code}"]
    function, arguments = recipe.solver, ["image[..., :3]" if recipe.alpha else "image"]
    if "chunks" in keywords:
        function, arguments = "restore_tiled", [f"tvrestore.{recipe.solver}", *arguments]
    if recipe.blur is not None:
        lines.append(f"psf = {_psf(recipe.blur)}")
        arguments.append("psf")
    if recipe.mask is not None:
        lines.append(f"mask = {recipe.mask.labels.code} {'!=' if recipe.mask.labelled else '=='} 0")
        arguments.append("mask=mask" + "[..., None]" * (keywords.get("channel_axis") == -1))
    arguments += [f"{name}={_literal(value)}" for name, value in keywords.items()]
    lines += [f"result = tvrestore.{function}(", *(f"    {each}," for each in arguments), ")"]
    if recipe.alpha:
        lines.append("result = np.concatenate([result, image[..., 3:]], axis=-1)")
    body = "\n".join(lines)
    modules = {
        "dask.array.from_array(": "dask.array",
        "= np.": "numpy as np",
        "(np.": "numpy as np",
    }
    imports = sorted({module for use, module in modules.items() if use in body} | {"tvrestore"})
    return "".join(f"import {module}\n" for module in imports) + f"\n{body}\n"
