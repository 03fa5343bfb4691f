"""From the text of an option to its value."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..._job.numbers import one_or_each, parsed
from ..._job.settings import OPTIONS, TASKS, own_keywords
from ..failures import BadUsage
from ..wording import flag

KINDS = "widefield", "confocal", "two-photon", "light-sheet"
# The functions' keywords that go by another name here.
_RENAMED = {"channel_axis": "--axes", "axes": "--smooth", "mask": "--nodata", "holes": "--mask"}


def denoisers() -> dict[str, str]:
    """The public denoisers by their short names. Listing them imports none."""
    return {
        name.removeprefix("denoise_").removeprefix("tv_").replace("_", "-"): name
        for name in TASKS
        if name.startswith("denoise_")
    }


def denoiser(name: str) -> str:
    if name not in (known := denoisers()):
        raise BadUsage(f"--method {name} is unknown. Pass one of {', '.join(known)}.")
    return known[name]


def functions() -> dict[str, str]:
    """All that ``tvrestore compile`` can name, with the public function behind each."""
    return denoisers() | {
        "deblur": "deblur_tv",
        "deconvolve": "deconvolve",
        "inpaint": "inpaint_tv",
        "despike": "find_outliers",
        "noise": "estimate_noise",
    }


def methods(names: list[str] | None) -> list[str]:
    """Those of `functions` that are named, or else all."""
    known = functions()
    for name in names or ():
        if name not in known:
            raise BadUsage(f"the method {name} is unknown. Pass any of {', '.join(known)}.")
    return list(dict.fromkeys(names or known))


def dims(text: str) -> list[int]:
    parts = {part.strip() for part in text.split(",")}
    if not parts <= {"1", "2", "3"}:
        raise BadUsage(f"--dims {text} is not understood. Pass any of 1, 2 and 3, as in 2,3.")
    return sorted(map(int, parts))


def check_for_stray_numbers(inputs: list[Path], target: str) -> None:
    """The rest of ``--weight 12 8 20`` would be taken for an input and a folder of outputs."""
    words = [word for word in (*map(str, inputs), target) if not os.path.exists(word)]
    numbers = [word for word in words if re.fullmatch(r"[-+,]?[0-9.][-+0-9.,e]*", word)]
    if numbers and not all(map(os.path.exists, inputs)):
        raise BadUsage(
            f"no file is named {' or '.join(numbers)}. Part an option's numbers by commas and "
            "without spaces, as in --weight 12,8,20."
        )


def weight(text: str) -> Any:
    if text in ("auto", "discrepancy", "empirical"):
        return text
    return one_or_each("weight", text, "auto, discrepancy, empirical, 12.5 or 12,8,20")


def background(text: str) -> Any:
    if text == "auto":
        return text
    levels = parsed("background", text, "auto, 100 or 100,120,95")
    return levels[0] if len(levels) == 1 else levels


def for_channels(name: str, text: str) -> Any:
    """One number, or one for each channel, of which any may be left out."""
    example = "a number, or one for each channel, as in 0.46,0.52"
    if re.fullmatch(r"[^,\s]+(,[^,\s]+)+", text.strip()):
        return parsed(name, text, example)
    given = [parsed(name, part, example)[0] if part.strip() else None for part in text.split(",")]
    return given[0] if len(given) == 1 else tuple(given)


def kinds(text: str) -> Any:
    """One kind of microscope, or one for each channel, of which any may be left out."""
    given = tuple(part.strip() or None for part in text.split(","))
    if not any(given) or {*given} - {*KINDS, None}:
        raise BadUsage(f"--kind {text} is unknown. Pass any of {', '.join(KINDS)}.")
    return given[0] if len(given) == 1 else given


def spacing(text: str) -> tuple[float, ...]:
    return parsed("spacing", text, "numbers such as 3,1,1")


def bounds(text: str) -> tuple[float | None, ...]:
    example = "LOW,HIGH, such as 0,4095; leave one out for no limit, as in 0,"
    if text.count(",") != 1:
        raise BadUsage(f"--bounds {text} is not understood. Pass {example}")
    return tuple(parsed("bounds", p, example)[0] if p.strip() else None for p in text.split(","))


def _literal(text: str) -> Any:
    try:
        return json.loads({"none": "null"}.get(text.lower(), text.lower()))
    except ValueError:
        try:
            return float(text)  # JSON has no ".5"
        except ValueError:
            return text


def own_options(function: str, pairs: Iterable[str]) -> dict[str, Any]:
    """The ``NAME=VALUE`` options, checked against the function's signature."""
    options = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        name = name.strip().replace("-", "_")
        if name in OPTIONS or name in _RENAMED:
            other = _RENAMED.get(name) or flag(name)
            raise BadUsage(f"--option {pair} has an option of its own. Pass {other}.")
        own = own_keywords(function)
        if not equals or name not in own:
            raise BadUsage(
                f"--option {pair} is not one of {function}. Pass NAME=VALUE, where NAME is one of "
                f"{', '.join(own)}."
            )
        options[name] = _literal(text.strip())
    return options
