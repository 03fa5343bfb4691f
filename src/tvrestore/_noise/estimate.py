"""The noise model of an image, from its flattest blocks.

The high frequencies of a block with little at low frequencies are noise, and for white Gaussian
noise the two are independent, so that choosing by one does not bias the other.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._linalg.arrays import Field
from .blocks import Bands, find_blocks, smallest
from .brightness import fit_curve
from .correlation import fit_colour
from .model import NoiseModel, rescaled
from .standard import standardised

_FLATTEST = 0.05
_CROWDED = 3  # low frequencies over high ones; in the flattest blocks of noise, about 0.5
_ROUNDING = 1e-6  # of the image's standard deviation: what float32 makes of a smooth image


def _flattest_level(bands: Bands) -> float:
    chosen, weights = smallest(bands.structure, _FLATTEST, 64)
    variance = float((bands.level[chosen] * weights).sum())
    return variance if variance > _ROUNDING**2 else 0.0


def _without_flat_blocks(bands: Bands) -> bool:
    flattest = smallest(bands.structure, _FLATTEST, 64)[0]
    return bool(bands.structure[flattest].sum() > _CROWDED * bands.level[flattest].sum())


def fit_noise(
    values: Field, valid: NDArray[np.bool_] | None, spacing: tuple[float, ...]
) -> NoiseModel:
    """The simplest model that a stack of crops supports, with their mean as its reference."""
    data, mean, deviation = standardised(values, valid)
    blocks = find_blocks(data, valid, spacing) if deviation else None
    if blocks is None:
        return NoiseModel(reference=mean)
    if not 1e-140 < deviation < 1e140:
        raise ValueError(
            f"image varies by {deviation:.3g}, so its variance does not fit a float. Rescale it."
        )
    width, colour = fit_colour(blocks)
    bands = blocks.bands(colour)
    if colour is None and _without_flat_blocks(bands):  # smaller ones may fit between the edges
        smaller = find_blocks(data, valid, spacing, small=True)
        bands = min(bands, (smaller or blocks).bands(), key=_flattest_level)
    constant = NoiseModel(a=_flattest_level(bands))
    if constant.a == 0:
        return NoiseModel(reference=mean)
    model = fit_curve(bands, (float(data.min()), float(data.max()))) or constant
    return rescaled(replace(model, correlation=width, reference=0.0), deviation, mean)
