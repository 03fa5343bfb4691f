"""Whether what the flattest blocks hold is correlated noise, or only texture over white noise.

Missing a correlation leaves some noise, whereas taking texture for it would smooth the texture
away. So each test asks for clear evidence. ``python -m benchmarks.spoiled`` measures the outcome.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field, strides_of
from .._warnings import NoiseWarning, warn
from .bands import Bands, frequencies, split_at_low, weighted
from .blocks import Blocks
from .spectrum import MAX_LAG, Spectrum, autocorrelation_of

_SLOPE = 1.2  # of the power, from the upper frequencies to the highest. Fine grain shows less.
_CROWDED = 1.5  # low frequencies over high ones; in the flattest blocks of white noise, about 0.6
_MIN_BLOCKS = 12  # that share no pixels
_MIN_CORRELATION = 0.12
_BINS = 6  # of brightness
_EVEN, _EVEN_ON_GRID = 1.15, 1.35  # `Spectrum.unevenness` that noise itself may show
_ALL_TEXTURE = 1.33  # the same, above which an image with no stronger structure is one texture
_ABOVE_FLOOR = 4  # times a white floor, from which a bump of the spectrum is not mere texture
_PEAK = 2.5  # of a spectrum over its value at low frequencies: a pattern
_WIDE, _TOO_WIDE = 1.8, 4.0  # the fall of the spectrum at its lowest frequencies


def may_be_coloured(blocks: Blocks, bands: Bands) -> bool:
    """A quick look at small blocks, which ordinary noise passes."""
    if bands.freedom < 16:
        return False
    chosen, weights = bands.flattest()
    power = (blocks.power[:, chosen] * weights).sum(axis=1)
    (low, high), (down, across) = split_at_low(blocks.shape), frequencies(blocks.shape)
    level = power[high].mean()
    margin = 4 * np.sqrt(blocks.overlap * (weights**2).sum() / bands.freedom)
    for along, other in (down, across), (across, down):
        if (top := high & (along >= 0.75)).any():
            slope = power[high & ~top].mean() / max(power[top].mean(), 1e-30)
            stripes = power[(other == 0) & (along >= 0.5)].mean() > 2 * level
            if stripes or not 1 / (_SLOPE + margin) < slope < _SLOPE + margin:
                return True
    return bool(power[low].mean() > _CROWDED * level)


@dataclass(frozen=True)
class Colour:
    """The ``variance`` of noise in the flattest blocks, and its ``lags`` along the blocks' axes.

    Where the blocks are ``textured``, their ``bands`` cannot be trusted for a brightness curve.
    """

    variance: float
    lags: dict[int, Field]
    bands: Bands
    textured: bool


def _warn_of_width() -> None:
    warn(
        "The image seems to have noise that is correlated over more pixels than can be measured, "
        "as after a strong enlargement, so that noise is left in. Restore it before it is "
        "enlarged, or pass weight: about three times the noise's standard deviation.",
        NoiseWarning,
    )


def _significant(lags: Field) -> Field:
    """Without the last lags that are too weak to tell from the error of their estimate."""
    if np.abs(lags).max(initial=0) < _MIN_CORRELATION:
        return lags[:0]
    return lags[: np.flatnonzero(np.abs(lags) > _MIN_CORRELATION / 2)[-1] + 1]


def fit_colour(blocks: Blocks, on_grid: bool) -> Colour | None:
    """From large blocks. None if the noise is white for all that they show.

    Noise that lies ``on_grid`` is uneven by itself, and less in doubt.
    """
    if min(blocks.shape[1], blocks.offsets.size // 6) < 12:
        return None
    if len(blocks.starts) < _MIN_BLOCKS * blocks.overlap:
        return None
    spectrum = Spectrum.of(blocks)
    variance, floor, uneven = (
        spectrum.variance,
        spectrum.ring(1, 2),
        spectrum.unevenness(blocks, _BINS),
    )
    pairs = zip(blocks.axes, spectrum.factors, strict=True)
    factors = {axis: factor for axis, factor in pairs if len(factor) > 1}
    lags = {axis: _significant(autocorrelation_of(factor)) for axis, factor in factors.items()}
    if not any(map(len, lags.values())) or any(
        f.max() > _PEAK * f[:3].mean() and f.argmax() for f in factors.values()
    ):
        return None
    bands = spectrum.bands(blocks)
    image_variance = float(blocks.mean.var() + blocks.power.mean(dtype=float))
    stands_alone = np.median(bands.level) < 2 * variance > 0.16 * image_variance
    if stands_alone and uneven > _ALL_TEXTURE and not on_grid:
        return None
    sloped = not 1 / 1.3 < spectrum.ring(0.75, 1) / floor < 1.3
    fall = spectrum.ring(0.13, 0.2) / spectrum.ring(0.2, 0.3)
    if fall > _TOO_WIDE:
        if (
            uneven < _ALL_TEXTURE
            and 300 * floor < variance
            and 1e-3 < variance / image_variance < 0.5
        ):
            _warn_of_width()
        return None
    smooth = fall > _WIDE and variance > 0.6 * image_variance
    if not (sloped or on_grid) and (smooth or uneven > _ALL_TEXTURE):
        return None  # white noise on a texture
    # Texture adds to the estimate about as much as it makes it uneven.
    even, power = (_EVEN_ON_GRID, 0.9) if on_grid else (_EVEN, 2)
    share = min((even / uneven) ** power, 1)
    if share * variance < 0.8 * (min(floor, variance) if sloped else _ABOVE_FLOOR * floor):
        return None
    overall = min(spectrum.unevenness(blocks), uneven**2.5)  # the rest may follow the brightness
    share = min(share, (even / overall) ** min(power, 1.3))
    return Colour(variance * share, lags, bands, uneven > _ALL_TEXTURE)


def lags_between_planes(
    blocks: Blocks, bands: Bands, valid: NDArray[np.bool_] | None, axis: int
) -> Field:
    """The autocorrelation along an axis that leaves the blocks' plane, in the flattest blocks."""
    stride, length = strides_of(blocks.values.shape)[axis], blocks.values.shape[axis]
    flat, high = blocks.take(bands.flattest(0.1)[0]), split_at_low(blocks.shape)[1]
    lags: list[float] = []
    while len(lags) < min(MAX_LAG, length // 2):
        lag = len(lags) + 1
        here = flat.take(flat.starts // stride % length + lag < length)
        there = replace(here, starts=here.starts + lag * stride)
        if valid is not None:
            whole = there.gather(valid).all(axis=(0, 1))
            here, there = here.take(whole), there.take(whole)
        if len(here.starts) < _MIN_BLOCKS * blocks.overlap:
            break
        a, b = here.spectra(), there.spectra()
        ratios = 2 * weighted(a * b, high) / np.maximum(weighted(a * a + b * b, high), 1e-30)
        lags.append(float(np.median(ratios)))
        if abs(lags[-1]) < _MIN_CORRELATION / 2:
            break
    return _significant(np.array(lags))
