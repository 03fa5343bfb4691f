"""The ``psf`` argument: one blur for all channels, or one for each."""

import sys
from typing import Any

import numpy as np

from .._core.problem import Field
from .._linalg.blur.operators import OperatorBlur
from .._linalg.blur.psf import Psf, checked_psf

Given = Field | OperatorBlur


def _one(psf: Any) -> Given:
    sparse = sys.modules.get("scipy.sparse")  # if it is not loaded, nothing can be of its types
    if sparse is not None and (sparse.issparse(psf) or hasattr(psf, "matvec")):
        from scipy.sparse.linalg import aslinearoperator

        return OperatorBlur(aslinearoperator(psf))
    return checked_psf("psf", psf)


def given_blurs(psf: Any, has_channels: bool) -> tuple[Given, ...]:
    """One checked array or operator; or, from a list of them, one for each channel."""
    listed = has_channels and isinstance(psf, list | tuple) and len(psf) > 0
    if listed and all(len(getattr(item, "shape", ())) for item in psf):
        return tuple(map(_one, psf))
    return (_one(psf),)


def _by_channel(
    array: Field, ndim: int, smoothed: tuple[int, ...], channel: int | None, count: int
) -> list[Field]:
    """The kernels in an array that may be laid out like the image."""
    if array.ndim == ndim > len(smoothed):
        stack = tuple(axis for axis in range(ndim) if axis not in smoothed and axis != channel)
        if all(array.shape[axis] == 1 for axis in stack):
            array = array.squeeze(stack)
    if channel is not None and array.ndim == len(smoothed) + 1:
        for axis in sum(other < channel for other in smoothed), 0:
            if array.shape[axis] in (1, count):
                return list(np.moveaxis(array, axis, 0))
    return [array]


def _psf(array: Field, ndim: int, channel: int | None) -> Psf:
    if array.ndim == ndim:
        return Psf.of(array)
    problem = f"psf has {array.ndim} dimensions but the image is smoothed along {ndim} axes."
    if array.ndim < ndim:
        colour = "For a colour image pass channel_axis=-1. " * (channel is None)
        raise ValueError(f"{problem} {colour}For a stack, name the axes that are blurred in axes.")
    raise ValueError(
        f"{problem} Its shape is {array.shape}. Pass a psf with {ndim} dimensions, or with "
        "channel_axis a list of one for each channel."
    )


def arranged_blurs(
    given: tuple[Given, ...], ndim: int, smoothed: tuple[int, ...], channel: int | None, count: int
) -> tuple[Psf | OperatorBlur, ...]:
    """One blur, or ``count``, for an image of ``ndim`` axes."""
    parts: Any = given
    if len(given) == 1 and isinstance(given[0], np.ndarray):
        parts = _by_channel(given[0], ndim, smoothed, channel, count)
    if len(parts) not in (1, count):
        raise ValueError(
            f"psf has {len(parts)} entries but the image has {count} channels. Pass one array, or "
            "a list of one for each channel."
        )
    return tuple(
        part if isinstance(part, OperatorBlur) else _psf(part, len(smoothed), channel)
        for part in parts
    )
