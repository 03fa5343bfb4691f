"""Noise as real files have it: resampled, scanned, reconstructed, heavy-tailed or compressed.

Each kind takes a clean image, a standard deviation and a generator, and gives the spoiled image.
``python -m benchmarks.spoiled`` gives what the automatic weight loses on them.
"""

import io
import itertools
import warnings
from functools import partial

import numpy as np
from PIL import Image
from scipy import ndimage, signal
from skimage.transform import iradon

from tvrestore import deblur_tv, denoise_tv_relaxed, psf

from .common import best_psnr, psnr, rms, run_parts, set12, table
from .deblurring import levin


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


def _scores(clean, image, solve, span):
    """The automatic weight's loss to the best, its gain over the input, and whether it warns."""
    image = image.astype(np.float32)
    with warnings.catch_warnings(record=True, action="always") as caught:
        score = psnr(clean, solve(image, "auto"))
    with warnings.catch_warnings(action="ignore"):
        best = best_psnr(partial(solve, image), clean, *span)
    return max(best - score, 0), score - psnr(clean, image), bool(caught)


def _report(title, score):
    """``score(spoil, clean, number)`` for each kind of noise on each image of Set12."""
    rows, numbers, every = [], itertools.count(), []
    for kind, variants in KINDS.items():
        scores = []
        for spoil in variants.values():
            scores += [score(spoil, clean, next(numbers)) for clean in set12()]
            next(numbers)  # so that an image meets another strength and blur each time
        rows.append((kind, np.array(scores)))
        every += scores
    cells = [
        [
            kind,
            len(s),
            *(f"{x:.2f}" for x in (s[:, 0].mean(), s[:, 0].max(), s[:, 1].min())),
            int(s[:, 2].sum()),
        ]
        for kind, s in [*rows, ("all", np.array(every))]
    ]
    table(title, ["noise", "cases", "mean loss", "worst loss", "least gain", "warnings"], cells)


def denoising():
    def score(spoil, clean, number):
        image = spoil(clean, (0.02, 0.05, 0.1)[number % 3], np.random.default_rng(number))
        return _scores(clean, image, denoise_tv_relaxed, rms(image - clean) * np.array([0.02, 5]))

    _report("Denoising Set12 at σ = 0.02, 0.05 and 0.1, in dB", score)


def deblurring():
    blurs = psf.gaussian(1.3), levin(5), psf.disk(3), psf.gaussian(2.2)

    def score(spoil, clean, number):
        start, blur = len(clean) // 2 - 80, blurs[number % 4] / blurs[number % 4].sum()
        middle, sigma = (slice(start, start + 160),) * 2, (0.005, 0.01, 0.03)[number % 3]
        image = spoil(ndimage.convolve(clean, blur)[middle], sigma, np.random.default_rng(number))
        return _scores(clean[middle], image, lambda f, w: deblur_tv(f, blur, w), (3e-5, 0.1))

    _report("Deblurring the middle 160² of Set12 at σ = 0.005, 0.01 and 0.03, in dB", score)


if __name__ == "__main__":
    run_parts(denoising, deblurring)
