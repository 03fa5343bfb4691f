"""Notes, warnings and errors on their way to an interface, which words them."""

from .._io.problems import Note as Note
from .._messages import Message as Message
from .._messages import Setting as Setting
from .._messages import Wording as Wording
from .._warnings import heard as heard

_IN_OWN_VALUES = "{0:Give} in the file's own values."
_WIDTH = Message("{max_gap:give} as wide as they are")
# The solvers' own advice that is still plain text, and the settings that it stands for.
_ADVICE = {
    "max_num_iter or eps": Message("{max_num_iter} or {eps}"),
    "tvrestore.psf.prepare(psf)": Message("{prepare_psf}", prepare_psf=True),
    "Pass larger chunks or a depth to restore_tiled": Message("Pass a larger {tile}"),
    "chunks=-1 to restore_tiled": Message("a {tile} as large as the image"),
    "pass weight and noise": Message("{weight:give} and {noise}"),
    "pass weight:": Message("{weight:give}:"),
    "pass noise:": Message("{noise:give}:"),
    "Pass mask=~find_outliers(image)": Message("{despike:Give}", despike=True),
    "Integers are scaled to the range 0 to 1: for noise in stored counts, pass "
    "preserve_range=True.": Message(_IN_OWN_VALUES, Setting("noise")),
    "For a level in an integer image's own counts, pass preserve_range=True.": (
        Message(_IN_OWN_VALUES, Setting("background"))
    ),
    "first apply inpaint_tv to find_outliers(image)": Message("{despike:give}", despike=True),
    "Pass the stack's shape to psf.microscope, psf.from_beads or psf.prepare.": (
        Message("{prepare_psf:Give} to continue it.", prepare_psf=True)
    ),
    "Pass restore_tiled a depth of twice the hole's width": Message("{max_gap:Give} to its width"),
    "Check mask, or pass restore_tiled a depth of twice their width": (
        Message("Check {mask}, or {0}", _WIDTH)
    ),
    "Check mask, and for a blank plane of a stack, axes.": (
        Message("Check {mask}, and for a blank plane of a stack, {smooth}.")
    ),
    "each is in holes, outside mask, or not finite. Pass holes that are True only where to fill, "
    "and a mask that is True where to work.": Message(
        "each is missing or marked. Check {nodata}, and that {mask} leaves out the known pixels."
    ),
}


def worded(remark: object, wording: Wording) -> str:
    """The text of a message, a warning or an error, in an interface's own words."""
    text = wording(remark)
    for advice, message in _ADVICE.items():
        text = text.replace(advice, wording(message))
    return text
