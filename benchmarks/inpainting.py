"""Filling holes and finding outliers: ``python -m benchmarks.inpainting [PART ...]``."""

import tracemalloc
from unittest import mock

import numpy as np
import skimage
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

from tvrestore import denoise_tv_relaxed, find_outliers, inpaint_tv

from .common import noisy, photograph, psnr, race, read, run_parts, set12, table


def scattered(shape, share, seed=5):
    return np.random.default_rng(seed).random(shape) < share


def slanted_gaps(shape):
    """Five rows in every 32, which rise by one in four."""
    y, x = np.indices(shape)
    return (y + x // 4) % 32 < 5


def with_impulses(image):
    """3% of the pixels set to 0 or 1."""
    return np.where(scattered(image.shape, 0.03), scattered(image.shape, 0.5, seed=6), image)


HOLES = {"half, at random": lambda shape: scattered(shape, 0.5), "slanted gaps": slanted_gaps}


def _mean_psnr(fill, images):
    return [
        float(np.mean([psnr(image, fill(image, holes(image.shape))) for image in images]))
        for holes in HOLES.values()
    ]


def quality():
    fills = {
        "inpaint_biharmonic": inpaint_biharmonic,
        "inpaint_tv": inpaint_tv,
        "directional=False": lambda *arrays: inpaint_tv(*arrays, directional=False),
        "balance=0": lambda *arrays: inpaint_tv(*arrays, balance=0),
    }
    rows = [[name, *_mean_psnr(fill, set12())] for name, fill in fills.items()]
    table("PSNR on Set12", ["", *HOLES], rows)


def speed():
    image, holes = np.tile(skimage.data.camera() / 255, (2, 2)), scattered((1024, 1024), 0.3)
    calls = {
        "inpaint_biharmonic": lambda: inpaint_biharmonic(image, holes),
        "inpaint_tv": lambda: inpaint_tv(image, holes),
        "inpaint_tv, workers=1": lambda: inpaint_tv(image, holes, workers=1),
        "inpaint_tv, directional=False": lambda: inpaint_tv(image, holes, directional=False),
    }
    table("1024², 30% missing", ["", "seconds"], race(calls, 3).items())


def large():
    image, hole = photograph(4096), np.zeros((4096, 4096), bool)
    hole[1500:2500, 1500:2500] = True
    hot = scattered(image.shape, 1e-4)
    calls = {
        "denoise_tv_relaxed": lambda: denoise_tv_relaxed(image, 0.08),
        "a hole of 1000²": lambda: inpaint_tv(image, hole),
        "one pixel in 10,000": lambda: inpaint_tv(image, hot),
        "find_outliers": lambda: find_outliers(image),
    }
    rows = []
    for name, seconds in race(calls, 3).items():
        tracemalloc.start()
        calls[name]()
        rows.append([name, seconds, tracemalloc.get_traced_memory()[1] / image.nbytes])
        tracemalloc.stop()
    table("4096² in float32", ["", "seconds", "peak memory, in images"], rows)


def _repair(images):
    scores = []
    for clean in images:
        plain = noisy(clean, 10 / 255)
        image = with_impulses(plain)
        found = find_outliers(image, kind="both")
        results = ndimage.median_filter(image, 3), denoise_tv_relaxed(inpaint_tv(image, found))
        flagged = 100 * find_outliers(plain, kind="both").mean()
        scores.append([*(psnr(clean, result) for result in results), flagged])
    return np.mean(scores, axis=0).tolist()


REPAIR = ["3×3 median, dB", "find, fill, denoise, dB", "% flagged without impulses"]


def outliers():
    table("Set12, noise of 10/255 and 3% of impulses", REPAIR, [_repair(set12())])
    stack = read("microscopy/stacks/confocal_beads.tif")
    found, smooth = find_outliers(stack), ndimage.gaussian_filter(stack.astype(float), 1)
    beads = smooth > 0.1 * smooth.max()
    shares = [100 * found.mean(), 100 * found[beads].mean()]
    table("% flagged in confocal_beads.tif", ["all", "above a tenth of the peak"], [shares])


def constants():
    """Each tuned constant at half and at twice its value."""
    from tvrestore._methods.inpainting import directions, iteration
    from tvrestore._noise.outliers import search

    images, fills, repairs = set12()[:7], [], []
    for factor in 0.5, 1, 2:
        across = factor * directions.ACROSS
        with (
            mock.patch.object(directions, "ACROSS", across),
            mock.patch.object(iteration, "ACROSS", across),
        ):
            fills.append(["ACROSS", across, *_mean_psnr(inpaint_tv, images)])
        for name in "_FIRST_STEP", "_HALF_LIFE", "_PER_WIDTH":
            with mock.patch.object(iteration, name, factor * getattr(iteration, name)) as value:
                fills.append([name, value, *_mean_psnr(inpaint_tv, images)])
        for name in "_TEXTURE", "_SHARPNESS":
            with mock.patch.object(search, name, factor * getattr(search, name)) as value:
                repairs.append([name, value, *_repair(images)])
    table("Filling", ["constant", "value", *HOLES], sorted(fills))
    table("Outliers", ["constant", "value", *REPAIR], sorted(repairs))


if __name__ == "__main__":
    run_parts(quality, speed, large, outliers, constants)
