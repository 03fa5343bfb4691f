"""The commands and their help."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from .arguments import options as o
from .arguments import values
from .arguments.settings import Axes, Method, Output, Resources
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
    """Remove noise and blur from images by total variation, with nothing to tune.

    Reads and writes TIFF, ImageJ TIFF, OME-TIFF, GeoTIFF, OME-Zarr, zarr, PNG, JPEG, MRC and .npy.
    Reads CZI, ND2, LIF and JPEG 2000. Large files are streamed. The output keeps the input's type,
    units and calibration, and a warning names whatever it does not keep.
    """


def _method(
    function: str, weight: str, noise: str | None, channels: o.Joining, eps: float | None,
    max_iter: int | None, option: list[str] | None, **own: Any,
) -> Method:  # fmt: skip
    """A public function with the keywords that were set. ``own`` are those that it alone has."""
    arguments = {
        "weight": values.weight(weight),
        "noise": values.noise(noise),
        "channels": channels.value,
        "eps": eps,
        "max_num_iter": max_iter,
        **own,
    }
    arguments = {name: value for name, value in arguments.items() if value is not None}
    return Method(function, arguments | values.own_options(function, option or ()))


@app.command()
def denoise(
    inputs: o.Inputs,
    target: o.Target,
    method: o.MethodName = "relaxed",
    weight: o.Weight = "auto",
    noise: o.Noise = None,
    channels: o.Channels = o.Joining.separate,
    eps: o.Eps = None,
    max_iter: o.MaxIter = None,
    option: o.Own = None,
    axes: o.AxisNames = None,
    smooth: o.Smooth = None,
    spacing: o.Spacing = None,
    nodata: o.Nodata = None,
    stack: o.Stack = False,
    suffix: o.Format = None,
    dtype: o.Dtype = None,
    preview: o.Preview = None,
    overwrite: o.Overwrite = False,
    workers: o.Workers = None,
    tile: o.Tile = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Remove noise.

    \b
    tvrestore denoise cells.ome.tif clean.ome.tif
    tvrestore denoise photo.jpg clean.png --channels joint --preview compare.png
    tvrestore denoise raw/ clean/ --method high-order --axes ZYX
    """
    with Report(as_json, quiet).command() as report:
        if method not in (known := values.denoisers()):
            raise BadUsage(f"--method {method} is unknown. Pass one of {', '.join(known)}.")
        chosen = _method(known[method], weight, noise, channels, eps, max_iter, option)
        from .commands.restore import run

        roles = Axes(axes, smooth, values.spacing(spacing), nodata, stack)
        output = Output(suffix, dtype and dtype.value, overwrite, preview)
        run(inputs, target, chosen, roles, output, Resources(workers, tile, scheduler), report)


@app.command()
def deblur(
    inputs: o.Inputs,
    target: o.Target,
    psf: o.Psf,
    prepare_psf: o.PreparePsf = False,
    bounds: o.Bounds = None,
    weight: o.Weight = "auto",
    noise: o.Noise = None,
    channels: o.Channels = o.Joining.separate,
    eps: o.Eps = None,
    max_iter: o.MaxIter = None,
    option: o.Own = None,
    axes: o.AxisNames = None,
    smooth: o.Smooth = None,
    spacing: o.Spacing = None,
    nodata: o.Nodata = None,
    stack: o.Stack = False,
    suffix: o.Format = None,
    dtype: o.Dtype = None,
    preview: o.Preview = None,
    overwrite: o.Overwrite = False,
    workers: o.Workers = None,
    tile: o.Tile = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Remove a known blur, and noise with it.

    \b
    tvrestore deblur shaken.png sharp.png --psf motion:15,30
    tvrestore deblur stack.tif sharp.tif --psf bead.tif --prepare-psf --bounds 0,
    """
    with Report(as_json, quiet).command() as report:
        limits = values.bounds(bounds)
        chosen = _method("deblur_tv", weight, noise, channels, eps, max_iter, option, bounds=limits)
        chosen = replace(chosen, psf=psf, prepare_psf=prepare_psf)
        from .commands.restore import run

        roles = Axes(axes, smooth, values.spacing(spacing), nodata, stack)
        output = Output(suffix, dtype and dtype.value, overwrite, preview)
        run(inputs, target, chosen, roles, output, Resources(workers, tile, scheduler), report)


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

        run(inputs, Axes(axes, smooth, None, nodata, stack), report)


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
