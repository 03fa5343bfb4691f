"""Whether the automatic choices ever do harm, and how much noise they leave for that.

``python -m benchmarks.harm``. The constants of the estimate were set on other seeds.
"""

import warnings
from functools import cache, partial

import numpy as np
from scipy import ndimage
from skimage.color import rgb2gray

from tvrestore import denoise_tv_relaxed, denoise_tv_wiener

from . import scenes, spoiled
from .common import DATA, best_psnr, noisy, psnr, read, rms, run_parts, set12, table
from .tuning import PAIRS

SIGMAS = 0.02, 0.06
REPORT, TUNE = 1000, 0  # the first seeds


def crop(image, rng, side):
    top, left = (rng.integers(max(length - side, 0) + 1) for length in image.shape[:2])
    return image[top : top + side, left : left + side]


@cache
def photographs():
    names = "kodim01.png", "kodim03.png", "kodim05.png", "kodim23.png", "mcmaster_1.tif"
    grey = [read(f"classic/{name}.png") / 255 for name in ("bridge", "goldhill")]
    return [*set12(), *grey, *(rgb2gray(read(f"colour/{name}")) for name in names)]


def _cells():
    hela = np.moveaxis(read("formats/imagej_composite_hela.tif"), -1, 0)
    images = [*(read(f"microscopy/pairs/{name}_clean.tif") for name in PAIRS), *hela]
    return [(each - each.min()) / float(np.ptp(each)) for each in images]


def crops(images, count, seed):
    rng = np.random.default_rng(seed)
    return [crop(images[k % len(images)], rng, 128) for k in range(count)]


def gains(solve, cleans, sigmas=SIGMAS):
    """In decibels over the input, with white noise."""
    pairs = [(c, noisy(c, s, k).astype("f4")) for k, c in enumerate(cleans) for s in sigmas]
    return np.array([psnr(clean, solve(image)) - psnr(clean, image) for clean, image in pairs])


def crowded():
    groups = {kind: [scenes.crowded(kind, REPORT + k) for k in range(10)] for kind in scenes.KINDS}
    groups |= {"real cells": crops(_cells(), 140, REPORT)}
    groups |= {"photographs": crops(photographs(), 570, REPORT)}
    rows = []
    for name, cleans in groups.items():
        both = [gains(solve, cleans) for solve in (denoise_tv_relaxed, denoise_tv_wiener)]
        cells = [f"{x:.1f}" for each in both for x in (each.mean(), each.min())]
        rows.append([name, len(both[0]), *cells, max(int((each < -1).sum()) for each in both)])
    header = ["scene", "cases", "relaxed", "least", "Wiener", "least", "1 dB below"]
    table("Decibels gained over the input", header, rows)


def enlarged():
    """Enlarged with their noise, scenes have no white floor either."""
    rng, rows = np.random.default_rng(REPORT), []
    crowds = [scenes.crowded(kind, REPORT + k, 128) for kind in scenes.KINDS for k in range(2)]
    for name, cleans in ("photographs", crops(photographs(), 38, REPORT)), ("crowded", crowds):
        for sigma in 0.005, *SIGMAS:
            pairs = ([c, rng.normal(c, sigma)] for c in cleans)
            zoomed = ([ndimage.zoom(each, 2) for each in pair] for pair in pairs)
            gained = np.array([psnr(c, denoise_tv_relaxed(f), rms(f - c)) for c, f in zoomed])
            rows.append([name, sigma, f"{gained.mean():.1f}", f"{gained.min():.1f}"])
    table("Enlarged twice: decibels gained", ["scene", "σ", "mean", "least"], rows)


def mixture(scene, rng):
    """The truth, an image of it, and where that is not padding. Law, field and colour are drawn."""
    colours = [
        lambda clean, sigma, rng: rng.normal(clean, sigma),
        partial(spoiled.blurred, widths=rng.uniform(0.5, 1)),
        partial(spoiled.blurred, widths=(0, rng.uniform(0.6, 1.4))),
        partial(spoiled.resampled, factor=rng.uniform(1.4, 2.4), order=3),
    ]
    grain = partial(colours[rng.choice(4, p=[0.4, 0.2, 0.2, 0.2])], 0 * scene, 1.0, rng)
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in scene.shape), indexing="ij")
    across = rng.permutation([y, x, (x - y) / 2**0.5])[0] * rng.choice([-1, 1])
    inside = across < (0.5 if rng.random() < 0.2 else 2)
    if (law := rng.choice(3, p=[0.4, 0.4, 0.2])) == 2:
        clean = (scene + 0.1) ** 2
        image = clean * np.mean([grain() ** 2 for _ in range(rng.choice([2, 8, 16]))], axis=0)
    else:
        clean, fields = 0.2 + 0.6 * scene, [1, 1, 1, 1 + 0.5 * across, 0.7 + (x * x + y * y) / 2]
        sigma = 0.01 * 8 ** rng.random() * fields[rng.integers(5)] * (0.1 + 2 * scene) ** (law / 2)
        image = clean + sigma * grain()
    return clean, (image * inside).astype("f4"), inside


