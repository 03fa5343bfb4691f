"""Noise as real files have it: resampled, scanned, reconstructed, heavy-tailed or compressed.

Each kind takes a clean image, a standard deviation and a generator, and gives the spoiled image.
"""

import io
from functools import partial

import numpy as np
from PIL import Image
from scipy import ndimage, signal
from skimage.transform import iradon


def _added(clean, sigma, noise):
    return clean + sigma * noise / noise.std()


def resampled(clean, sigma, rng, factor, order):
    """Noise from a coarser grid: repeated with order 0, linear with 1 and cubic with 3."""
    coarse = rng.normal(size=[int(n / factor) + 2 for n in clean.shape])
    fine = ndimage.affine_transform(coarse, np.eye(2) / factor, 0.1, clean.shape, order=order)
    return _added(clean, sigma, fine)


def blurred(clean, sigma, rng, widths):
    return _added(clean, sigma, ndimage.gaussian_filter(rng.normal(size=clean.shape), widths))


def trailing(clean, sigma, rng, memory):
    """A slow amplifier on a scan line."""
    return _added(clean, sigma, signal.lfilter([1], [1, -memory], rng.normal(size=clean.shape)))


def reconstructed(clean, sigma, rng, window):
    """Filtered back-projection of white noise."""
    side = max(clean.shape)
    sinogram = rng.normal(size=(3 * side // 2, 90))
    noise = iradon(sinogram, output_size=side, filter_name=window, circle=False)
    return _added(clean, sigma, noise[: clean.shape[0], : clean.shape[1]])


def student(clean, sigma, rng, freedom):
    return clean + sigma * rng.standard_t(freedom, clean.shape) * np.sqrt(1 - 2 / freedom)


def laplace(clean, sigma, rng):
    return _added(clean, sigma, rng.laplace(size=clean.shape))


def decibels(clean, sigma, rng):
    noise = np.log(rng.exponential(size=clean.shape))
    return _added(clean, sigma, noise - noise.mean())


def striped(clean, sigma, rng):
    return _added(clean, sigma, rng.normal(size=clean.shape) + rng.normal(size=clean.shape[1]))


def jpeg(clean, sigma, rng, quality):
    file, pixels = io.BytesIO(), 255 * rng.normal(clean, sigma)
    Image.fromarray(pixels.round().clip(0, 255).astype("u1")).save(file, "JPEG", quality=quality)
    return np.array(Image.open(file)) / 255


KINDS = {
    "repeated": {f"{k}×": partial(resampled, factor=k, order=0) for k in (1.5, 2, 3, 4)},
    "interpolated": {
        f"{name} {k}×": partial(resampled, factor=k, order=order)
        for name, order in (("linear", 1), ("cubic", 3))
        for k in (1.5, 2, 4)
    },
    "one axis": {
        **{f"blurred by {w}": partial(blurred, widths=(0, w)) for w in (0.7, 1, 2)},
        "trailing": partial(trailing, memory=0.6),
    },
    "heavy tails": {
        **{f"Student {n}": partial(student, freedom=n) for n in (3, 5)},
        "Laplace": laplace,
        "decibels": decibels,
    },
    "JPEG": {f"quality {q}": partial(jpeg, quality=q) for q in (50, 75, 90)},
    "other": {
        "stripes": striped,
        **{f"back-projected, {w}": partial(reconstructed, window=w) for w in ("ramp", "hann")},
    },
}
