"""The commands and their help."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .._job.settings import Settings, requested
from .arguments import options as o
from .arguments import values
from .arguments.command import with_options
from .report import Report

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit codes: 0 done, 1 the restoration failed, 2 wrong arguments, 3 an input is "
    "unreadable, 4 an output cannot be written, 5 a library is missing, 130 interrupted.",
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tvrestore {version('tvrestore')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Remove noise, blur and gaps from images by total variation, with nothing to tune.

    Reads and writes TIFF, ImageJ TIFF, OME-TIFF, GeoTIFF, OME-Zarr, zarr, PNG, JPEG, MRC and .npy.
    Reads CZI, ND2, LIF, DeltaVision and JPEG 2000. Large files are streamed. The output keeps the
    input's type, units and calibration, and a warning names whatever it does not keep.
    """


def _restore(
    report: Report, function: str, inputs: list[Path], target: str, option: Any = (), **given: Any
) -> None:
    from .._job.files.run import restore

    values.check_for_stray_numbers(inputs, target)
    settings, delivery = requested(function, given, values.own_options(function, option))
    restore(inputs, target, settings, delivery, report)


@app.command()
@with_options(o.METHOD, o.WEIGHT, o.CHANNELS, o.DESPIKE, *o.SOLVER, o.DTYPE, *o.FILES)
def denoise(report: Report, method: str | None = None, **given: Any) -> None:
    """Remove noise.

    \b
    tvrestore denoise cells.ome.tif clean.ome.tif
    tvrestore denoise photo.jpg clean.png --channels joint --preview compare.png
    tvrestore denoise raw/ clean/ --method high-order --recursive --resume
    tvrestore denoise treated.czi treated.ome.tif --like control.ome.tif
    """
    if method is None and "like" in given:
        from .._job.like import Like

        earlier = Like.read(given["like"]).function
        method = earlier if earlier in values.denoisers().values() else None
    _restore(report, method or values.denoiser(o.METHOD.default), **given)


@app.command()
@with_options(
    o.PSF, o.PREPARE_PSF, o.BOUNDS, o.WEIGHT, o.CHANNELS, o.DESPIKE, *o.SOLVER, o.DTYPE, *o.FILES
)
def deblur(report: Report, **given: Any) -> None:
    """Remove a known blur from a photograph or a scene, and noise with it.

    \b
    tvrestore deblur shaken.png sharp.png --psf motion:15,30
    tvrestore deblur scene.tif sharp.tif --psf gaussian:1.2 --bounds 0,
    """
    _restore(report, "deblur_tv", **given)


@app.command()
@with_options(
    *(o.OPTIONAL_PSF, o.PREPARE_PSF, *o.OPTICS, o.PHOTON_WEIGHT, o.BACKGROUND, o.REGULARIZER),
    *(o.DESPIKE, *o.SOLVER, o.DECONVOLVED_DTYPE, *o.FILES),
)
def deconvolve(report: Report, **given: Any) -> None:
    """Deconvolve a fluorescence image or stack.

    Without --psf, each channel's PSF is computed from the optics in the file. Flags supply or
    override them. Lengths (UM) are in micrometres.

    \b
    tvrestore deconvolve cells.czi sharp.ome.tif
    tvrestore deconvolve cells.tif sharp.tif --kind widefield --na 1.4 --wavelength 0.46,0.52
    tvrestore deconvolve stack.tif sharp.tif --psf bead.tif --prepare-psf
    """
    _restore(report, "deconvolve", **given)


@app.command("psf")
@with_options(*o.BEADS, *o.VOXEL, o.OVERWRITE, o.JSON, o.QUIET)
def measure_psf(report: Report, beads: Path, target: Path, **given: Any) -> None:
    """Measure a PSF on a stack of beads, and print its widths.

    Clumps and beads at the border are left out, and the rest are aligned and averaged. Lengths
    (UM) are in micrometres.

    \b
    tvrestore psf beads.tif psf.ome.tif --diameter 0.1
    tvrestore deconvolve cells.tif sharp.tif --psf psf.ome.tif --prepare-psf
    """
    from .._job.blur.beads import measure_file

    with report.file(beads) as entry:
        infos = measure_file(beads, target, entry, **given).infos
        for index, info in enumerate(infos):
            channel = f", channel {index}" if len(infos) > 1 else ""
            report.say(f"{beads} -> {target}{channel}: {info} {entry['unit']}")


@app.command()
@with_options(*o.HOLES, o.KNOWN_WEIGHT, o.CHANNELS, *o.SOLVER, o.DTYPE, *o.FILES)
def inpaint(report: Report, **given: Any) -> None:
    """Fill gaps from the pixels around them.

    Fills nodata, NaN and transparent pixels, or those of --mask. A scene's empty surround stays.

    \b
    tvrestore inpaint scene.tif filled.tif --max-gap 20
    tvrestore inpaint photo.png mended.png --mask scratches.png
    """
    _restore(report, "inpaint_tv", **given)


@app.command()
@with_options(o.INPUTS, *o.LAYOUT, o.JSON)
def noise(report: Report, inputs: list[Path], recursive: bool = False, **given: Any) -> None:
    """Measure the noise of each channel, in the file's own values."""
    from .commands.noise import run

    run(inputs, Settings(function="estimate_noise", **given), report, recursive)


@app.command("compile")
@with_options(o.METHODS, o.DIMS, o.JSON, o.QUIET, notes_compiling=False)
def compile_kernels(report: Report, methods: Any = None, dims: str = o.DIMS.default) -> None:
    """Compile the kernels now, so that no later run waits for them.

    For containers and clusters. The cache is kept in NUMBA_CACHE_DIR if that is set, or else
    beside the package, or else in the user's cache folder. It may be read-only afterwards. It
    serves only this kind of processor, and these versions of tvrestore, numba and Python.

    \b
    tvrestore compile
    tvrestore compile relaxed deconvolve --dims 2,3
    """
    chosen = values.methods(methods), values.dims(dims)
    from .commands.compile import run

    run(*chosen, report)


@app.command()
@with_options(o.PICTURE, o.REPLACE_PICTURE, o.JSON)
def demo(report: Report, picture: Path = o.PICTURE.default, overwrite: bool = False) -> None:
    """Denoise a sample, and save a before-and-after picture."""
    from .commands.demo import run

    run(picture, overwrite, report)