def mixtures(count, seed):
    """Each `mixture` on 256² of a photograph, with the PSNR at the best constant weight."""
    rng, cases = np.random.default_rng(seed), []
    for k in range(count):
        clean, image, inside = mixture(crop(photographs()[k % len(photographs())], rng, 256), rng)
        level = rms((image - clean)[inside])

        def solve(weight, image=image, inside=inside):
            return denoise_tv_relaxed(image, weight)[inside]

        cases.append((clean[inside], solve, best_psnr(solve, clean[inside], level / 50, 8 * level)))
    return cases


def losses(cases):
    return np.array([best - psnr(clean, solve("auto")) for clean, solve, best in cases])


def mixed():
    lost = losses(mixtures(300, REPORT))
    row = [len(lost), *(f"{x:.2f}" for x in (lost.mean(), lost.clip(0).mean(), lost.max()))]
    header = ["cases", "mean loss", "with gains as 0", "worst", "over 1 dB"]
    table("Loss to the best constant weight, dB", header, [[*row, f"{np.mean(lost > 1):.0%}"]])


def lee(power, looks, side=7):
    """Lee's filter, "Digital image enhancement and noise filtering by use of local statistics"."""
    known = np.isfinite(power)
    count, first, second = (
        ndimage.uniform_filter(np.where(known, power, 0.0) ** k * known, side) for k in range(3)
    )
    mean, square = first / np.maximum(count, 1e-9), second / np.maximum(count, 1e-9)
    variance = np.maximum(square - mean**2, 1e-30)
    return mean + ((1 - mean**2 / looks / variance) / (1 + 1 / looks)).clip(0) * (power - mean)


def tiles(image, side=16):
    rows, columns = (length // side for length in image.shape)
    cut = image[: rows * side, : columns * side].reshape(rows, side, columns, side)
    return cut.swapaxes(1, 2).reshape(rows * columns, -1).astype(float)


def looks(ground):
    return ground.mean(axis=1) ** 2 / ground.var(axis=1)


def radar_scenes():
    import rasterio

    names = {
        "one look": "radar/sentinel1_slc_vv.tiff",
        "terrain-corrected, 30 m": "radar/dates/20240123.tif",
        "mosaic, 200 m": "satellite/sentinel1_vv_float32.tif",
    }
    for title, name in names.items():
        with rasterio.open(DATA / name) as raster:
            values = raster.read(1)
        power = np.abs(values) ** 2 if np.iscomplexobj(values) else values
        yield title, np.where(power > 0, power, np.nan).astype("f4")


def radar():
    """Even ground is the quarter of the tiles that vary least once Lee's filter has run."""
    rows = []
    for title, power in radar_scenes():
        before = tiles(power)
        filtered = lee(power, np.nanquantile(looks(before), 0.75))
        even = looks(tiles(filtered)) >= np.nanquantile(looks(tiles(filtered)), 0.75)
        targets = np.argsort(np.nan_to_num(-power), axis=None)[:20]
        results = {
            "input": power,
            "Wiener, as power": denoise_tv_wiener(power),
            "Wiener, as decibels": 10 ** (denoise_tv_wiener(10 * np.log10(power)) / 10),
            "Lee's filter": filtered,
        }
        for name, result in results.items():
            after, scale = tiles(result)[even], np.log if "decibels" in name else np.asarray
            means = [scale(each).mean(axis=1) for each in (after, before[even])]
            shift = np.subtract(*means) if "decibels" in name else np.log(np.divide(*means))
            kept = np.median(np.log(result.flat[targets] / power.flat[targets]))
            shifts = (f"{x * 10 / np.log(10):.2f}" for x in (shift.mean(), kept))
            rows.append([title, name, f"{np.median(looks(after)):.1f}", *shifts])
    table("Sentinel-1", ["scene", "", "looks", "mean, dB", "20 brightest, dB"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(crowded, enlarged, mixed, radar)
