"""Notes, warnings and errors on their way to an interface, which words them."""

from typing import Any, LiteralString

from .._io.problems import Note as Note
from .._messages import Message as Message
from .._messages import Setting as Setting
from .._messages import Wording as Wording
from .._warnings import heard as heard
from .._warnings import warn as warn

# The solvers' own advice that is still plain text, and the same with the settings that it means.
_ADVICE: dict[str, LiteralString] = {
    "max_num_iter or eps": "{max_num_iter} or {eps}",
    "tvrestore.psf.prepare(psf)": "{prepare_psf}",
    "Pass larger chunks or a depth to restore_tiled": "Pass a larger {tile}",
    "chunks=-1 to restore_tiled": "a {tile} as large as the image",
    "pass weight and noise": "{weight:give} and {noise}",
    "pass weight:": "{weight:give}:",
    "pass noise:": "{noise:give}:",
    "Pass mask=~find_outliers(image)": "{despike:Give}",
    "Integers are scaled to the range 0 to 1: for noise in stored counts, pass "
    "preserve_range=True.": "{noise:Give} in the file's own values.",
    "For a level in an integer image's own counts, pass preserve_range=True.": (
        "{background:Give} in the file's own values."
    ),
    "first apply inpaint_tv to find_outliers(image)": "{despike:give}",
    "Pass the stack's shape to psf.microscope, psf.from_beads or psf.prepare.": (
        "{prepare_psf:Give} to continue it."
    ),
    "Pass restore_tiled a depth of twice the hole's width": "{max_gap:Give} to the hole's width",
    "mask, or pass restore_tiled a depth of twice their": "{mask}, or {max_gap:give} to their",
    "mask, and for a blank plane of a stack, axes": "{mask}, and for a blank plane, {smooth}",
    "each is in holes, outside mask, or not finite. Pass holes that are True only where to fill, "
    "and a mask that is True where to work.": (
        "each is missing or marked. Check {nodata}, and that {mask} leaves out the known pixels."
    ),
}


def note_that(template: LiteralString, *values: Any, **settings: Any) -> None:
    warn(Message(template, *values, **settings), Note)


def warn_that(template: LiteralString, *values: Any, **settings: Any) -> None:
    warn(Message(template, *values, **settings))


def worded(remark: object, wording: Wording) -> str:
    """The text of a message, a warning or an error, in an interface's own words."""
    text = wording(remark)
    for advice, template in _ADVICE.items():
        text = text.replace(advice, wording(Message(template, despike=True, prepare_psf=True)))
    return text
