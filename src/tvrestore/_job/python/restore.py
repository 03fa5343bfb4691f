"""`restore_file`."""

import inspect
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

import tvrestore

from ..._checks import choice, flag, integer, is_sequence, number, shown
from ..._io.image import Image
from ..._warnings import heard, warn
from ..files import batch
from ..files.arrays import names_format
from ..files.run import restore
from ..origin import described
from ..report import Entry, Report
from ..settings import COMMON, OPTICS, OPTIONS, TASKS, own_keywords, requested
from .errors import PathLike, as_builtins
from .labels import as_image

_SWITCHES = "stack", "prepare_psf", "despike", "overwrite", "recursive", "resume", "tune_once"


class _Cancelled(BaseException):
    """Carries what the callback raised past the handling of each file's failure."""


class _Report(Report):
    """Warnings go to Python too, and so do the errors that do not end the run."""

    def __init__(self, callback: Callable[[tvrestore.Progress], object] | None) -> None:
        super().__init__()
        self._callback = callback

    def show(self, entry: Entry, kind: str, text: str, cause: BaseException) -> None:
        own = isinstance(cause, tvrestore.ConvergenceWarning | tvrestore.NoiseWarning)
        if kind != "note" and not isinstance(cause, KeyboardInterrupt):
            with heard(None):
                warn(f"{entry['input']}: {text}", type(cause) if own else UserWarning)  # type: ignore[arg-type]

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[float], object]]:
        def advance(share: float) -> None:
            done = (len(self.entries) - 1 + share) / self.planned if self.planned else 0.0
            try:
                if self._callback is not None:
                    self._callback(tvrestore.Progress(min(done, 1.0), 0))
            except Exception as error:
                raise _Cancelled(error) from None

        yield advance


def _function_name(function: Any) -> str:
    name = function if isinstance(function, str) else getattr(function, "__name__", "")
    if name not in TASKS or function not in (name, getattr(tvrestore, name)):
        raise TypeError(
            f"{shown('function', function)} does not restore images. Pass one of "
            f"{', '.join(TASKS)} first."
        )
    return name


