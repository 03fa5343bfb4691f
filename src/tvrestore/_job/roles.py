"""The role of each axis: from the metadata, unless the user says otherwise."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._io.image import NAMED_AXES, Image
from .._io.problems import note, warn
from .._io.validity import note_copied
from .._messages import Message, Setting
from .problems import BadUsage
from .remarks import note_that
from .settings import Settings

_EXAMPLE = {1: "X", 2: "YX", 3: "ZYX", 4: "TZYX", 5: "TZCYX"}


def _renamed(image: Image, names: str) -> Image:
    letters, long = names.upper(), [a for a, length in enumerate(image.shape) if length > 1]
    if set(letters) - set(NAMED_AXES + "Q") or any(letters.count(a) > 1 for a in NAMED_AXES):
        raise BadUsage.saying(
            "{axes} must use the letters {0}, each once, or Q.", NAMED_AXES, axes=names
        )
    if len(letters) == len(long) < len(image.shape):  # axes of length 1 may be left out
        given = dict(zip(long, letters, strict=True))
        rest = ["Q" if axis in letters else axis for axis in image.axes]
        letters = "".join(given.get(index, axis) for index, axis in enumerate(rest))
    if len(letters) != len(image.shape):
        sliced = Message(" For a folder of slices, {stack:give}.", stack=True)
        raise BadUsage.saying(
            "{axes} names {0} axes, but the image has shape {1}. Pass a letter for each, such "
            "as {2}.{3}",
            len(names),
            image.shape,
            _EXAMPLE.get(len(long), "QTZCYX"),
            sliced if "Z" in letters and "Z" not in image.axes else "",
            axes=names,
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
    def example(letters: str) -> Setting:
        free = [letter for letter in letters if letter not in image.axes]
        chosen = dict(zip(reversed(_unnamed(image)), free, strict=False))
        return Setting("axes", "".join(chosen.get(i, a) for i, a in enumerate(image.axes)))

    if image.guessed and image.axes[-1] in "SC" and image.shape[-1] > 1:
        note_that(
            "nothing names the axes of shape {0}, so the last was taken for channels. Pass "
            "{axes} to name them, such as {1} for a volume.",
            image.shape,
            Setting("axes", "ZYX"),
        )
    if unnamed := _unnamed(image):
        note_that(
            "nothing names axis {0} of shape {1}, so its planes are taken one by one. Pass {2} "
            "for a volume, {3} for time or {4} for channels.",
            " and ".join(map(str, unnamed)),
            image.shape,
            *map(example, ("ZTC", "TZC", "CTZ")),
        )


def _smoothed(image: Image, smooth: str | None, ndim: int | None) -> str:
    if smooth is None:
        wanted = "YX" if ndim == 2 else "ZYX"
        found = [a for a in image.axes if a in wanted and (a != "Z" or ndim or image.length(a) > 1)]
        if found:
            return "".join(found)
        raise BadUsage.saying(
            "the axes {0} have no Z, Y or X. Pass {axes} or {smooth}.", image.axes
        )
    letters = smooth.upper()
    allowed = "".join(axis for axis in image.axes if axis in "TZYX")
    if not letters or set(letters) - set(allowed):
        raise BadUsage.saying(
            "{smooth} must be some of {0}, as the image has the axes {1}. Name other axes "
            "first, with {axes}.",
            allowed,
            image.axes,
            smooth=smooth,
        )
    return "".join(dict.fromkeys(letters))


def _spacing(image: Image, letters: str, given: tuple[float, ...] | None) -> dict[str, float]:
    if given is not None:
        if len(given) != len(letters) or not all(0 < size < np.inf for size in given):
            raise BadUsage.saying(
                "{spacing} needs one positive number for each of the axes {0}.", letters
            )
        return dict(zip(letters, given, strict=True))
    steps = {axis: image.scale[axis] for axis in letters if axis in image.scale and axis != "T"}
    unit = next((steps[axis].unit for axis in "XYZ" if axis in steps), "")
    known = {axis: size for axis, step in steps.items() if (size := step.in_unit(unit))}
    unknown = [axis for axis in letters if axis in "ZT" and axis not in known]
    if unknown:
        note_that(
            "a step along {0} is taken to equal a pixel, as the file does not compare them. "
            "{spacing:Give} for the axes {1}, such as {2}.",
            " and ".join(unknown),
            letters,
            Setting("spacing", tuple(3 if axis in unknown else 1 for axis in letters)),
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
        raise BadUsage.saying(
            "{nodata} is not a value of the image's type, {0}.", dtype, nodata=nodata
        )
    if image.nodata is not None and not np.array_equal(image.nodata, nodata, equal_nan=True):
        raise BadUsage.saying(
            "the file has its own nodata value, {0:g}. {nodata:Omit}.", image.nodata
        )
    return replace(image, nodata=nodata)


def assigned(image: Image, asked: Settings, ndim: int | None = None, spacing: bool = True) -> Image:
    """The image with its axes named, and with those to smooth: as many as a PSF's ``ndim``."""
    if asked.axes is not None:
        image = _renamed(image, asked.axes)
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
