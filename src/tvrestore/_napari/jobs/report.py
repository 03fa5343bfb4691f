"""What the user is told of a run."""

import re
from typing import Any

import numpy as np
from napari.settings import get_settings
from napari.utils import notifications

import tvrestore

from ..._io.problems import BadInput, BadOutput, MissingLibrary
from ..layers.recipe import Recipe

COMPILING = "Compiling for this computer. That takes some seconds, and only the first time."

# The library's messages name its arguments. These say where the widgets have them.
_CONTROLS = {
    "max_num_iter": "Here, max_num_iter is Iterations and eps is Tolerance, under More options.",
    "psf.prepare": "Here, tick 'It is a raw image of a bead'.",
}
# And these take the place of remedies that only a script or a command could follow.
_REMEDIES = {
    r"Pass mask=~find_outliers\(image\)\.": "Tick 'Remove hot pixels first'.",
    r"Integers are scaled to .*preserve_range=True\.": "Check Noise, under More options.",
    r"For a level in .*preserve_range=True\.": "Check Background, under More options.",
    r"pass weight and noise from there": "type its Weight and Noise under More options",
    r"pass weight\b": "type a Weight under More options",
    r"pass noise\b": "type the Noise under More options",
    r"Check mask, and .*axes\.": "Check Mask. To fill a blank slice, take the stack as a volume.",
    r"image has no known pixel to fill from: .*where to work\.": (
        "There is no known pixel to fill from: every pixel is missing, marked as a gap, or outside "
        "the mask. Paint labels only over the gaps, and check Nodata, and Mask under More options."
    ),
    r"Pass --overwrite to replace it\.": "Choose another name.",
    r" Pass --json to keep them\.": "",
    r"To remove them, first apply .*": "To remove them, tick 'Remove hot pixels first'.",
    r"Pass the stack's shape to .*": "To continue it, tick 'It is a raw image of a bead'.",
    r"See psf\.from_beads\.": "See the widget PSF from beads.",
    r"Pass it in the unit of the pixel size,": "Type it in nanometres,",
    r"than psf allows": "than the PSF allows",
}
_MENDABLE = ValueError, TypeError, MemoryError, Warning, BadInput, BadOutput, MissingLibrary


def _each(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def _figures(values: Any) -> str:
    return ", ".join(f"{v:.0f}" if 1e3 <= v < 1e6 else f"{v:.3g}" for v in _each(values))


def found(info: tvrestore.Info) -> dict[str, Any]:
    """The weight, and the noise's standard deviation if it is known, as plain numbers."""
    noise: Any = info.noise
    if noise is not None:
        noise = tuple(model.sigma for model in noise) if isinstance(noise, tuple) else noise.sigma
    return {"weight": info.weight, "noise": noise}


def summary(recipe: Recipe, info: tvrestore.Info) -> str:
    """The noise, the weight and the way in which a stack was taken, a line for each."""
    if recipe.holes is not None:
        return "The gaps are filled. All other pixels are as they were."
    values, lines = found(info), []
    if info.noise is not None:
        varies = not all(model.is_constant for model in _each(info.noise))
        lines.append(f"Noise: {_figures(values['noise'])}" + " (more where brighter)" * varies)
    lines.append(f"Weight: {_figures(info.weight)}")
    if info.background is not None:
        lines.append(f"Background: {_figures(info.background)}")
    if info.curvature is not None:
        lines.append(f"Curvature: {_figures(info.curvature)}")
    if not np.any(info.weight) and "weight" not in recipe.keywords:
        lines.append("No noise was found. To smooth anyway, type a weight under More options.")
    if len(recipe.axes) > 2:
        spacing = recipe.keywords.get("spacing", (1.0,) * len(recipe.axes))
        ratios = " : ".join(f"{size / min(spacing):.3g}" for size in spacing)
        lines.append(f"Taken as a volume, with spacing {ratios}")
    return "\n".join(lines)


def about_scrolling() -> str:
    """What the user of a lazy result should know, unless napari reads in the background."""
    if get_settings().experimental.async_:
        return ""
    return (
        "Other slices are solved as you reach them. To keep the window live meanwhile, tick "
        "Preferences > Experimental > Render Layers Asynchronously, or use Save result and open "
        "that file."
    )


def explain(problem: Exception | str) -> str:
    """An error or a warning in one paragraph."""
    if isinstance(problem, MemoryError):
        return "The image does not fit in memory. Open it lazily, as zarr or dask, or crop it."
    text = str(problem) or type(problem).__name__
    for remedy, ours in _REMEDIES.items():
        text = re.sub(remedy, ours, text)
    return " ".join([text, *(hint for name, hint in _CONTROLS.items() if name in text)])


def warn(message: str) -> None:
    """Send a warning as napari's notification."""
    notifications.show_warning(explain(message))


def notify(error: Exception) -> None:
    """Send an error as napari's notification, with a traceback only if the user cannot mend it."""
    if isinstance(error, _MENDABLE):
        notifications.show_error(explain(error))
    else:
        notifications.notification_manager.dispatch(notifications.ErrorNotification(error))
