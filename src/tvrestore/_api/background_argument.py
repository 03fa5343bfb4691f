"""The ``background`` argument of `deconvolve`."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._checks import number, shown
from .._linalg.blur.psf import Psf
from .._methods.deconvolution.background import darkest_level, sound_pixels
from .._methods.deconvolution.haze import is_hazy, under_haze
from .._noise.unmeasured import measured
from .._pipeline.images import Images
from .._pipeline.request import Request, per_channel
from .._pipeline.sampling.crops import CropSampler
from .._pipeline.sampling.windows import cell_sizes, read_windows
from .._pipeline.source import Source

_WINDOW, _DEEPEST = 2**21, 128  # voxels, and planes


def _middle(source: Source) -> Images:
    """The middle of the middle stack, with enough planes and pixels to hold its own haze."""
    depth = min(source.image_shape[0], _DEEPEST)
    side = math.isqrt(_WINDOW // depth)
    crop = tuple(map(min, source.image_shape, (depth, side, side)))
    sizes = cell_sizes(source, crop)
    return read_windows(source, np.subtract([source.image.shape], sizes) // 2, sizes)


def _estimates(psfs: tuple[Psf, ...], request: Request) -> tuple[float, ...]:
    """The darkest part of the image is sought on many small crops."""
    source, threads = request.source, request.threads
    sampler, levels = CropSampler(source, [], threads.progress), []
    middle = _middle(source) if any(map(is_hazy, psfs)) else None
    for channel, psf in enumerate(psfs):
        crops = sampler.for_noise(channel)
        crops = crops.without(unmeasured := crops.unmeasured())
        level = darkest_level(crops.values, sound_pixels(crops.values, crops.valid, psf))
        if middle is not None and is_hazy(psf):
            values, valid = middle.channel(channel)
            valid = measured(values, valid, unmeasured)
            level = under_haze(values[0], sound_pixels(values, valid, psf)[0], level, psf, threads)
        levels.append(level)
    return tuple(levels)


def backgrounds_for(background: Any, psfs: tuple[Psf, ...], request: Request) -> tuple[float, ...]:
    """One for each channel, as ``psfs`` has."""
    source = request.source
    if not isinstance(background, str):
        return per_channel(
            source, "background", background, partial(number, "background", low=-math.inf)
        )
    if background != "auto":
        raise ValueError(
            f"{shown('background', background)} is unknown here. Pass 'auto', a number, or one "
            "for each channel."
        )
    return _estimates(psfs, request) if source.image.size else (0.0,) * source.num_channels
