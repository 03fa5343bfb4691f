"""The public way to control tiles."""

from collections.abc import Callable
from typing import Any

from .._checks import shown
from .._pipeline.tile_options import Tiled, TileOptions


def restore_tiled(
    solver: Callable[..., Any],
    image: Any,
    *args: Any,
    chunks: Any = "auto",
    depth: Any = "auto",
    **kwargs: Any,
) -> Any:
    """Restore an image of any size, lazily, in overlapping tiles that leave no seams.

    The noise, the weight and the iteration count are tuned now, on a bounded sample. With a
    given weight and ``eps=0`` nothing is read until the result is computed. Passing a dask array
    straight to a solver is the same as calling this with the defaults.

    Parameters
    ----------
    solver : callable
        One of this package's solvers, such as `denoise_tv_relaxed`.
    image : array_like
        A NumPy, memory-mapped, zarr or dask array, an `xarray.DataArray` or `xarray.Dataset`, or
        any object with ``shape``, ``dtype`` and slicing that several threads may use.
    *args
        The solver's next arguments.
    chunks : "auto", int, sequence or dict, optional
        The chunks of the result: one size for the smoothed axes, one for each of those, one for
        every axis, or a dict by axis or dimension; -1 is a whole axis. By default they are
        multiples of the input's, chosen to fit about 400 MB with little overlap.
    depth : "auto", int, sequence or dict, optional
        The halo in pixels, given like ``chunks``. Only smoothed axes get one. By default it comes
        from the method and the iteration count, and is capped with a warning if impractical.
    **kwargs
        The solver's keywords.

    Returns
    -------
    restored : dask.array.Array
        Inside a `xarray.DataArray` or `xarray.Dataset` if ``image`` is one.
    info : Info
        If ``return_info`` is set.

    Examples
    --------
    >>> import numpy as np
    >>> from tvrestore import denoise_tv_relaxed
    >>> image = np.random.default_rng(0).normal(size=(300, 400))
    >>> restore_tiled(denoise_tv_relaxed, image, weight=0.5, chunks=200).chunks
    ((200, 100), (200, 200))
    """
    if not callable(solver):
        raise TypeError(
            f"{shown('solver', solver)} is not a function. Pass the solver first, as in "
            "restore_tiled(denoise_tv_relaxed, image)."
        )
    return solver(Tiled(image, TileOptions(chunks, depth)), *args, **kwargs)
