"""The ``psf`` argument: one blur for all channels, or one for each."""

import sys
from typing import Any

import numpy as np

from .._linalg.arrays import Field
from .._linalg.blur.operators import OperatorBlur
from .._linalg.blur.padding import Padding
from .._linalg.blur.psf import Psf, checked_psf, profiles_of
from .._messages import Message
from .._pipeline.source import Source
from .._warnings import warn

Given = Field | OperatorBlur

_STILL_BRIGHT = 0.15  # of the brightest plane's light. A confocal PSF ends well below that.
_FEWEST_PLANES = 7  # a shorter kernel is a simple shape, such as a box, and ends on purpose
_MAX_NEGATIVE = 0.05  # of a PSF's sum: so much may be left by resampling or noise, and is dropped


def _one(psf: Any, shape: tuple[int, ...]) -> Given:
    sparse = sys.modules.get("scipy.sparse")  # if it is not loaded, nothing can be of its types
    if sparse is not None and (sparse.issparse(psf) or hasattr(psf, "matvec")):
        from scipy.sparse.linalg import aslinearoperator

        return OperatorBlur(aslinearoperator(psf), Padding.none(shape))
    return checked_psf("psf", psf)


def _given(psf: Any, has_channels: bool, shape: tuple[int, ...]) -> tuple[Given, ...]:
    """One checked array or operator; or, from a list of them, one for each channel."""
    listed = has_channels and isinstance(psf, list | tuple) and len(psf) > 0
    if listed and all(len(getattr(item, "shape", ())) for item in psf):
        return tuple(_one(item, shape) for item in psf)
    return (_one(psf, shape),)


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


def blurs_for(psf: Any, source: Source) -> tuple[Psf | OperatorBlur, ...]:
    """One blur for all channels, or one for each."""
    smoothed, channel, count = source.layout.smoothed, source.layout.channel, source.num_channels
    given, ndim = _given(psf, channel is not None, source.image_shape), source.image.ndim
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


def refuse_joint(blurs: tuple[Psf | OperatorBlur, ...], bounded: bool) -> None:
    """Raise unless a rotation of the channels leaves the problem as it is."""
    first = blurs[0]
    if bounded:
        reason = "with bounds"
    elif not all(map(first.same_as, blurs)):
        reason = "with a different psf for each channel"
    elif isinstance(first, OperatorBlur) and not first.keeps_constants():
        reason = "with a psf whose rows do not sum to 1"
    else:
        return
    raise ValueError(f"channels='joint' cannot be used {reason}. Pass channels='separate'.")


def _warn_if_cut_off(psf: Psf, shape: tuple[int, ...]) -> None:
    """Of a volume's PSF that ends within the stack, at a plane that is still bright."""
    if len(shape) != 3:
        return
    profiles = profiles_of(psf.values)
    axis = int(np.argmax([each.mean() / each.max() for each in profiles]))  # the optical one
    light, (after, before), length = (
        profiles[axis] / profiles[axis].max(),
        psf.reach[axis],
        shape[axis],
    )
    share = max(light[0] * (before < length - 1), light[-1] * (after < length - 1))
    if len(light) >= _FEWEST_PLANES and share > _STILL_BRIGHT:
        warn(
            Message(
                "psf is cut off after {0} planes, of which the last still has {1:.0%} of the "
                "brightest one's light. That can make false sheets in a stack of {2}. {3}.",
                len(light),
                share,
                length,
                Message(
                    "{prepare_psf:Give} to continue it",
                    prepare_psf=True,
                    for_arrays="Pass the stack's shape to psf.microscope, psf.from_beads or "
                    "psf.prepare",
                ),
            )
        )


def _of_light(blur: Psf | OperatorBlur) -> Psf:
    if isinstance(blur, OperatorBlur):
        raise TypeError("psf is an operator, which only deblur_tv takes. Pass an array.")
    if blur.values.min() >= 0:
        return blur
    kept = np.maximum(blur.values, 0)
    if (negative := kept.sum() - 1) > _MAX_NEGATIVE:
        raise ValueError(
            Message(
                "psf has negative values that add up to {0:.0%} of its sum, but light cannot be "
                "negative. For a measured bead, {1}.",
                negative,
                Message(
                    "{prepare_psf:give}",
                    prepare_psf=True,
                    for_arrays="pass tvrestore.psf.prepare(psf)",
                ),
            )
        )
    return Psf(kept / kept.sum(), blur.centre)


def light_psfs_for(psf: Any, source: Source) -> tuple[Psf, ...]:
    """As `blurs_for`, but a kernel for each channel, with no negative value."""
    psfs = tuple(map(_of_light, blurs_for(psf, source)))
    for each in psfs:
        _warn_if_cut_off(each, source.image_shape)
    return psfs * source.num_channels if len(psfs) == 1 else psfs
