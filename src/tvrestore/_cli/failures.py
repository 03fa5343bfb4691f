"""Exit codes, and the one line that explains each failure."""

from enum import IntEnum

from .._io.problems import BadInput, BadOutput, MissingLibrary, reason


class Exit(IntEnum):
    OK = 0
    FAILED = 1
    USAGE = 2
    INPUT = 3
    OUTPUT = 4
    LIBRARY = 5
    INTERRUPTED = 130
    TERMINATED = 143


class BadUsage(Exception):
    """The arguments contradict each other, or the file."""


class Failed(Exception):
    """The restoration itself could not be done."""


class Terminated(KeyboardInterrupt):
    """The process was asked to end, as a batch system does at its time limit."""


_CODES = {
    BadUsage: Exit.USAGE,
    BadInput: Exit.INPUT,
    BadOutput: Exit.OUTPUT,
    MissingLibrary: Exit.LIBRARY,
    Failed: Exit.FAILED,
}

# The remedies that the Python functions name, and the same on the command line.
_FLAGS = {
    "max_num_iter or eps": "--max-iter or --eps",
    "tvrestore.psf.prepare(psf)": "--prepare-psf",
    "larger chunks or a depth to restore_tiled": "a larger --tile",
    "chunks=-1 to restore_tiled": "a --tile as large as the image",
    "pass weight and noise": "pass --weight and --noise",
    "pass weight:": "pass --weight:",
    "pass noise:": "pass --noise:",
    "mask=~find_outliers(image)": "--despike",
    "Integers are scaled to the range 0 to 1: for noise in stored counts, pass "
    "preserve_range=True.": "Pass --noise in the file's own values.",
    "For a level in an integer image's own counts, pass preserve_range=True.": (
        "Pass --background in the file's own values."
    ),
    "first apply inpaint_tv to find_outliers(image)": "pass --despike",
    "Pass the stack's shape to psf.microscope, psf.from_beads or psf.prepare.": (
        "Pass --prepare-psf to continue it."
    ),
    "See psf.from_beads.": "See 'tvrestore psf'.",
    "background=": "--background ",
    "restore_tiled a depth of twice the hole's width": "the hole's width as --max-gap",
    "restore_tiled a depth of twice their width": "their width as --max-gap",
    "Check mask, and for a blank plane of a stack, axes.": (
        "Check --mask, and for a blank plane of a stack, --smooth."
    ),
    "Check mask, or": "Check --mask, or",
    "each is in holes, outside mask, or not finite. Pass holes that are True only where to fill, "
    "and a mask that is True where to work.": (
        "each is missing or marked. Check --nodata, and that --mask is zero on the known pixels."
    ),
}


def with_flags(message: str) -> str:
    for phrase, flags in _FLAGS.items():
        message = message.replace(phrase, flags)
    return message


def explain(error: BaseException) -> tuple[Exit, str]:
    """The exit code and the message for an exception."""
    if isinstance(error, Terminated):
        return Exit.TERMINATED, "terminated."
    if isinstance(error, KeyboardInterrupt):
        return Exit.INTERRUPTED, "interrupted."
    if isinstance(error, MemoryError):
        return Exit.FAILED, "out of memory. Pass fewer --workers or a smaller --tile."
    if type(error) in _CODES:
        return _CODES[type(error)], with_flags(str(error))
    return Exit.FAILED, f"{type(error).__name__}: {reason(error)}."
