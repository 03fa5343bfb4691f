"""The commands and their help."""

from collections.abc import Mapping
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

    Reads and writes TIFF, ImageJ TIFF, OME-TIFF, GeoTIFF, OME-Zarr, zarr, PNG, JPEG and .npy.
    Large files are streamed. The output keeps the input's type, units and calibration.
    """


def _restore(function: str, given: Mapping[str, Any], report: Report) -> None:
    """Run a public function with a command's arguments, given by name."""
    from .commands.restore import run

    arguments = {
        "weight": values.weight(given["weight"]),
        "noise": values.noise(given["noise"]),
        "channels": given["channels"].value,
        "eps": given["eps"],
        "max_num_iter": given["max_iter"],
        "bounds": values.bounds(given.get("bounds")),
    }
    arguments = {name: value for name, value in arguments.items() if value is not None}
    arguments |= values.own_options(function, given["option"] or ())
    spacing = given["spacing"]
    if spacing is not None:
        spacing = values.numbers("--spacing", spacing, "numbers such as 3,1,1")
    dtype = given["dtype"] and given["dtype"].value
    run(
        given["inputs"],
        given["target"],
        Method(function, arguments, given.get("psf"), given.get("prepare_psf", False)),
        Axes(given["axes"], given["smooth"], spacing, given["nodata"]),
        Output(given["suffix"], dtype, given["overwrite"], given["preview"]),
        Resources(given["workers"], given["tile"], given["scheduler"]),
        report,
    )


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
        _restore(known[method], locals(), report)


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
        _restore("deblur_tv", locals(), report)


@app.command()
def noise(
    inputs: o.Inputs,
    axes: o.AxisNames = None,
    smooth: o.Smooth = None,
    nodata: o.Nodata = None,
    as_json: o.Json = False,
) -> None:
    """Measure the noise of each channel, in the file's own values."""
    with Report(as_json).command() as report:
        from .commands.noise import run

        run(inputs, Axes(axes, smooth, None, nodata), report)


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
