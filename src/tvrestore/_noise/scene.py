"""The one decision between noise and scene, for a spectrum that is not white.

Close spots, fibres, grains and print are random fields with a short correlation, as resampled
noise is. So the flattest blocks are searched for signs of a scene, each in units of the most that
noise is allowed. They add as independent errors do, and the spectrum is noise only if their sum
stays below 1. Noise that is left in can be removed later, but an erased specimen cannot be missed.
"""

import math
from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Field
from .blocks.blocks import Blocks, flattest
from .spectrum import Spectrum, ring, shading
from .white import sparseness

# `python -m benchmarks.noise_constants` varies these.
FEW_BLOCKS = 9.0  # over the root of their number: a fall that is assumed, for want of evidence
LATE_FALL, ANY_FALL = 1.3, 0.35  # an early fall may be so many times the late one, plus this
FLOOR = 0.7  # the logarithm of a white floor over the model, for noise as strong as the picture
SHARE = 0.67  # of the picture's variance
TWO_TONED = 0.25
UNEVEN = 1.5
SPARSE = 0.5
EVEN, DISCOUNT = 0.3, 1.5  # the unevenness of noise itself, and what more of it costs
ROUGH_TOP = 3.0  # how much a top that is no noise excuses the spectrum's shape
_FAIRLY_FLAT = 0.3  # the share of the blocks whose pixels are looked at
_SKEWED = 0.25  # the skewness of speckle with 64 looks
_LOW, _MIDDLE, _HIGH, _TOP = (0.13, 0.25), (0.25, 0.4), (0.8, 1.0), (1.1, 2.0)


class Signs(NamedTuple):
    """Signs of a scene, in what noise could not be, and then in what it seldom is.

    Attributes
    ----------
    uneven : float
        Noise is everywhere alike, whereas texture comes and goes.
    sparse : float
        Noise spreads over a block's frequencies, whereas edges and lines gather in a few.
    two_toned : float
        Noise has tails, whereas print and patterns keep to two levels.
    wide : float
        The spectrum of noise is level at first, and falls late. A scene's falls early.
    floor : float
        Filtered noise keeps falling, whereas a blurred specimen stands on white noise.
    share : float
        Noise leaves a picture. Only speckle, which is skewed, is often as strong as the scene.
    """

    uneven: float
    sparse: float
    two_toned: float
    wide: float
    floor: float
    share: float

    @property
    def is_noise(self) -> bool:
        return math.hypot(*self) < 1

    @property
    def without_texture(self) -> float:
        """The share of the spectrum that is noise. Texture adds about as much as it is uneven."""
        return math.exp(-DISCOUNT * max(self.uneven * UNEVEN - EVEN, 0))

    @property
    def may_be_noise(self) -> bool:
        """Whether it is an even Gaussian field, so that only its shape or size is in doubt."""
        return self.without_texture == 1 and math.hypot(self.sparse, self.two_toned, self.share / 8) < 0.3


def _moments(spectra: Field, weights: Field, shape: tuple[int, ...]) -> tuple[float, float]:
    """The skewness and the excess kurtosis of the pixels in some blocks, without their shading."""
    from scipy.fft import idctn

    detail = (spectra * ~shading(shape)[:, None]).reshape(*shape, -1)
    pixels = idctn(detail, axes=(0, 1), norm="ortho")
    pixels /= np.sqrt(np.square(pixels).mean(axis=(0, 1))) + 1e-30
    squares = np.square(pixels)
    third, fourth = ((squares * x).mean(axis=(0, 1)) * weights for x in (pixels, squares))
    return float(third.sum()), float(fourth.sum()) - 3


def signs_of_scene(blocks: Blocks, spectrum: Spectrum, share: float) -> Signs:
    """For a spectrum that would be this ``share`` of the picture's variance."""
    shape, power, model = blocks.shape, spectrum.power, spectrum.model

    def fall(first: tuple[float, float], second: tuple[float, float]) -> float:
        ratio = power[ring(shape, *first)].mean() / power[ring(shape, *second)].mean()
        return math.log(ratio)

    chosen, weights = flattest(spectrum.flatness.sum(axis=0), _FAIRLY_FLAT, 16 * blocks.overlap)
    spectra, top = spectrum.spectra[:, chosen], ring(shape, *_TOP)
    skewness, kurtosis = _moments(spectra, weights, shape)
    detail = power[~shading(shape)]
    kurtosis += 6 * np.square(detail).sum() / detail.sum() ** 2  # few independent pixels lower it
    strong = (power > 0.5 * spectrum.variance) & ~shading(shape)
    whitened = spectra[strong] / np.sqrt(np.einsum("kn,n->k", spectra[strong] ** 2, weights))[:, None]
    # White noise would make the top the most even band. If it is not, it is the scene's detail.
    rough = spectrum.unevenness(top) - spectrum.unevenness(ring(shape, _LOW[0], _MIDDLE[1]))
    excuse = 1 + ROUGH_TOP * min(max(rough, 0), 1)
    early = max(fall(_LOW, _MIDDLE), 0) + FEW_BLOCKS / math.sqrt(len(blocks) / blocks.overlap)
    return Signs(
        abs(spectrum.unevenness(~shading(shape))) / UNEVEN,
        max(sparseness(whitened, weights), 0) / SPARSE,
        max(skewness**2 - kurtosis, 0) / TWO_TONED,
        early / (LATE_FALL * abs(fall(_HIGH, _TOP)) + ANY_FALL) / excuse,
        max(math.log(power[top].mean() / model[top].mean()), 0) * share / FLOOR / excuse,
        share / (1 + (skewness / _SKEWED) ** 2) / SHARE,
    )
