"""The noise model of an image: a level, times a spectrum.

The flattest small blocks give the level, and show whether the noise is plainly white. If it is
not, large blocks give their spectrum, and `scene` decides whether that is noise. If it is scene,
the noise is the white floor beneath it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Field
from .._messages import Message
from .._warnings import NoiseWarning, warn
from .blocks.blocks import MIN_BLOCKS, Blocks
from .correlation import gaussian_width, significant
from .crops import SMALL, Crops
from .frames import differences, lags_between_planes
from .level import Level, fit_level
from .model import NoiseModel, rescaled
from .scene import signs_of_scene, without_texture
from .spectrum import SIDE, Spectrum
from .standard import mean_and_deviation
from .tails import fit_tails
from .unmeasured import showing_noise, unmeasured_values
from .white import Flattest

_SURE = 100  # large blocks that share no pixels, for a warning
_VISIBLE = 0.01  # of the picture's variance, likewise
_WORTH_SAYING = 2.0  # times the standard deviation of the noise that is removed


class _Fit(NamedTuple):
    """Noise whose variance is so many times its ``level``, with ``lags`` along the blocks' axes."""

    level: Level
    variance: float
    lags: dict[int, Field] | None = None  # None for the floor under a scene
    tails: float = 1.0

    @property
    def mean_variance(self) -> float:
        return self.variance * float(self.level.variance.mean())


def _white(flattest: Flattest) -> _Fit:
    """For blocks whose highest frequencies show white noise."""
    level = flattest.level
    if not level.law.is_constant:  # it has tails of its own, which `stein_kernel` allows for
        return _Fit(level, 1.0)
    tails, variance = fit_tails(flattest.blocks, level.variance, flattest.variance)
    return _Fit(level, variance, tails=tails)


def _plain(blocks: Blocks) -> tuple[Level, _Fit | None]:
    """The level, and the noise if it is plainly white."""
    if not len(blocks):
        return Level.even(blocks), None
    flattest = Flattest.of(blocks, fit_level(blocks, white=False))
    return flattest.level, _white(flattest)._replace(lags={}) if flattest.is_plain else None


def _floor(source: Crops, blocks: Blocks) -> _Fit | None:
    """The white noise under a scene. A level that varies is believed only where that shows."""
    if not len(blocks):
        return None
    flattest = Flattest.of(blocks, fit_level(blocks, white=True), more=True)
    if flattest.shows_floor:
        return _white(flattest)
    # Smaller blocks may fit between the edges.
    each = [Flattest.of(b, Level.even(b)) for b in (blocks, source.blocks(SMALL[1:])) if len(b)]
    variance = each[-1].variance if each[-1].is_plain else min(f.variance for f in each)
    return None if each[0].is_dithered else _Fit(Level.even(blocks), variance)


def _coloured(source: Crops, small: Blocks, first: Level) -> _Fit | None:
    """Noise of any spectrum, or else the floor under it. ``first`` is the level of ``small``."""
    blocks = source.blocks((SIDE,))
    too_small = min(blocks.shape[1], blocks.offsets.size // 6) < 12
    if too_small or len(blocks) < MIN_BLOCKS * blocks.overlap:
        return _floor(source, small)
    spectra = blocks.spectra()
    # The level is measured again at the frequencies where this noise stands out from a scene.
    blocks = Spectrum.of(blocks, spectra, first.at(blocks)).with_bands(blocks, spectra)
    level = fit_level(blocks, white=False)
    spectrum = Spectrum.of(blocks, spectra, level.variance)
    lags = dict(zip(blocks.axes, spectrum.autocorrelation, strict=True))
    fit = _Fit(level, spectrum.variance, lags)
    share = spectrum.variance / (level.variance_of_means(blocks) + spectrum.squares.mean())
    signs = signs_of_scene(blocks, spectrum, share)
    if source.difference is not None:  # the picture is what the frames share
        signs = signs._replace(alone=0)
    if (kept := without_texture(spectrum)) == 1 and signs.is_noise:
        return fit
    floor = _floor(source, small)
    excess = fit.mean_variance / (floor.mean_variance if floor else 1e-30)
    if signs.is_noise and excess * kept > 1:
        return fit._replace(variance=fit.variance * kept)
    is_sure = blocks.axes[0] and len(blocks) > _SURE * blocks.overlap  # in a trace, it is signal
    matters = _VISIBLE < share < 1.5 and excess > _WORTH_SAYING**2  # a wave seems more than all
    if floor and is_sure and matters and signs.is_grain and kept == 1:
        warn(
            Message(
                "The image has an even grain, which may be part of the scene or noise that "
                "neighbours share. It is left in. If it is noise, {noise:give}: twice its standard "
                "deviation, so about {0:.2g}.",
                2 * math.sqrt(fit.mean_variance) * blocks.unit,
            ),
            NoiseWarning,
        )
    return floor


def _fit(crops: Crops, blocks: Blocks, unmeasured: tuple[float, ...]) -> _Fit | None:
    level, fit = _plain(blocks)
    if fit is None and (frames := differences(crops, unmeasured)):
        level, fit = _plain(blocks := frames.blocks())
        return fit or _coloured(frames, blocks, level)
    fit = fit or _coloured(crops, blocks, level)
    if fit is not None and fit.lags is not None and len(blocks):
        for axis in set(range(1, crops.values.ndim)) - set(blocks.axes):
            fit.lags[axis] = lags_between_planes(crops, blocks, axis)
    return fit


def _model(fit: _Fit, crops: Crops) -> NoiseModel:
    law, variance, lags = fit.level.law, fit.variance, fit.lags or {}
    each = tuple(significant(lags.get(axis, np.zeros(0))) for axis in range(1, crops.values.ndim))
    neighbours = float(np.mean([sum(each[axis - 1][:1]) for axis in crops.plane if axis]))
    model = NoiseModel(
        a=law.a * variance,
        b=law.b * variance,
        c=law.c * variance,
        correlation=gaussian_width(neighbours),
        autocorrelation=each if any(each) else (),
        tails=fit.tails,
        field=law.field,
    )
    return rescaled(model, crops.unit, fit.level.dark * crops.unit)


def is_plainly_white(crops: Crops) -> bool:
    """Whether the flattest blocks hold white noise, and little else."""
    return _plain(crops.blocks())[1] is not None


def fit_noise(crops: Crops) -> NoiseModel:
    """The simplest model that some crops support, with their mean as its reference."""
    mean, unit = mean_and_deviation(crops.values, crops.valid)
    if not unit or math.prod(crops.values.shape[1:]) < 2:
        return NoiseModel(reference=mean)
    if not 1e-140 < unit < 1e140:
        raise ValueError(
            f"image varies by {unit:.3g}, so its variance does not fit a float. Rescale it."
        )
    blocks = (crops := replace(crops, unit=unit)).survey()
    if unmeasured := unmeasured_values(blocks, crops.valid):
        crops = crops.without(unmeasured)
        mean, unit = mean_and_deviation(crops.values, crops.valid)
        blocks = (crops := replace(crops, unit=unit or crops.unit)).survey()
    if (fit := _fit(crops, showing_noise(blocks, crops.valid), unmeasured)) is None:
        return NoiseModel(reference=mean)
    return replace(_model(fit, crops), reference=mean, unmeasured=unmeasured)
