"""The noise against which outliers are judged, measured in spite of them."""

from dataclasses import replace
from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Field
from ..crops import Crops
from ..estimate import fit_noise
from ..model import NoiseModel
from .search import OutlierSearch

Flags = NDArray[np.bool_]

_CLEAR = 6.0  # a threshold. Against texture alone it is about four standard deviations of noise.
_CROWDED = 0.01  # a share of outliers at which some hide behind others
_COMMON = 0.002  # a share of the pixels that a sound camera's hot ones do not reach
_SHOT = 0.7  # of the variance that photons give
_RUN: Final = 16  # pixels, whose mean has a quarter of their noise
_PILED = 0.6  # of the brightest pixel: photons add up to more than one, and impulses do not


def _photon(values: Field, spikes: Flags, rest: Flags) -> tuple[float, float] | None:
    """The dark level and the height of a photon, if that is what the spikes are.

    All light comes in photons. So its variance is about their height times its amount, whereas the
    light around hot pixels is far quieter. Only a counter's dark is so even that rare spikes tell.
    """
    quiet = values[rest].astype(float)
    if len(quiet) < _RUN:
        return None
    dark = np.quantile(quiet[: len(quiet) // _RUN * _RUN].reshape(-1, _RUN).mean(axis=1), 0.1)
    light, height = values[spikes | rest] - dark, np.median(values[spikes]) - dark
    common = len(light) - len(quiet) > _COMMON * len(light) or np.median(quiet) == quiet.min()
    shot_noise = np.square(np.diff(light)).mean() / 2 > _SHOT * height * light.mean()
    return (dark, height) if common and shot_noise and 0 < height < _PILED * light.max() else None


def noise_beside_outliers(
    crops: Crops, step: float, axes: tuple[int, ...]
) -> tuple[NoiseModel, float]:
    """The noise, and the ``step`` between values, which for photons is the height of one."""
    values, known = crops.values, True if crops.valid is None else crops.valid
    # The outliers that show without a noise model would spoil its estimate.
    blind = OutlierSearch(NoiseModel(), _CLEAR, (1, -1), step, axes, spares=False)
    rest = known & ~(spikes := blind(values, crops.valid, crops.threads))
    if spikes.mean() > _CROWDED:
        rest &= ~blind(values, rest, crops.threads)
    model = fit_noise(replace(crops, valid=None if rest.all() else rest))
    # Where most pixels are black, all that stands out is a count, and the rest shows too little.
    is_black = rest.any() and np.median(values[rest]) == values[rest].min()
    bright = replace(blind, noise=NoiseModel() if is_black else model, signs=(1,))
    spikes = bright(values, crops.valid, crops.threads)
    if spikes.any() and (photon := _photon(values, spikes, known & ~spikes)):
        dark, height = photon
        return NoiseModel(a=-dark * height, b=height), max(step, height)
    return model, step
