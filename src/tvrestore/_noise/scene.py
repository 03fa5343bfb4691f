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

# `python -m benchmarks.noise_constants` varies these. First, the most that noise may show.
UNEVEN, SKEWED, SPARSE, TWO_TONED = 5.0, 2.0, 0.33, 0.11
EARLY_FALL, FLOOR, SHARE = 1.0, 0.75, 0.44
PRIOR, ENOUGH_PIXELS = 0.88, 6.2e4  # the doubt before any sign, and from what size it is least
SMALLNESS = 0.6  # the power with which it grows below that size
# How much each mark of a filter excuses, and all of them at most.
LATE_FALL, CLIFF, ROUGH_TOP, MAX_EXCUSE = 0.37, 0.32, 1.8, 3.0
EVEN, DISCOUNT = 0.4, 2.0  # the unevenness of noise itself, and what more of it costs

_FAIRLY_FLAT = 0.3  # the share of the blocks whose pixels are looked at
_SPECKLE = 0.25  # the skewness of speckle with 64 looks, which is 2 / sqrt(looks)
# Of the highest frequency along an axis: the lowest, low, middle, high and top rings.
_RINGS = (0.13, 0.25), (0.25, 0.4), (0.4, 0.6), (0.8, 1.0), (1.1, 2.0)


class Signs(NamedTuple):
    """Signs of a scene: four that noise cannot give, and four that marks of a filter excuse.

    Attributes
    ----------
    uneven : float
        Noise is everywhere alike, whereas texture comes and goes.
    skewed : float
        Spots and lines are, and are wide. Speckle is too, but has a level spectrum at first.
    sparse : float
        Noise spreads over a block's frequencies, whereas edges and lines gather in a few.
    two_toned : float
        Noise has tails, whereas print and patterns keep to two levels.
    early_fall : float
        The spectrum of noise is level at first, whereas a scene's falls from the start.
    floor : float
        Filtered noise keeps falling, whereas a blurred specimen stands on white noise.
    share : float
        Noise leaves a picture. Only speckle, which is skewed, is often as strong as the scene.
    prior : float
        Any image may be all one texture, and a small one is more often.
    unevenness : float
        No sign, but the logarithm from which the first is made.
    """

    uneven: float
    skewed: float
    sparse: float
    two_toned: float
    early_fall: float
    floor: float
    share: float
    prior: float
    unevenness: float

    @property
    def is_noise(self) -> bool:
        return math.hypot(*self[:-1]) < 1

    @property
    def without_texture(self) -> float:
        """The share of the spectrum that is noise. Texture adds about as much as it is uneven."""
        return math.exp(-DISCOUNT * max(self.unevenness - EVEN, 0))

    @property
    def may_be_noise(self) -> bool:
        """Whether it is an even Gaussian field, so that only its shape is in doubt."""
        return self.without_texture == 1 and math.hypot(self.sparse, self.two_toned) < 0.4


def _moments(spectra: Field, weights: Field, shape: tuple[int, ...]) -> tuple[float, float]:
    """The skewness and the excess kurtosis of the pixels in some blocks."""
    from scipy.fft import idctn

    pixels = idctn(spectra.reshape(*shape, -1), axes=(0, 1), norm="ortho")
    pixels /= np.sqrt(np.square(pixels).mean(axis=(0, 1))) + 1e-30
    squares = np.square(pixels)
    third, fourth = ((squares * x).mean(axis=(0, 1)) * weights for x in (pixels, squares))
    return float(third.sum()), float(fourth.sum()) - 3


def signs_of_scene(blocks: Blocks, spectrum: Spectrum, share: float, is_even: bool) -> Signs:
    """For a spectrum that would be this ``share`` of the picture's variance.

    Unless its level ``is_even``, that may be the texture's, and then makes any top look rough.
    """
    shape, power, detail = blocks.shape, spectrum.power, ~shading(blocks.shape)
    chosen, weights = flattest(spectrum.flatness.sum(axis=0), _FAIRLY_FLAT, 16 * blocks.overlap)
    spectra = spectrum.spectra.take(chosen, 1)
    skewness, kurtosis = _moments(spectra * detail[:, None], weights, shape)
    kurtosis += 6 * np.square(power[detail]).sum() / power[detail].sum() ** 2  # few pixels lower it
    strong = spectra[detail & (power >= min(spectrum.variance / 2, power[detail].max()))]
    strong /= np.sqrt(np.einsum("kn,n->k", np.square(strong), weights) + 1e-60)[:, None]

    rings = [ring(shape, *limits) for limits in _RINGS]
    lowest, low, middle, high, top = (math.log(power[each].mean()) for each in rings)
    floor = top - math.log(spectrum.model[rings[-1]].mean())
    # Resampling leaves no white top, but a cliff: several times the fall that came before it.
    # White noise would also make the top the most even band.
    cliff = middle - top - 3 * max(low - middle, 0)
    rough = spectrum.unevenness(rings[-1]) - spectrum.unevenness(rings[0] | rings[1])
    excuse = 1 + LATE_FALL * abs(high - top) + CLIFF * max(cliff, 0)
    excuse += ROUGH_TOP * min(max(rough, 0), 1) if is_even else 0
    excuse, unevenness = min(excuse, MAX_EXCUSE), abs(spectrum.unevenness(detail))
    # The further the spectrum stands above its top, the more a mistake would cost.
    stakes = max(math.log(spectrum.variance) - top, 0)
    return Signs(
        unevenness * (1 + stakes) / UNEVEN,
        abs(skewness * (lowest - low)) * stakes / SKEWED,
        max(sparseness(strong, weights), 0) / SPARSE,
        max(skewness**2 - kurtosis, 0) / TWO_TONED,
        max(lowest - low, 0) / EARLY_FALL / excuse,
        max(floor, 0) * share / FLOOR / excuse,
        share / (1 + (skewness / _SPECKLE) ** 2) / SHARE / excuse,
        PRIOR * max(ENOUGH_PIXELS / blocks.num_valid, 1) ** SMALLNESS / excuse,
        unevenness,
    )
