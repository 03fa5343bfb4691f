"""The arguments and options of the commands, with their help."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from . import wildcards
from .values import denoisers, functions


def _option(name: str, metavar: str | None, text: str, **more: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False, **more)


class Joining(StrEnum):
    separate = "separate"
    joint = "joint"


class FloatType(StrEnum):
    float32 = "float32"
    float64 = "float64"


class DeconvolvedType(StrEnum):
    float32 = "float32"
    float64 = "float64"
    input = "input"


class Penalty(StrEnum):
    roughness = "roughness"
    tv = "tv"


class MicroscopeKind(StrEnum):
    widefield = "widefield"
    confocal = "confocal"
    two_photon = "two-photon"
    light_sheet = "light-sheet"


class Direction(StrEnum):
    away = "away"
    towards = "towards"


# Whether an input can be read is found out in its turn, so that it does not stop the others.
Inputs = Annotated[
    list[Path],
    typer.Argument(
        metavar="IN...",
        help="Image files, zarr stores or folders.",
        readable=False,
        callback=wildcards.inputs,
    ),
]
Target = Annotated[
    str,
    typer.Argument(
        metavar="OUT",
        help="A file, whose ending chooses the format. For several inputs, a folder.",
    ),
]

MethodName = Annotated[
    str,
    _option("--method", "NAME", f"One of {', '.join(denoisers())}. By default relaxed."),
]
_PSF = (
    "The blur: an image of a point, or gaussian:SIGMA, gaussian:Z,Y,X, disk:RADIUS or "
    "motion:LENGTH,DEGREES, in pixels."
)
Psf = Annotated[str, _option("--psf", "PSF", _PSF)]
OptionalPsf = Annotated[
    str | None, _option("--psf", "PSF", f"{_PSF} By default it is computed from the optics.")
]
PreparePsf = Annotated[
    bool,
    _option(
        "--prepare-psf",
        None,
        "Remove a measured PSF's background, and centre it. To deconvolve, also continue it across "
        "the stack.",
    ),
]
Bounds = Annotated[
    str | None,
    _option("--bounds", "LOW,HIGH", "Limits for the result. One may be left out, as in '0,'."),
]
Weight = Annotated[
    str,
    _option(
        "--weight",
        "W",
        "Larger is smoother: a number in the file's own values, one for each channel (12,8,20), "
        "or a rule: auto (the default), discrepancy or empirical.",
    ),
]
Noise = Annotated[
    str | None,
    _option(
        "--noise",
        "MODEL",
        "A standard deviation in the file's own values, one for each channel, "
        "poisson:GAIN,OFFSET,READ_NOISE or speckle:LOOKS. By default it is estimated.",
    ),
]
Channels = Annotated[
    Joining,
    _option("--channels", None, "Separate by default. Joint suits colour and multispectral data."),
]
Eps = Annotated[float | None, _option("--eps", "EPS", "The solver's tolerance.", min=0)]
MaxIter = Annotated[int | None, _option("--max-iter", "N", "The most iterations.", min=1)]
Own = Annotated[
    list[str] | None,
    _option(
        "--option",
        "NAME=VALUE",
        "A further keyword of the Python function, such as isotropic=false. May be repeated.",
    ),
]

Despike = Annotated[
    bool, _option("--despike", None, "First repair hot and dead pixels, and say how many.")
]

Kind = Annotated[MicroscopeKind | None, _option("--kind", None, "The kind of microscope.")]
Aperture = Annotated[float | None, _option("--na", "NA", "The objective's numerical aperture.")]
Wavelength = Annotated[
    str | None,
    _option(
        "--wavelength", "UM", "The emission, such as 0.52, or one for each channel: 0.46,0.52."
    ),
]
Excitation = Annotated[
    str | None, _option("--excitation", "UM", "The laser's wavelength, or one for each channel.")
]
PixelSize = Annotated[
    float | None, _option("--pixel-size", "UM", "The size of a pixel in the specimen.")
]
ZStep = Annotated[float | None, _option("--z-step", "UM", "The step between planes.")]
Immersion = Annotated[
    float | None,
    _option(
        "--immersion", "INDEX", "1.0 for air, 1.33 for water, 1.47 for glycerol, 1.515 for oil."
    ),
]
Medium = Annotated[
    float | None,
    _option("--medium", "INDEX", "The specimen's refractive index. By default the immersion's."),
]
Depth = Annotated[
    float | None, _option("--depth", "UM", "How far the objects lie from the coverslip.")
]
ZDirection = Annotated[
    Direction | None,
    _option(
        "--z-direction",
        None,
        "Whether the planes go away from the coverslip (the default) or towards it, for --depth.",
    ),
]
SheetThickness = Annotated[
    float | None, _option("--sheet-thickness", "UM", "A light sheet's width at half maximum.")
]
Beads = Annotated[
    Path,
    typer.Argument(
        metavar="BEADS",
        help="A stack of beads, or a folder of its slices.",
        readable=False,
        callback=wildcards.one_input,
    ),
]
PsfTarget = Annotated[
    Path, typer.Argument(metavar="OUT", help="The PSF's file, such as psf.ome.tif.", readable=False)
]
Diameter = Annotated[
    float, _option("--diameter", "UM", "That of the beads, whose own blur is then removed.", min=0)
]
Pinhole = Annotated[
    str | None,
    _option("--pinhole", "AU", "A confocal pinhole in Airy units, or one for each channel."),
]
PhotonWeight = Annotated[
    str,
    _option(
        "--weight",
        "W",
        "Larger is smoother: auto (the default), a number without a unit that usually lies "
        "between 0.001 and 1, or one for each channel.",
    ),
]
Background = Annotated[
    str,
    _option(
        "--background",
        "LEVEL",
        "The level of empty space in the file's own values, one for each channel, or auto (the "
        "default).",
    ),
]
Regularizer = Annotated[
    Penalty,
    _option(
        "--regularizer",
        None,
        "By default roughness, for spots and filaments. For even regions with sharp edges, tv.",
    ),
]
DeconvolvedDtype = Annotated[
    DeconvolvedType,
    _option("--dtype", None, "By default float32, because peaks outgrow the input's type."),
]

Mask = Annotated[
    Path | None,
    _option(
        "--mask",
        "FILE",
        "An image that is not zero where to fill. By default the missing pixels are filled.",
        readable=False,
    ),
]
MaxGap = Annotated[
    int | None,
    _option(
        "--max-gap",
        "PIXELS",
        "The widest gap of missing pixels to fill. By default 32, or 8 in a volume.",
        min=1,
    ),
]
KnownWeight = Annotated[
    str,
    _option(
        "--weight",
        "W",
        "By default 0, which keeps the known pixels exactly. Pass auto, or a number in the file's "
        "own values, to denoise them too.",
    ),
]

AxisNames = Annotated[
    str | None,
    _option(
        "--axes",
        "LETTERS",
        "Name the file's axes, such as ZYX: T time, Z depth, C channel, Y row, X column, "
        "S colour, Q other. By default from the metadata.",
    ),
]
Smooth = Annotated[
    str | None,
    _option(
        "--smooth", "LETTERS", "The axes of one image. By default ZYX; YX goes plane by plane."
    ),
]
Spacing = Annotated[
    str | None,
    _option(
        "--spacing",
        "SIZES",
        "The pixel size along each smoothed axis, such as 3,1,1 for ZYX. By default from the "
        "metadata.",
    ),
]
Nodata = Annotated[
    float | None,
    _option("--nodata", "VALUE", "The value of invalid pixels, if the file names none."),
]
Stack = Annotated[bool, _option("--stack", None, "Read a folder of numbered slices as one volume.")]

Format = Annotated[
    str | None,
    _option(
        "--format", "ENDING", "For outputs in a folder, such as ome.tif. By default the input's."
    ),
]
Dtype = Annotated[
    FloatType | None, _option("--dtype", None, "Write floats, in place of the input's type.")
]
Preview = Annotated[
    Path | None,
    _option("--preview", "PATH", "Save a before-and-after PNG. For several inputs, a folder."),
]
Overwrite = Annotated[
    bool, _option("--overwrite", None, "Replace existing outputs. An input is never replaced.")
]

Workers = Annotated[int | None, _option("--workers", "N", "Threads. By default all cores.", min=1)]
Tile = Annotated[
    int | None,
    _option("--tile", "PIXELS", "Use tiles of this side. Large images get tiles anyway.", min=1),
]
Scheduler = Annotated[
    str | None,
    _option("--scheduler", "ADDRESS", "Solve the tiles on a dask cluster that can read the input."),
]

Methods = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="METHOD",
        help=f"Any of {', '.join(functions())}. By default all.",
        show_default=False,
    ),
]
Dims = Annotated[
    str,
    _option(
        "--dims",
        "N,...",
        "The numbers of smoothed axes: 1 for traces, 2 for pictures and stacks of them, 3 for "
        "volumes. By default 1,2,3.",
    ),
]
Json = Annotated[bool, _option("--json", None, "Print the results as one JSON document.")]
Quiet = Annotated[bool, _option("--quiet", None, "Print only warnings and errors.")]
