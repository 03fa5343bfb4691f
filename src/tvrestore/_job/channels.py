"""Which channels are restored. The others are copied."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from .._io.image import Image
from .._io.optics import Optics
from .._io.problems import listed, note
from .._io.validity import Measured
from .._warnings import heard
from .problems import BadUsage
from .remarks import note_that
from .settings import PER_CHANNEL, Settings

COLOURS = "red", "green", "blue"
# Many programs say only in a channel's name that it is transmitted light. The short forms count
# only as its whole name, since "PH" is also a protein's domain and "TD" the start of a dye.
_TRANSMITTED = re.compile(
    r".*\b(dic|bright ?field|transmitted|transmission|phase contrast|t ?pmt|pmt trans|esid)\b.*"
    r"|(tl )?(bf|ph|phc|phase|pol|trans|tl|td|dia)"
)


def names(image: Image) -> list[str]:
    """What a user may call each channel; "" if it has only its number."""
    count = image.num_channels
    if len(image.channel_names) == count:
        return list(image.channel_names)
    return [*COLOURS, *[""] * count][:count] if image.colour == "rgb" else [""] * count


def titles(image: Image, indices: Any) -> str:
    known = names(image)
    return listed([f"{at} ({known[at]})" if known[at] else str(at) for at in sorted(indices)])


def optics(image: Image, index: int) -> Optics:
    """Colours share those of their channel."""
    along_c = image.channel_axis is not None and image.axes[image.channel_axis] == "C"
    return image.optics[index if along_c else 0] if image.optics else Optics()


def _is_lit(stated: Optics, name: str) -> bool:
    words = re.sub(r"(\b\d+x\b|[^a-z])+", " ", name.lower()).strip()
    return stated.transmitted or bool(_TRANSMITTED.fullmatch(words))


def is_transmitted(image: Image, index: int) -> bool:
    return _is_lit(optics(image, index), names(image)[index])


def fluorescent(image: Image) -> list[Optics]:
    """The stated optics of those channels along C that are not transmitted light."""
    named = dict(enumerate(image.channel_names))
    return [each for at, each in enumerate(image.optics) if not _is_lit(each, named.get(at, ""))]


def _indices(image: Image, choice: int | str) -> list[int]:
    """Those that a number or a name stands for. Text may list several, parted by commas."""
    known, text = names(image), str(choice).strip()
    if re.fullmatch("[0-9]+", text) and int(text) < len(known):
        return [int(text)]
    for same in str, str.casefold:
        if text and (found := [at for at, name in enumerate(known) if same(name) == same(text)]):
            return found
    if "," in text:
        return [index for part in text.split(",") for index in _indices(image, part)]
    raise BadUsage.saying(
        "{only} names no channel. The image has {0}.", titles(image, range(len(known))), only=text
    )


def usable(image: Image) -> list[int]:
    """Those that hold intensities."""
    return Measured(image).channels


def can_choose(image: Image) -> bool:
    return image.length("S") == 1 or image.length("C") == 1


def copied_unasked(image: Image, counts_photons: bool) -> tuple[int, ...]:
    """Transmitted light is not deconvolved, unless there is nothing else."""
    lit = [index for index in usable(image) if counts_photons and is_transmitted(image, index)]
    return () if lit == usable(image) else tuple(lit)


def chosen(image: Image, settings: Settings) -> Image:
    """The image with the channels marked that are to be copied."""
    every = {*usable(image)}
    if settings.only is None:
        if lit := copied_unasked(image, settings.task.counts_photons):
            note_that(
                "channel {0} is transmitted light, and is copied. To deconvolve it too, "
                "{only:give}.",
                titles(image, lit),
                only=tuple(sorted(every)),
            )
        return replace(image, copied=lit)
    if not can_choose(image):
        raise BadUsage.saying("{only} cannot choose in an image with both channels and colours.")
    wanted = {index for choice in settings.only for index in _indices(image, choice)}
    if not wanted:
        raise BadUsage.saying("{only} leaves no channel to restore.")
    if other := wanted - every:
        raise BadUsage(f"channel {titles(image, other)} holds classes or opacity, not intensities.")
    if rest := every - wanted:
        note(f"channel {titles(image, wanted)} is restored, and {titles(image, rest)} copied.")
    return replace(image, copied=tuple(sorted(rest)))


def is_per_channel(name: str, value: Any) -> bool:
    """Whether an argument may have a value for each channel. One blend is itself a sequence."""
    return name in PER_CHANNEL or (name == "blend" and np.ndim(value) == 2)


def for_restored(value: Any, image: Image) -> Any:
    """One value for each of the file's channels is as good as one for each restored one."""
    restored = Measured(image).channels
    for listed_for in {*restored, *image.copied}, {*restored, *image.copied, *image.classes}:
        if isinstance(value, tuple | list) and len(value) == len(listed_for):
            return tuple(value[sorted(listed_for).index(index)] for index in restored)
    return value


def alone(settings: Settings, image: Image, index: int) -> Settings:
    """The settings of an image, for one of its channels that is restored by itself."""
    with heard(lambda remark: None):
        image = chosen(image, settings)
    if index not in (restored := Measured(image).channels):
        raise BadUsage(f"channel {titles(image, [index])} is copied as it is.")

    def own(value: Any) -> Any:
        value = for_restored(value, image)
        has_each = isinstance(value, tuple) and len(value) == len(restored)
        return value[restored.index(index)] if has_each else value

    arguments, tuned = (
        {name: own(value) if is_per_channel(name, value) else value for name, value in each.items()}
        for each in (settings.arguments, settings.tuned)
    )
    optics = {name: own(value) for name, value in settings.optics.items()}
    return replace(settings, arguments=arguments, tuned=tuned, optics=optics, only=None)
