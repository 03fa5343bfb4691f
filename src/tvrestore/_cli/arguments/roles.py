"""The role of each axis: from the metadata, unless the user says otherwise."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._io.image import NAMED_AXES, Image
from ..._io.problems import note, warn
from ..._io.validity import note_copied
from ..failures import BadUsage
from .settings import Axes

_EXAMPLE = {1: "X", 2: "YX", 3: "ZYX", 4: "TZYX", 5: "TZCYX"}


def _renamed(image: Image, names: str) -> Image:
    letters, long = names.upper(), [a for a, length in enumerate(image.shape) if length > 1]
    if set(letters) - set(NAMED_AXES + "Q") or any(letters.count(a) > 1 for a in NAMED_AXES):
        raise BadUsage(f"--axes {names} must use the letters {NAMED_AXES}, each once, or Q.")
    if len(letters) == len(long) < len(image.shape):  # axes of length 1 may be left out
        given = dict(zip(long, letters, strict=True))
        rest = ["Q" if axis in letters else axis for axis in image.axes]
        letters = "".join(given.get(index, axis) for index, axis in enumerate(rest))
    if len(letters) != len(image.shape):
        raise BadUsage(
            f"--axes {names} names {len(names)} axes, but the image has shape {image.shape}. "
            f"Pass a letter for each, such as {_EXAMPLE.get(len(long), 'QTZCYX')}."
            + " For a folder of slices, pass --stack."
            * ("Z" in letters and "Z" not in image.axes)
        )
    same = {old for old, new in zip(image.axes, letters, strict=True) if old == new}
    if "S" in image.axes and "S" not in same:
        colour = image.colour if image.colour == "inverted" else "grey"
        image = replace(image, alpha=None, classes=(), colour=colour)
    elif "S" in letters and "S" not in same and image.shape[letters.index("S")] == 3:
        image = replace(image, colour="rgb")
    before = image.channel_axis
    scale = {
        axis: step for axis, step in image.scale.items() if axis in same or axis not in image.axes
    }
    times = image.times if "T" in same else ()
    image = replace(image, axes=letters, scale=scale, times=times, guessed=False)
    return (
        image
        if image.channel_axis == before
        else replace(image, channel_names=(), optics=(), channel_colours=(), classes=())
    )


def _unnamed(image: Image) -> list[int]:
    return [i for i, axis in enumerate(image.axes) if axis in "QI" and image.shape[i] > 1]


def _say_what_is_assumed(image: Image) -> None:
    def example(letters: str) -> str:
        free = [letter for letter in letters if letter not in image.axes]
        chosen = dict(zip(reversed(_unnamed(image)), free, strict=False))
        return "--axes " + "".join(chosen.get(i, a) for i, a in enumerate(image.axes))

    if image.guessed and image.axes[-1] in "SC" and image.shape[-1] > 1:
        note(
            f"nothing names the axes of shape {image.shape}, so the last was taken for channels. "
            "Pass --axes to name them, such as --axes ZYX for a volume."
        )
    if unnamed := _unnamed(image):
        which = " and ".join(map(str, unnamed))
        note(
            f"nothing names axis {which} of shape {image.shape}, so its planes are taken one by "
            f"one. Pass {example('ZTC')} for a volume, {example('TZC')} for time or "
            f"{example('CTZ')} for channels."
        )


def _smoothed(image: Image, smooth: str | None, ndim: int | None) -> str:
    if smooth is None:
        wanted = "YX" if ndim == 2 else "ZYX"
        found = [a for a in image.axes if a in wanted and (a != "Z" or ndim or image.length(a) > 1)]
        if found:
            return "".join(found)
        raise BadUsage(f"the axes {image.axes} have no Z, Y or X. Pass --axes or --smooth.")
    letters = smooth.upper()
    allowed = "".join(axis for axis in image.axes if axis in "TZYX")
    if not letters or set(letters) - set(allowed):
        raise BadUsage(
            f"--smooth {smooth} must be some of {allowed}, as the image has the axes "
            f"{image.axes}. Name other axes first, with --axes."
        )
    return "".join(dict.fromkeys(letters))


def _spacing(image: Image, letters: str, given: tuple[float, ...] | None) -> dict[str, float]:
    if given is not None:
        if len(given) != len(letters) or not all(0 < size < np.inf for size in given):
            raise BadUsage(f"--spacing needs one positive number for each of the axes {letters}.")
        return dict(zip(letters, given, strict=True))
    steps = {axis: image.scale[axis] for axis in letters if axis in image.scale and axis != "T"}
    unit = next((steps[axis].unit for axis in "XYZ" if axis in steps), "")
    known = {axis: size for axis, step in steps.items() if (size := step.in_unit(unit))}
    unknown = [axis for axis in letters if axis in "ZT" and axis not in known]
    if unknown:
        example = ",".join("3" if axis in unknown else "1" for axis in letters)
        note(
            f"a step along {' and '.join(unknown)} is taken to equal a pixel, as the file does "
            f"not compare them. Pass --spacing for the axes {letters}, such as --spacing {example}."
        )
    finest = min(known.values(), default=1.0)
    # Rounded, so that pixels that are square but for the file's last digits count as square.
    return {axis: round(known.get(axis, finest) / finest, 6) for axis in letters}


def _with_nodata(image: Image, nodata: float | None) -> Image:
    dtype = image.pixels.dtype
    if nodata is None:
        return image
    if dtype.kind != "f" and not (
        nodata.is_integer() and np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max
    ):
        raise BadUsage(f"--nodata {nodata:g} is not a value of the image's type, {dtype}.")
    if image.nodata is not None and not np.array_equal(image.nodata, nodata, equal_nan=True):
        raise BadUsage(f"the file has its own nodata value, {image.nodata:g}. Leave --nodata out.")
    return replace(image, nodata=nodata)


def assigned(image: Image, asked: Axes, ndim: int | None = None, spacing: bool = True) -> Image:
    """The image with its axes named, and with those to smooth: as many as a PSF's ``ndim``."""
    if image.auxiliary:
        return image
    if asked.names is not None:
        image = _renamed(image, asked.names)
    elif ndim == 3 and "Z" not in image.axes and len(unnamed := _unnamed(image)) == 1:
        note(f"nothing names axis {unnamed[0]}, so it was taken for Z, as the PSF is a volume.")
        image = replace(image, axes=image.axes[: unnamed[0]] + "Z" + image.axes[unnamed[0] + 1 :])
    else:
        _say_what_is_assumed(image)
    note_copied([image.channel_names[index] for index in image.classes])
    if image.length("S") > 1 and image.length("C") > 1:
        warn("the image has both channels and colours, so the channels share the colours' weights.")
    letters = _smoothed(image, asked.smooth, ndim)
    smoothed = _spacing(image, letters, asked.spacing) if spacing else dict.fromkeys(letters, 1.0)
    return replace(_with_nodata(image, asked.nodata), smoothed=smoothed)


def keywords(image: Image) -> dict[str, Any]:
    """The arguments that tell any public function what an image's axes are."""
    axes = tuple(index for index, axis in enumerate(image.axes) if axis in image.smoothed)
    return {"channel_axis": image.channel_axis, "axes": axes, "preserve_range": True}
