"""The arguments and options of the commands, with their help."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from ..._job import numbers
from . import values, wildcards
from .command import NEEDED, Option


def _switch(name: str, text: str) -> Option:
    return Option(name, bool, None, text, False)


def _argument(name: str, kind: Any, metavar: str, text: str, **more: Any) -> Option:
    return Option(name, kind, metavar, text, **{"default": NEEDED, **more}, positional=True)


def _for_channels(name: str, metavar: str, text: str) -> Option:
    return Option(name, str, metavar, text, parse=partial(values.for_channels, name))


INPUTS = _argument(
    "inputs", list[Path], "IN...", "Image files, zarr stores or folders.", parse=wildcards.inputs
)
TARGET = _argument(
    "target", str, "OUT", "A file, whose ending chooses the format. For several inputs, a folder."
)
JSON = _switch("json", "Print the results as one JSON document.")
QUIET = _switch("quiet", "Print only warnings and errors.")
OVERWRITE = _switch("overwrite", "Replace existing outputs. An input is never replaced.")

_METHODS = f"One of {', '.join(values.denoisers())}. By default relaxed."
METHOD = Option("method", str, "NAME", _METHODS, "relaxed", values.denoiser)
_PSF = (
    "The blur: an image of a point, or gaussian:SIGMA, gaussian:Z,Y,X, disk:RADIUS or "
    "motion:LENGTH,DEGREES, in pixels."
)
PSF = Option("psf", str, "PSF", f"{_PSF} Needed, unless --like gives it.")
OPTIONAL_PSF = Option("psf", str, "PSF", f"{_PSF} By default it is computed from the optics.")
PREPARE_PSF = _switch(
    "prepare_psf",
    "Remove a measured PSF's background, and centre it. To deconvolve, also continue it across "
    "the stack.",
)
_BOUNDS = "Limits for the result. One may be left out, as in '0,'."
BOUNDS = Option("bounds", str, "LOW,HIGH", _BOUNDS, parse=values.bounds)
_WEIGHT = (
    "Larger is smoother: a number in the file's own values, one for each channel (12,8,20), or a "
    "rule: auto (the default), discrepancy or empirical."
)
WEIGHT = Option("weight", str, "W", _WEIGHT, "auto", values.weight)
PHOTON_WEIGHT = replace(
    WEIGHT,
    help="Larger is smoother: auto (the default), a number without a unit that usually lies "
    "between 0.001 and 1, or one for each channel.",
)
KNOWN_WEIGHT = replace(
    WEIGHT,
    default="0",
    help="By default 0, which keeps the known pixels exactly. Pass auto, or a number in the "
    "file's own values, to denoise them too.",
)
_CHANNELS = "Separate by default. Joint suits colour and multispectral data."
CHANNELS = Option("channels", Literal["separate", "joint"], None, _CHANNELS, "separate")
DESPIKE = _switch("despike", "First repair hot and dead pixels, and say how many.")
_NOISE = (
    "A standard deviation in the file's own values, one for each channel, "
    "poisson:GAIN,OFFSET,READ_NOISE or speckle:LOOKS. By default it is estimated."
)
_OWN = "A further keyword of the Python function, such as isotropic=false. May be repeated."
SOLVER = (
    Option("noise", str, "MODEL", _NOISE, parse=numbers.noise),
    Option("eps", float, "EPS", "The solver's tolerance.", min=0),
    Option("max_num_iter", int, "N", "The most iterations.", min=1),
    Option("option", list[str], "NAME=VALUE", _OWN),
)
DTYPE = Option(
    "dtype", Literal["float32", "float64"], None, "Write floats, in place of the input's type."
)

VOXEL = (
    Option("pixel_size", float, "UM", "The size of a pixel in the specimen."),
    Option("z_step", float, "UM", "The step between planes."),
)
_KINDS = "The kind of microscope, or one for each channel."
_IMMERSION = "1.0 for air, 1.33 for water, 1.47 for glycerol, 1.515 for oil."
_DIRECTION = (
    "Whether the planes go away from the coverslip or towards it, if the file does not say."
)
OPTICS = (
    Option("kind", str, f"[{'|'.join(values.KINDS)}]", _KINDS, parse=values.kinds),
    Option("na", float, "NA", "The objective's numerical aperture."),
    _for_channels(
        "wavelength", "UM", "The emission, such as 0.52, or one for each channel: 0.46,0.52."
    ),
    _for_channels("excitation", "UM", "The laser's wavelength, or one for each channel."),
    *VOXEL,
    Option("immersion", float, "INDEX", _IMMERSION),
    Option(
        "medium", float, "INDEX", "The specimen's refractive index. By default the immersion's."
    ),
    Option("depth", float, "UM", "How far the objects lie from the coverslip."),
    Option("z_direction", Literal["away", "towards"], None, _DIRECTION),
    _for_channels("pinhole", "AU", "A confocal pinhole in Airy units, or one for each channel."),
    Option("sheet_thickness", float, "UM", "A light sheet's width at half maximum."),
)
_LEVEL = (
    "The level of empty space in the file's own values, one for each channel, or "
    "auto (the default)."
)
BACKGROUND = Option("background", str, "LEVEL", _LEVEL, "auto", values.background)
_PENALTY = "By default roughness, for spots and filaments. For even regions with sharp edges, tv."
REGULARIZER = Option("regularizer", Literal["roughness", "tv"], None, _PENALTY, "roughness")
_PEAKS = "By default float32, because peaks outgrow the input's type."
DECONVOLVED_DTYPE = Option("dtype", Literal["float32", "float64", "input"], None, _PEAKS, "float32")

BEADS = (
    _argument(
        "beads",
        Path,
        "BEADS",
        "A stack of beads, or a folder of its slices.",
        parse=wildcards.one_input,
    ),
    _argument("target", Path, "OUT", "The PSF's file, such as psf.ome.tif."),
    Option(
        "diameter", float, "UM", "That of the beads, whose own blur is then removed.", 0.0, min=0
    ),
)

_MASK = "An image that is not zero where to fill. By default the missing pixels are filled."
_GAP = "The widest gap of missing pixels to fill. By default 32, or 8 in a volume."
HOLES = Option("mask", Path, "FILE", _MASK), Option("max_gap", int, "PIXELS", _GAP, min=1)

_AXES = (
    "Name the file's axes, such as ZYX: T time, Z depth, C channel, Y row, X column, S colour, "
    "Q other. By default from the metadata."
)
_SMOOTH = "The axes of one image. By default ZYX; YX goes plane by plane."
LAYOUT = (
    Option("axes", str, "LETTERS", _AXES),
    Option("smooth", str, "LETTERS", _SMOOTH),
    Option("nodata", float, "VALUE", "The value of invalid pixels, if the file names none."),
    _switch("stack", "Read a folder of numbered slices as one volume."),
    _switch("recursive", "Go into subfolders too."),
)
_SPACING = (
    "The pixel size along each smoothed axis, such as 3,1,1 for ZYX. By default from the metadata."
)
_FORMAT = "For outputs in a folder, such as ome.tif. By default the input's."
_TILE = "Use tiles of this side. Large images get tiles anyway."
_SCHEDULER = "Solve the tiles on a dask cluster that can read the input."
_ONLY = "Restore only these channels, by name or by number from 0, as in 0,2. The rest are copied."
_LIKE = "Take the settings and the tuned values that an earlier output has recorded."
FILES = (
    INPUTS,
    TARGET,
    *LAYOUT,
    Option("spacing", str, "SIZES", _SPACING, parse=values.spacing),
    Option("only", str, "CHANNELS", _ONLY, parse=lambda text: (text,)),
    Option("like", Path, "FILE", _LIKE),
    _switch("tune_once", "Give all files the noise and the weight of a typical one."),
    _switch("resume", "Skip the files that an earlier run with these settings has finished."),
    Option("format", str, "ENDING", _FORMAT),
    Option("preview", Path, "PATH", "Save a before-and-after PNG. For several inputs, a folder."),
    OVERWRITE,
    Option("workers", int, "N", "Threads. By default all cores.", min=1),
    Option("tile", int, "PIXELS", _TILE, min=1),
    Option("scheduler", str, "ADDRESS", _SCHEDULER),
    JSON,
    QUIET,
)

_COMPILED = f"Any of {', '.join(values.functions())}. By default all."
METHODS = _argument("methods", list[str], "METHOD", _COMPILED, default=None)
_DIMS = (
    "The numbers of smoothed axes: 1 for traces, 2 for pictures and stacks of them, 3 for "
    "volumes. By default 1,2,3."
)
DIMS = Option("dims", str, "N,...", _DIMS, "1,2,3")
PICTURE = _argument(
    "picture", Path, "[PICTURE]", "The PNG to save.", default=Path("tvrestore-demo.png")
)
REPLACE_PICTURE = replace(OVERWRITE, help="Replace a file that the demo did not make.")
