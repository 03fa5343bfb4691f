"""Images with a known truth that between them reach every automatic choice, in named groups."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import skimage
from PIL import Image
from scipy import ndimage

import tvrestore as tv

from . import harm, scenes, specimens, spoiled
from .common import noisy, read, rms, set12
from .deblurring import levin
from .elastica import curved_shapes
from .tuning import PAIRS

SPOILS = [spoil for variants in spoiled.KINDS.values() for spoil in variants.values()]


class Trial(NamedTuple):
    clean: np.ndarray
    image: np.ndarray
    call: Callable = tv.denoise_tv_relaxed
    where: object = ...

    def gain(self):
        """In decibels over the input. Errors far too small to be seen do not count."""
        result, least = self.call(self.image.astype("f4"), workers=1), 0.003 * self.image.std()
        before, after = (rms((each - self.clean)[self.where]) for each in (self.image, result))
        return 20 * np.log10(np.hypot(before, least) / np.hypot(after, least))


def _views(rng, side, count):
    every = harm.photographs()
    return [harm.crop(every[k], rng, side) for k in rng.integers(len(every), size=count)]


def mixtures(rng):
    for view in _views(rng, 256, 100):
        clean, image, inside = harm.mixture(view, rng)
        yield Trial(clean, image, where=inside)


def real_noise(rng):
    for k, view in enumerate(_views(rng, 256, 3 * len(SPOILS))):
        yield Trial(view, SPOILS[k // 3](view, (0.02, 0.05, 0.1)[k % 3], rng))


def photographs(rng):
    yield from (Trial(view, rng.normal(view, 0.02)) for view in _views(rng, 128, 150))
    for k, clean in enumerate(set12()[7:] * 2):
        photons = 3 * 2**k
        yield Trial(clean, rng.normal(clean, (5 + 2 * k) / 255))
        yield Trial(clean, rng.poisson(photons * clean) / photons)


def crowded(rng):
    for kind in scenes.KINDS:
        for shade, sigma in (0, 0.02), (0, 0.06), (1, 0.01), (1, 0.04):
            clean = scenes.crowded(kind, rng.integers(1000)) + shade * np.linspace(0, 2, 256)
            yield Trial(clean, rng.normal(clean, sigma))
        light = 10 + 900 * scenes.crowded(kind, rng.integers(1000))
        yield Trial(light, rng.poisson(light))
        small = scenes.crowded(kind, rng.integers(1000), 128)
        yield Trial(*(ndimage.zoom(each, 2) for each in (small, rng.normal(small, 0.02))))
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(256)] * 2)) + 0.02
    for power in 0.8, 1, 1.3:
        rough = np.fft.ifft2(np.fft.fft2(rng.normal(size=(256, 256))) / frequency**power).real
        yield Trial(rough, rng.normal(rough, 0.01 * np.ptp(rough)))


def fluorescence(rng):
    for name in PAIRS:
        clean, image = (read(f"microscopy/pairs/{name}_{k}.tif") for k in ("clean", "noisy"))
        clean = np.polyval(np.polyfit(clean.ravel(), image.ravel(), 1), clean)
        yield Trial(clean, image)
        for top, left in rng.integers(257, size=(4, 2)):
            yield Trial(*(each[top : top + 256, left : left + 256] for each in (clean, image)))


def films(rng):
    """Crowded scenes that stand still, drift, or have noise that outlasts a frame."""
    for k, kind in enumerate(scenes.KINDS):
        scene = scenes.crowded(kind, rng.integers(1000), 128)
        clean = np.array([np.roll(scene, t * (k % 3 == 1), 1) for t in range(6)])
        noise = rng.normal(0, 0.1, (7, *scene.shape))
        image = clean + noise[1:] + noise[:-1] * (k % 3 == 2)
        yield Trial(clean, image, partial(tv.denoise_tv_relaxed, axes=(1, 2)))


def volumes_and_traces(rng):
    for widths in 0, (1, 0, 0), (0, 0.7, 0.7):
        blobs = ndimage.gaussian_filter(skimage.data.binary_blobs(56, 0.3, 3, rng=rng) * 1.0, 1)
        yield Trial(blobs, spoiled.blurred(blobs, 0.2, rng, widths))
    steps, wave = np.repeat(rng.normal(0, 4, 60), 500), np.sin(np.arange(20_000) / 12)
    smooth = ndimage.gaussian_filter(rng.normal(size=60_000), 2)
    for clean, sigma, width in (steps, 1, 0), (steps, 1, 1), (wave, 0.02, 0), (smooth, 0.02, 0):
        yield Trial(clean, spoiled.blurred(clean, sigma, rng, width))


def counts(rng):
    """Single photons, noise under a grey level, and speckle."""
    for photons, view in zip((0.01, 0.03, 0.1, 0.3, 1), _views(rng, 256, 5), strict=True):
        yield Trial(photons * view, rng.poisson(photons * view))
    for sigma, view in zip((0.2, 0.25, 0.3, 0.4), _views(rng, 256, 4), strict=True):
        yield Trial(12 * view, rng.normal(12 * view, sigma).round())
    for looks, view in zip((1, 4, 16, 64), _views(rng, 256, 4), strict=True):
        power = 10 ** (2 * view)
        yield Trial(power, power * rng.gamma(looks, 1 / looks, view.shape))


def sparse(rng):
    """Flat images, and a few spots in a large one, which are scored on and around the spots."""
    for side in 1, 3, 8:
        tiles = np.kron(rng.random((side, side)), np.ones((384 // side,) * 2))
        yield Trial(tiles, rng.normal(tiles, 0.1))
    for height, width in (3, 2), (5, 2), (10, 1.3), (40, 1.3):
        spots = np.zeros((768, 768))
        spots[tuple(rng.integers(8, 760, (2, 8)))] = 2 * np.pi * height * width**2
        spots = ndimage.gaussian_filter(spots, width)
        yield Trial(spots, rng.normal(spots), where=spots > 0.01 * height)


def unmeasured(rng):
    """Padding, saturation and clipping; and what has constant patches but none of those."""
    inside = np.tri(256, 256, 100, bool)
    for k, view in enumerate(_views(rng, 256, 12)):
        photons, high = (0.5, 4, 30, 200)[k % 4], np.quantile(view, 0.8)
        if k < 8:
            clean = photons * view + 100 * (k < 4)
            yield Trial(clean * inside, (rng.poisson(photons * view) + 100 * (k < 4)) * inside)
        yield Trial(view.clip(0, high), rng.normal(view, 0.01 * (1 + k)).clip(0, high))
    for gain in 30, 8000:
        light = ndimage.gaussian_filter(gain * (rng.random((200, 200)) < 0.002) * 1.0, 1.3)
        yield Trial(light, rng.poisson(light))
    for view in _views(rng, 256, 2):
        dots = np.asarray(Image.fromarray((255 * view).astype("u1")).convert("1"), float)
        yield from (Trial(each, each) for each in (dots, (8 * view).round()))
    yield from (Trial(each, each) for each in curved_shapes().values())


def colour(rng):
    joint = partial(tv.denoise_tv_relaxed, channel_axis=-1, channels="joint")
    for shared, clean in enumerate((skimage.data.astronaut(), skimage.data.coffee()) * 2):
        clean, common = harm.crop(clean / 255, rng, 256), rng.normal(size=(256, 256, 1))
        yield Trial(clean, rng.normal(clean, 0.04) + 0.02 * shared * common, joint)


def _blurred(clean, k):
    blur = (tv.psf.gaussian(1.3), levin(5), tv.psf.disk(3), tv.psf.gaussian(2.2))[k % 4]
    blur = blur / blur.sum()
    return ndimage.convolve(clean, blur), partial(tv.deblur_tv, psf=blur)


def deblurring(rng):
    spoils = [*SPOILS, *[lambda clean, sigma, rng: rng.normal(clean, sigma)] * 8]
    for k, view in enumerate(_views(rng, 128, len(spoils))):
        image, call = _blurred(view, k)
        yield Trial(view, spoils[k](image, (0.005, 0.01, 0.03)[k % 3], rng), call)


def odd_deblurring(rng):
    """No noise, only rounding, crowded scenes, a star, and beads under a PSF that is too wide."""
    for k, view in enumerate(_views(rng, 128, 8)):
        image, call = _blurred(view, k)
        yield Trial(view, image if k < 4 else (255 * image).round() / 255, call)
    for k, kind in enumerate(("spots", "membranes", "fibres", "clouds")):
        image, call = _blurred(scene := scenes.crowded(kind, rng.integers(1000), 160), k)
        yield Trial(scene, rng.normal(image, 0.003), call)
    for height, view in zip((1e2, 1e4), _views(rng, 128, 2), strict=True):
        scene, far = view.copy(), np.ones(view.shape, bool)
        scene[50, 50], far[30:70, 30:70] = height, False
        image, call = _blurred(scene, 0)
        yield Trial(scene, rng.normal(image, 0.01), call, far)
    bead = 100 + 4000.0 * (np.hypot(*np.ogrid[-40:40, -40:40]) < 5)
    for wrong in tv.psf.gaussian(1.7), tv.psf.gaussian(2.5), tv.psf.disk(4.5):
        image = rng.normal(ndimage.gaussian_filter(bead, 1.5))
        yield Trial(bead, image, partial(tv.deblur_tv, psf=wrong))


def deconvolution(rng):
    blur = tv.psf.gaussian(1.5)
    for kind in specimens.KINDS:
        for photons in 10, 1000:
            plane = specimens.specimen(kind, (8, 140, 140), rng.integers(1000)).sum(axis=0)
            image, clean = specimens.record(plane, blur, photons)
            yield Trial(clean, image, partial(tv.deconvolve, psf=blur))
    for height in 0, 4:  # nothing to see, and a few faint spots in a large image
        spots = np.zeros((700, 700))
        spots[tuple(rng.integers(8, 692, (2, 3)))] = 150 * height
        image = rng.poisson(50 + ndimage.convolve(spots, blur))
        yield Trial(50 + spots, image, partial(tv.deconvolve, psf=blur))
    plane = 100 * _views(rng, 128, 1)[0]
    yield Trial(plane, ndimage.convolve(plane, blur), partial(tv.deconvolve, psf=blur, noise=0))


def other_methods(rng):
    cleans = *_views(rng, 192, 3), *curved_shapes().values()
    for k, clean in enumerate(cleans):
        image = noisy(clean, (10, 25, 50)[k % 3] / 255, k)
        yield from (Trial(clean, image, f) for f in (tv.denoise_elastica, tv.denoise_tv_wiener))
    for share, view in zip((0.01, 0.03, 0.4), _views(rng, 128, 3), strict=True):
        fill = partial(tv.inpaint_tv, holes=rng.random(view.shape) < share, weight="auto")
        yield Trial(view, rng.normal(view, 0.06), fill)


def _despiked(image, workers):
    return tv.inpaint_tv(image, tv.find_outliers(image), workers=workers)


def hot_pixels(rng):
    """The truth is the image without them. Single photons of varying height are none."""
    for share, view in zip((0.001, 0.004, 0.02, 0.05), _views(rng, 180, 4), strict=True):
        image = rng.poisson(60 * view) + 100
        yield Trial(image, image + (rng.random(view.shape) < share) * 300 * view[::-1], _despiked)
    for dark in 0.001, 0.005, 0.05:
        photons = rng.poisson(dark + 2 * (np.hypot(*np.ogrid[-90:90, -90:90]) < 20))
        image = rng.normal(100 + rng.gamma(5 * photons + 1e-9, 16), 2)
        yield Trial(image, image, _despiked)


GROUPS = (
    *(mixtures, real_noise, photographs, crowded, fluorescence, films, volumes_and_traces, counts),
    *(sparse, unmeasured, colour, deblurring, odd_deblurring, deconvolution, other_methods),
    hot_pixels,
)


def trials(seed=harm.TUNE):
    """Each with the name of its group."""
    return [
        (group.__name__.replace("_", " "), trial)
        for number, group in enumerate(GROUPS)
        for trial in group(np.random.default_rng([seed, number]))
    ]
