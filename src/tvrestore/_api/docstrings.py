"""The documentation of the arguments that all solvers share."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_PARTS = {
    "image": """\
image : array_like
    Real numbers, in any number of dimensions. A dask array gives a lazy result, and a masked
    array keeps its mask. An `xarray.DataArray` keeps its labels, units and encoding, and what its
    ``_FillValue``, ``missing_value`` or ``nodata`` marks is invalid. An `xarray.Dataset` is
    restored variable by variable.""",
    "shared": """\
channel_axis : int or str, optional
    The axis that holds colours or bands, or the name of that dimension. It is never guessed.
channels : {"separate", "joint"}, optional
    Separate channels do not affect each other. Joint ones are scaled to equal noise and rotated
    to their principal components, each with its own weight, strongest first. That suits colour
    and multispectral images.
    An invalid sample is predicted from its pixel's other channels, which are then restored.
axes : int or str, or a sequence of those, optional
    The axes to smooth along; by default all but ``channel_axis``. The others form a stack of
    independent images that share one weight.
spacing : sequence of float, dict or "coords", optional
    The pixel size along each of ``axes``, in any one unit. For a `xarray.DataArray` also a dict by
    dimension, or "coords" for the steps of evenly spaced coordinates.
mask : array_like of bool, optional
    True where pixels are valid; it is broadcast to the image. NaN, infinities and masked entries
    are invalid too. An invalid pixel influences nothing and comes back unchanged.
noise : float or NoiseModel, or a sequence with one for each channel, optional
    A standard deviation or a model. By default it is estimated if ``weight`` is a rule.
preserve_range : bool, optional
    Keep an integer image's values. Otherwise they are scaled as by `skimage.util.img_as_float`.
    ``weight`` and ``noise`` are in the units that result. Floats are never rescaled.
    A `xarray.DataArray` that has units or nodata, or comes from a file, is scaled back afterwards.
dtype : dtype, optional
    The type of the result: by default float32 for float16 and float32, and otherwise float64.
    An integer type undoes the input's scaling, then rounds and saturates.
workers : int, optional
    The number of threads: by default all usable cores, and one inside a dask task. The result
    does not depend on it.
callback : callable, optional
    Called with a `Progress` about ten times a second. An exception raised in it cancels the call.
return_info : bool, optional
    Also return an `Info`.""",
    "returns": """\
restored : ndarray
    In the shape of ``image``.
info : Info
    The tuned values and the accuracy reached, if ``return_info`` is set. For a `xarray.Dataset`,
    a dict by variable.""",
}


def documented(function: Function) -> Function:
    """Fill the lines ``{image}``, ``{shared}`` and ``{returns}`` of a docstring."""
    if function.__doc__:
        text = inspect.cleandoc(function.__doc__)
        for name, part in _PARTS.items():
            text = text.replace(f"{{{name}}}", part)
        function.__doc__ = text
    return function
