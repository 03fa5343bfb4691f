"""The commands and their help."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .._job.settings import Settings
from .arguments import options as o
from .arguments import values
from .arguments.groups import FileOptions, OpticsOptions, SolverOptions, with_groups
from .failures import BadUsage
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
    Reads CZI, ND2, LIF and JPEG 2000. Large files are streamed. The output keeps the input's type,
    units and calibration, and a warning names whatever it does not keep.
    """


def _restore(function: str, files: FileOptions, report: Report, **settings: Any) -> None:
    from .._job.files.run import restore

    chosen = files.settings(function, **settings)
    values.check_for_stray_numbers(files.inputs, files.target)
    restore(files.inputs, files.target, chosen, files.delivery(), report)


@app.command()
@with_groups
def denoise(
    *,
    method: o.MethodName = "relaxed",
    weight: o.Weight = "auto",
    channels: o.Channels = o.Joining.separate,
    despike: o.Despike = False,
    solver: SolverOptions,
    dtype: o.Dtype = None,
    files: FileOptions,
) -> None:
    """Remove noise.

    \b
    tvrestore denoise cells.ome.tif clean.ome.tif
    tvrestore denoise photo.jpg clean.png --channels joint --preview compare.png
    tvrestore denoise raw/ clean/ --method high-order --axes ZYX
    """
    with Report(files.as_json, files.quiet).command() as report:
        if method not in (known := values.denoisers()):
            raise BadUsage(f"--method {method} is unknown. Pass one of {', '.join(known)}.")
        own = solver.arguments(known[method], weight, channels=channels.value)
        _restore(known[method], files, report, arguments=own, despike=despike, dtype=dtype)


@app.command()
@with_groups
def deblur(
    *,
    psf: o.Psf,
    prepare_psf: o.PreparePsf = False,
    bounds: o.Bounds = None,
    weight: o.Weight = "auto",
    channels: o.Channels = o.Joining.separate,
    despike: o.Despike = False,
    solver: SolverOptions,
    dtype: o.Dtype = None,
    files: FileOptions,
) -> None:
    """Remove a known blur from a photograph or a scene, and noise with it.

    \b
    tvrestore deblur shaken.png sharp.png --psf motion:15,30
    tvrestore deblur scene.tif sharp.tif --psf gaussian:1.2 --bounds 0,
    """
    with Report(files.as_json, files.quiet).command() as report:
        limits = values.bounds(bounds)
        own = solver.arguments("deblur_tv", weight, channels=channels.value, bounds=limits)
        blur = {"psf": psf, "prepare_psf": prepare_psf}
        _restore("deblur_tv", files, report, arguments=own, despike=despike, dtype=dtype, **blur)


@app.command()
@with_groups
def deconvolve(
    *,
    psf: o.OptionalPsf = None,
    prepare_psf: o.PreparePsf = False,
    optics: OpticsOptions,
    weight: o.PhotonWeight = "auto",
    background: o.Background = "auto",
    regularizer: o.Regularizer = o.Penalty.roughness,
    despike: o.Despike = False,
    solver: SolverOptions,
    dtype: o.DeconvolvedDtype = o.DeconvolvedType.float32,
    files: FileOptions,
) -> None:
    """Deconvolve a fluorescence image or stack.

    Without --psf, each channel's PSF is computed from the optics in the file. Flags supply or
    override them. Lengths (UM) are in micrometres.

    \b
    tvrestore deconvolve cells.czi sharp.ome.tif
    tvrestore deconvolve cells.tif sharp.tif --kind widefield --na 1.4 --wavelength 0.46,0.52
    tvrestore deconvolve stack.tif sharp.tif --psf bead.tif --prepare-psf
    """
    with Report(files.as_json, files.quiet).command() as report:
        level = values.background(background)
        own = solver.arguments(
            "deconvolve", weight, background=level, regularizer=regularizer.value
        )
        blur = {"psf": psf, "prepare_psf": prepare_psf, "optics": optics.microscope()}
        _restore("deconvolve", files, report, arguments=own, despike=despike, dtype=dtype, **blur)


@app.command("psf")
def measure_psf(
    beads: o.Beads,
    target: o.PsfTarget,
    diameter: o.Diameter = 0.0,
    pixel_size: o.PixelSize = None,
    z_step: o.ZStep = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Measure a PSF on a stack of beads, and print its widths.

    Clumps and beads at the border are left out, and the rest are aligned and averaged. Lengths
    (UM) are in micrometres.

    \b
    tvrestore psf beads.tif psf.ome.tif --diameter 0.1
    tvrestore deconvolve cells.tif sharp.tif --psf psf.ome.tif --prepare-psf
    """
    with Report(as_json, quiet).command() as report, report.file(beads) as entry:
        from .._job.blur.beads import measure_file

        lengths = {"diameter": diameter, "pixel_size": pixel_size, "z_step": z_step}
        infos = measure_file(beads, target, overwrite, entry, **lengths).infos
        for index, info in enumerate(infos):
            channel = f", channel {index}" if len(infos) > 1 else ""
            report.say(f"{beads} -> {target}{channel}: {info} {entry['unit']}")


@app.command()
@with_groups
def inpaint(
    *,
    mask: o.Mask = None,
    max_gap: o.MaxGap = None,
    weight: o.KnownWeight = "0",
    channels: o.Channels = o.Joining.separate,
    solver: SolverOptions,
    dtype: o.Dtype = None,
    files: FileOptions,
) -> None:
    """Fill gaps from the pixels around them.

    Fills nodata, NaN and transparent pixels, or those of --mask. A scene's empty surround stays.

    \b
    tvrestore inpaint scene.tif filled.tif --max-gap 20
    tvrestore inpaint photo.png mended.png --mask scratches.png
    """
    with Report(files.as_json, files.quiet).command() as report:
        own = solver.arguments("inpaint_tv", weight, channels=channels.value)
        _restore(
            "inpaint_tv", files, report, arguments=own, mask=mask, max_gap=max_gap, dtype=dtype
        )


@app.command()
def noise(
    inputs: o.Inputs,
    axes: o.AxisNames = None,
    smooth: o.Smooth = None,
    nodata: o.Nodata = None,
    stack: o.Stack = False,
    as_json: o.Json = False,
) -> None:
    """Measure the noise of each channel, in the file's own values."""
    with Report(as_json).command() as report:
        from .commands.noise import run

        layout: dict[str, Any] = {"axes": axes, "smooth": smooth, "nodata": nodata, "stack": stack}
        run(inputs, Settings(function="estimate_noise", **layout), report)


@app.command("compile")
def compile_kernels(
    methods: o.Methods = None,
    dims: o.Dims = "1,2,3",
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Compile the kernels now, so that no later run waits for them.

    For containers and clusters. The cache is kept in NUMBA_CACHE_DIR if that is set, or else
    beside the package, or else in the user's cache folder. It may be read-only afterwards. It
    serves only this kind of processor, and these versions of tvrestore, numba and Python.

    \b
    tvrestore compile
    tvrestore compile relaxed deconvolve --dims 2,3
    """
    with Report(as_json, quiet).command(notes_compiling=False) as report:
        chosen = values.methods(methods), values.dims(dims)
        from .commands.compile import run

        run(*chosen, report)


@app.command()
def demo(
    picture: Annotated[
        Path, typer.Argument(metavar="[PICTURE]", help="The PNG to save.", readable=False)
    ] = Path("tvrestore-demo.png"),
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a file that the demo did not make.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Denoise a sample, and save a before-and-after picture."""
    with Report(as_json).command() as report:
        from .commands.demo import run

        run(picture, overwrite, report)