def _image(name: str, value: Any) -> Image:
    """An array that is given as the PSF or the mask."""
    if hasattr(value, "dims"):
        return replace(as_image(value), name="array")
    each = name == "psf" and isinstance(value, list | tuple) and hasattr(value[0], "shape")
    if each and len({np.shape(kernel) for kernel in value}) > 1:
        size = np.max([np.shape(kernel) for kernel in value], axis=0)
        starts = [size // 2 - np.array(kernel.shape) // 2 for kernel in value]
        value = [
            np.pad(k, np.c_[at, size - k.shape - at]) for k, at in zip(value, starts, strict=True)
        ]
    values = np.asarray(value)
    ndim = values.ndim - each
    return described(values, "C" * each + "YX"[-ndim:].rjust(ndim, "Q"), "array")


def _checked(name: str, value: Any) -> Any:
    """An option in the type that a job takes."""
    is_path = isinstance(value, str | os.PathLike)
    if name in _SWITCHES:
        return flag(name, value)
    if name in ("max_gap", "workers", "tile"):
        return integer(name, value, 1)
    if name in ("psf", "mask") and not is_path:
        return _image(name, value)
    if name in ("mask", "like", "preview"):
        return Path(value)
    if name == "psf":
        return os.fspath(value)
    if name == "dtype":
        named = value if isinstance(value, str) and value == "input" else np.dtype(value).name
        return choice(name, named, ("float32", "float64", "input"))
    if name == "spacing":
        return tuple(number(name, size, above=True) for size in np.ravel(value))
    if name == "nodata":
        return float(value)
    if name == "only":
        parts = value if is_sequence(value) else [value]
        return tuple(str(a) if isinstance(a, str) else integer(name, a) for a in parts)
    if name in ("axes", "smooth", "format", "scheduler") and not isinstance(value, str):
        raise TypeError(f"{shown(name, value)} is not text. Axes go by their letters, as in 'ZYX'.")
    return tuple(np.asarray(value, object).tolist()) if is_sequence(value) else value


def _refuse_unknown(function: str, given: dict[str, Any], options: set[str]) -> None:
    task, parameters = TASKS[function], inspect.signature(getattr(tvrestore, function)).parameters
    keywords = [*(name for name in COMMON if name in parameters), *own_keywords(function)]
    keywords += OPTICS if task.counts_photons else ()
    unfit = {
        "psf": task.blurs,
        "prepare_psf": task.blurs,
        "mask": task.fills,
        "max_gap": task.fills,
    }
    for name in given:
        if not unfit.get(name, name in options or name in keywords):
            raise TypeError(
                f"restore_file with {function} does not take {name}. Beside the options for "
                f"files, it takes {', '.join(keywords)}."
            )


def restore_file(
    function: Callable[..., Any] | str,
    source: PathLike | Sequence[PathLike],
    destination: PathLike,
    *,
    axes: str | None = None,
    smooth: str | None = None,
    spacing: Sequence[float] | None = None,
    nodata: float | None = None,
    stack: bool = False,
    only: int | str | Sequence[int | str] | None = None,
    despike: bool = False,
    psf: PathLike | ArrayLike | None = None,
    prepare_psf: bool = False,
    mask: PathLike | ArrayLike | None = None,
    max_gap: int | None = None,
    like: PathLike | None = None,
    tune_once: bool = False,
    recursive: bool = False,
    resume: bool = False,
    format: str | None = None,
    dtype: DTypeLike | Literal["input"] | None = None,
    preview: PathLike | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    tile: int | None = None,
    scheduler: str | None = None,
    callback: Callable[[tvrestore.Progress], object] | None = None,
    **arguments: Any,
) -> dict[str, Any]:
    """Restore a file or a folder, as the command line does.

    The axes, the pixel size, the missing pixels and the optics come from each file, and its
    output keeps them. Large files are streamed. Every number is in the file's own values.

    Parameters
    ----------
    function : callable or str
        A denoiser such as `denoise_tv_wiener`, or `deblur_tv`, `deconvolve` or `inpaint_tv`.
    source : path, or sequence of paths
        Image files, zarr stores or folders.
    destination : path
        A file, whose ending chooses the format. For several sources, a folder.
    axes : str, optional
        A letter for each of the file's axes, such as "ZYX", in place of what it says.
    smooth : str, optional
        The axes of one image. By default "ZYX"; "YX" goes plane by plane.
    spacing : sequence of float, optional
        The pixel size along each smoothed axis, in place of the file's.
    nodata : float, optional
        The value of missing pixels, if the file names none.
    stack : bool, optional
        Read a folder of numbered slices as one volume.
    only : int, str or a sequence of those, optional
        The channels to restore, by name or by number from 0. The rest are copied. By default all,
        but `deconvolve` copies transmitted light.
    despike : bool, optional
        First repair hot and dead pixels.
    psf : path, str, array_like or list of arrays, optional
        An image of a point, one for each channel, or a shape such as "gaussian:1.5". Without one,
        `deconvolve` computes each channel's from its optics.
    prepare_psf : bool, optional
        Apply `tvrestore.psf.prepare` to the raw image of a bead.
    mask : path or array_like, optional
        For `inpaint_tv`: not zero where to fill. By default the missing pixels are filled.
    max_gap : int, optional
        For `inpaint_tv`: the widest gap of missing pixels to fill. By default 32, or 8 in a volume.
    like : path, optional
        An earlier output, whose settings and tuned values are taken where none are given here.
    tune_once : bool, optional
        Give all files the noise and the weight of a typical one.
    recursive : bool, optional
        Go into subfolders, and write into subfolders of the same names.
    resume : bool, optional
        Skip the files that an earlier run with these settings has finished.
    format : str, optional
        The ending of the outputs in a folder, such as "ome.tif". By default the input's.
    dtype : {"float32", "float64", "input"}, optional
        By default the input's type, but float32 for `deconvolve`.
    preview : path, optional
        A before-and-after PNG to save, or a folder for them.
    overwrite : bool, optional
        Replace existing outputs. An input is never replaced.
    workers : int, optional
        Threads. By default all cores.
    tile : int, optional
        Use tiles of this side. Large images get tiles anyway.
    scheduler : str, optional
        The address of a dask cluster that solves the tiles.
    callback : callable, optional
        Called with a `Progress` over all files. An exception raised in it ends the run.
    **arguments
        The function's own, such as ``weight``, ``noise`` or ``channels``. For `deconvolve` also
        those of `tvrestore.psf.microscope` but ``shape``, in place of the file's optics. Apart
        from the voxel's size, each of these may be a sequence with one for each channel.

    Returns
    -------
    record : dict
        What ``--json`` prints: ``ok``, a ``summary``, and under ``files`` an entry for each, with
        its ``notes``, ``warnings`` and settings.

    Raises
    ------
    ValueError, TypeError, OSError, ImportError
        For bad settings, and if ``source`` is one file that cannot be restored. Among several, a
        bad file only gives a warning, and its entry has the ``error``.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from tvrestore import denoise_tv_relaxed, save_image
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_image(f"{folder}/raw.tif", np.random.default_rng(0).normal(100, 5, (64, 64)))
    ...     record = restore_file(denoise_tv_relaxed, f"{folder}/raw.tif", f"{folder}/clean.tif")
    >>> round(record["files"][0]["images"][0]["settings"]["info"]["noise"][0]["sigma"])
    5
    """
    options = {name: value for name, value in locals().items() if name in OPTIONS}
    name = _function_name(function)
    given = {k: v for k, v in options.items() if v is not None and v is not False} | arguments
    _refuse_unknown(name, given, {*options})
    own = {key: given.pop(key) for key in own_keywords(name) if key in given}
    given = {key: _checked(key, value) for key, value in given.items() if value is not None}
    inputs = [Path(source)] if isinstance(source, str | os.PathLike) else [*map(Path, source)]
    if not inputs:
        raise ValueError("source is empty. Pass a file, a folder, or a list of those.")
    report, target = _Report(callback), os.fspath(destination)
    report.raises = len(inputs) == 1 and not (
        batch.is_folder(inputs[0]) and (recursive or not stack)
    )
    if not isinstance(source, str | os.PathLike) and not names_format(target):
        target += os.sep  # a list of one goes where a longer list would
    try:
        with as_builtins(inputs[0] if report.raises else None):
            restore(inputs, target, *requested(name, given, own), report)
    except _Cancelled as stop:
        raise stop.args[0] from None
    return report.document()
