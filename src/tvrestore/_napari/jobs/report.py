"""What the user is told of a run."""

from typing import Any

import numpy as np
from napari.utils import notifications

import tvrestore

from ..layers.recipe import Recipe

# The library's messages name its arguments. These say where the widgets have them.
_CONTROLS = {
    "max_num_iter": "Here, max_num_iter is Iterations and eps is Tolerance, under More options.",
    "psf.prepare": "Here, tick 'It is a raw image of a bead'.",
}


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
    values, lines = found(info), []
    if info.noise is not None:
        varies = not all(model.is_constant for model in _each(info.noise))
        lines.append(f"Noise: {_figures(values['noise'])}" + " (more where brighter)" * varies)
    lines.append(f"Weight: {_figures(info.weight)}")
    if info.curvature is not None:
        lines.append(f"Curvature: {_figures(info.curvature)}")
    if not np.any(info.weight) and "weight" not in recipe.keywords:
        lines.append("No noise was found. To smooth anyway, type a weight under More options.")
    if len(recipe.axes) > 2:
        spacing = recipe.keywords.get("spacing", (1.0,) * len(recipe.axes))
        ratios = " : ".join(f"{size / min(spacing):.3g}" for size in spacing)
        lines.append(f"Taken as a volume, with spacing {ratios}")
    elif len(recipe.image.levels[0].shape) > 2 + ("channel_axis" in recipe.keywords):
        lines.append("Taken slice by slice. For a z-stack or channels, see More options.")
    return "\n".join(lines)


def explain(problem: Exception | str) -> str:
    """An error or a warning in one paragraph."""
    if isinstance(problem, MemoryError):
        return "The image does not fit in memory. Open it lazily, as zarr or dask, or crop it."
    text = str(problem) or type(problem).__name__
    return " ".join([text, *(hint for name, hint in _CONTROLS.items() if name in text)])


def warn(message: str) -> None:
    """Send a warning as napari's notification."""
    notifications.show_warning(explain(message))


def notify(error: Exception) -> None:
    """Send an error as napari's notification, with a traceback only if the user cannot mend it."""
    if isinstance(error, ValueError | TypeError | MemoryError | Warning):
        notifications.show_error(explain(error))
    else:
        notifications.notification_manager.dispatch(notifications.ErrorNotification(error))
