"""What the user is told of a run, in the words of the widgets."""

import math
from typing import Any

import numpy as np
from napari.settings import get_settings
from napari.utils import notifications

import tvrestore

from ..._job import channels
from ..._job.call import Call
from ..._job.problems import MENDABLE, Incomplete
from ..._job.remarks import Setting, Wording

COMPILING = "Compiling for this computer. That takes some seconds, and only the first time."
NM = 1000  # in a micrometre
_MAX_NAMES = 8  # of channels

# The label of each setting's control. What follows a comma is its unit.
LABELS = {
    "background": "Background",
    "beads": "PSF from beads",
    "depth": "Depth, µm",
    "despike": "Remove hot pixels first",
    "diameter": "Beads, nm",
    "dtype": "Round to the source's integer type",
    "eps": "Tolerance",
    "excitation": "Laser, nm",
    "immersion": "Immersion",
    "kind": "Microscope",
    "like": "Same as",
    "mask": "Fill",
    "max_gap": "Widest gap, px",
    "max_num_iter": "Iterations",
    "medium": "Sample is in",
    "na": "NA",
    "nodata": "Missing value",
    "noise": "Noise",
    "only": "Restore",
    "pinhole": "Pinhole, AU",
    "pixel_size": "Pixel, µm",
    "prepare_psf": "It is a raw image of a bead",
    "psf": "PSF",
    "sheet_thickness": "Sheet, µm",
    "smooth": "Stack",
    "spacing": "Voxel shape",
    "wavelength": "Emission, nm",
    "weight": "Weight",
    "z_direction": "Slices go",
    "z_step": "Z step, µm",
}


def _label(name: str) -> tuple[str, str]:
    label, _, unit = LABELS.get(name, name).partition(", ")
    return label, unit


class Labels(Wording):
    def offers(self, name: str) -> bool:
        return name in LABELS

    def noun(self, setting: Setting) -> str:
        label, unit = _label(setting.name)
        if setting.value is None or setting.value is True:
            return f"'{label}'"
        return f"'{label}' {self.value(setting)} {unit}".strip()

    def value(self, setting: Setting) -> str:
        factor = NM if _label(setting.name)[1] == "nm" else 1
        values = setting.value if isinstance(setting.value, tuple | list) else [setting.value]
        return ", ".join(f"{a * factor:.6g}" if type(a) in (int, float) else str(a) for a in values)

    def unit(self, setting: Setting) -> str:
        return "nanometres" if _label(setting.name)[1] == "nm" else "micrometres"

    def give(self, setting: Setting) -> str:
        control = self.noun(Setting(setting.name))
        if setting.name == "only":
            return f"tick it beside {control}, under More options"
        if setting.name == "dtype":
            return f"untick {control}"
        if setting.value is True:
            return f"tick {control}"
        return f"set {control}" + ("" if setting.value is None else f" to {self.value(setting)}")

    def omit(self, setting: Setting) -> str:
        return self.give(setting) if setting.name == "dtype" else f"clear {self.noun(setting)}"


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


def summary(call: Call, info: tvrestore.Info) -> str:
    """The noise, the weight and the way in which a stack was taken, a line for each."""
    if call.filling is not None:
        count = f"{call.counts['filled']:,} pixels" if "filled" in call.counts else "The gaps"
        return f"{count} are filled. All other pixels are as they were."
    lines = (
        [f"Hot and dead pixels: {call.counts['outliers']:,}"] if "outliers" in call.counts else []
    )
    if all(names := [channels.names(call.image)[at] for at in call.pixels.channels]):
        lines.insert(
            0, f"For {', '.join(names[:_MAX_NAMES])}{' and more' if names[_MAX_NAMES:] else ''}"
        )
    if info.noise is not None:
        varies = not all(model.is_constant for model in _each(info.noise))
        lines.append(f"Noise: {_figures(found(info)['noise'])}" + " (more where brighter)" * varies)
    tuned = {"Weight": info.weight, "Background": info.background, "Curvature": info.curvature}
    lines += [f"{label}: {_figures(value)}" for label, value in tuned.items() if value is not None]
    if len(spacing := call.keywords["spacing"]) > 2:
        ratios = " : ".join(f"{size:.3g}" for size in np.divide(spacing, min(spacing)))
        lines.append(f"Taken as a volume, with spacing {ratios}")
    return "\n".join(lines)


def time_left(seconds: float) -> str:
    """No more exactly than it can be known."""
    if seconds < 55:
        return f"About {5 * math.ceil(seconds / 5)} seconds left."
    if seconds < 90:
        return "About a minute left."
    return (
        f"About {seconds / 60:.0f} minutes left."
        if seconds < 7200
        else f"About {seconds / 3600:.0f} hours left."
    )


def about_scrolling() -> str:
    """What the user of a lazy result should know, unless napari reads in the background."""
    if get_settings().experimental.async_:
        return ""
    return (
        "Other slices are solved as you reach them. To keep the window live meanwhile, tick "
        "Preferences > Experimental > Render Layers Asynchronously, or use Save result and open "
        "that file."
    )


def explain(problem: BaseException) -> str:
    """An error, a warning or a note in one paragraph."""
    if isinstance(problem, MemoryError):
        return "The image does not fit in memory. Open it lazily, as zarr or dask, or crop it."
    if isinstance(problem, Incomplete):
        empty = ", ".join(_label(name)[0] for name in problem.names)
        return f"Fill in {empty}, or choose a layer as the PSF."
    text = Labels()(problem) or type(problem).__name__
    is_word = text.split()[0].isalpha()  # and not the name of a file
    return text[0].upper() + text[1:] if is_word else text


def notify(problem: Exception) -> None:
    """Send napari's notification, with a traceback only for an error that the user cannot mend."""
    if isinstance(problem, Warning):
        notifications.show_warning(explain(problem))
    elif isinstance(problem, MENDABLE):
        notifications.show_error(explain(problem))
    else:
        notifications.notification_manager.dispatch(notifications.ErrorNotification(problem))
