"""The one decision between noise and scene, for a spectrum that is not white.

Close spots, fibres, grains and print are random fields with a short correlation, as resampled
noise is. So the flattest blocks are searched for signs of a scene, each in units of the most that
noise is allowed. They add as independent errors do, and the spectrum is noise only if their sum
stays below 1. Noise that is left in can be removed later, but an erased specimen cannot be missed.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from .._linalg.arrays import Field
from .blocks.blocks import Blocks, flattest
from .spectrum import Spectrum, ring, shading
from .white import sparseness

# The most of each sign that noise may show, and the least variety and size of an image with noise.
UNEVEN, SKEWED, SPARSE, TWO_TONED, MISFIT = 5.4, 3.1, 0.33, 0.16, 0.68
EARLY_FALL, FLOOR, VARIETY, PIXELS = 0.235, 0.14, 0.08, 8.2e4
LATE_FALL, CLIFF, SPECKLE = 1.55, 1.9, 7.3  # how much each mark of noise excuses
MAX_EXCUSE = 4.5  # for a small image, since a photograph's texture may have been resampled too
EVEN, DISCOUNT = 0.4, 2.0  # the unevenness of noise itself, and what more of it costs
ALL = 6.0  # the stakes at which a mistake costs the whole texture
_FAIRLY_FLAT = 0.3  # the share of the blocks whose pixels are looked at
# Of the highest frequency along an axis: the lowest, low, middle, high and top rings.
_RINGS: Final = (0.13, 0.25), (0.25, 0.4), (0.4, 0.6), (0.8, 1.0), (1.1, 2.0)


class Signs(NamedTuple):
    """Signs of a scene. Marks of noise excuse the last three."""

    uneven: float  # noise is everywhere alike, whereas texture comes and goes
    skewed: float  # noise is symmetric or narrow, whereas spots and lines are neither
    sparse: float  # noise spreads over a block's frequencies, whereas edges gather in a few
    two_toned: float  # noise has tails, whereas print and patterns keep to two levels
    misfit: float  # filters act along the axes, whereas lattices and fibres lie any way
    alone: float  # noise lies on a picture. If the image shows nothing else, this is the picture.
    early_fall: float  # the spectrum of noise is level at first, whereas a scene's falls at once
    floor: float  # filtered noise keeps falling, whereas a blurred specimen stands on white noise
    small: float  # any image may be all one texture, and a small one is more often

    @property
    def is_noise(self) -> bool:
        return math.hypot(*self) < 1

    @property
    def is_grain(self) -> bool:
        """Whether it is a Gaussian field, so that only its spectrum is in doubt."""
        return math.hypot(1.5 * self.skewed, self.sparse, self.two_toned, self.misfit) < 0.45


def without_texture(spectrum: Spectrum) -> float:
    """The share of a spectrum that is noise. Texture adds about as much as it is uneven."""
    return math.exp(-DISCOUNT * max(spectrum.unevenness - EVEN, 0))


def _moments(spectra: Field, weights: Field, shape: tuple[int, ...]) -> tuple[float, float]:
    """The skewness and the excess kurtosis of the pixels in some blocks."""
    from scipy.fft import idctn

    pixels = idctn(spectra.reshape(*shape, -1), axes=(0, 1), norm="ortho")
    pixels /= np.sqrt(np.square(pixels).mean(axis=(0, 1))) + 1e-30
    squares = np.square(pixels)
    third, fourth = ((squares * x).mean(axis=(0, 1)) * weights for x in (pixels, squares))
    return float(third.sum()), float(fourth.sum()) - 3


def _variety(spectrum: Spectrum, shape: tuple[int, ...]) -> float:
    """How much picture there is: coarse structure that some blocks have more of, or all do.

    A slope does not count. Chance gives about 0.1.
    """
    coarse = np.argsort(np.indices(shape).sum(axis=0), axis=None, kind="stable")[3:10]
    power = spectrum.squares.mean(axis=1) + 1e-30
    each = spectrum.squares[coarse].sum(axis=0) + 1e-30
    rise, usual = (power[k].sum() / spectrum.model[k].sum() for k in (coarse, ~shading(shape)))
    return max(math.log(each.mean() / np.median(each) * max(rise / usual, 1) ** 0.15), 1e-3)


def signs_of_scene(blocks: Blocks, spectrum: Spectrum, share: float) -> Signs:
    """For a spectrum that would be this ``share`` of the picture's variance."""
    shape, power, detail = blocks.shape, spectrum.power, ~shading(blocks.shape)
    chosen, weights = flattest(spectrum.flatness.sum(axis=0), _FAIRLY_FLAT, 16 * blocks.overlap)
    spectra = spectrum.spectra.take(chosen, 1)
    skewness, kurtosis = _moments(spectra * detail[:, None], weights, shape)
    kurtosis += 6 * np.square(power[detail]).sum() / power[detail].sum() ** 2  # few pixels lower it
    strong = spectra[detail & (power >= min(spectrum.variance / 2, power[detail].max()))]
    strong /= np.sqrt(np.einsum("kn,n->k", np.square(strong), weights) + 1e-60)[:, None]

    rings = [ring(shape, *limits) for limits in _RINGS]
    lowest, low, middle, high, top = (math.log(power[each].mean()) for each in rings)
    early, later = max(lowest - low, 0), max(low - middle, 0)  # a Gaussian's later fall is double
    floor = top - math.log(spectrum.model[rings[-1]].mean())
    # Resampling leaves a cliff: several times the fall that came before it. Speckle is skewed, as
    # spots are, but narrower.
    cliff, speckle = max(middle - top - 3 * later, 0), abs(skewness) * max(0.5 - early, 0)
    excuse = 1 + LATE_FALL * abs(high - top) + CLIFF * cliff + SPECKLE * speckle
    # The further the spectrum stands above its top, the more a mistake would cost.
    stakes = max(math.log(spectrum.variance) - top, 0)
    return Signs(
        spectrum.unevenness * (1 + stakes) / UNEVEN,
        abs(skewness) * early * min(stakes, ALL) / SKEWED,
        max(sparseness(strong, weights), 0) / SPARSE,
        max(skewness**2 - kurtosis, 0) / TWO_TONED,
        float(np.abs(power - spectrum.model)[detail].sum() / power[detail].sum()) / MISFIT,
        VARIETY * math.sqrt(min(stakes, ALL) / (1 + SPECKLE * speckle)) / _variety(spectrum, shape),
        max(early - later / 2, 0) / EARLY_FALL / excuse,
        min(max(floor, 0), 1.5) * share / FLOOR / excuse,
        1.13 * max(PIXELS / blocks.num_valid, 1) / min(excuse, MAX_EXCUSE),
    )
