"""The picture that `denoise_tv_wiener` gives, and its cost, beside what a user would do instead."""

import functools
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np
import skimage
from scipy.ndimage import gaussian_filter
from skimage import restoration

import tvrestore
from tvrestore import denoise_tv_relaxed, denoise_tv_wiener
from tvrestore._methods.wiener import mixture, rules, similar, stages

from .common import best_psnr, noisy, photograph, psnr, race, read, run_parts, set12, table
from .spoiled import KINDS
from .tuning import PAIRS

SIGMA = 25 / 255
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "quality-against-time.png"
COLOUR = "kodim01.png", "kodim03.png", "kodim05.png", "kodim23.png", "mcmaster_1.tif"
BOTH = denoise_tv_relaxed, denoise_tv_wiener
LABELS = {  # those that have no room above their points
    "denoise_tv_relaxed": ((-6, -8), "right"),
    "denoise_tv_chambolle": ((0, -13), "center"),
    "denoise_tv_newton": ((0, -13), "center"),
}


def decibels(*values):
    return [f"{value:.2f}" for value in values]


def with_mean(rows):
    rows = [*rows, ["mean", *np.mean([row[1:] for row in rows], axis=0)]]
    return [[name, *decibels(*values)] for name, *values in rows]


def mean_psnr(denoise, pairs):
    return np.mean([psnr(clean, denoise(image)) for clean, image in pairs])


def spoil(images, sigma):
    return [(clean, noisy(clean, sigma, seed).astype("f4")) for seed, clean in enumerate(images)]


def bundled():
    """Grey pictures that come with scikit-image, none of which is in Set12."""
    data = skimage.data
    colour = data.astronaut(), data.coffee(), data.chelsea(), data.immunohistochemistry()
    return [data.camera() / 255, data.brick() / 255, *map(skimage.color.rgb2gray, colour)]


def best_gaussian(clean, image):
    return best_psnr(functools.partial(gaussian_filter, image), clean, 0.3, 5)


def white():
    rows = [
        [sigma, *decibels(*(mean_psnr(each, spoil(set12(), sigma / 255)) for each in BOTH))]
        for sigma in (5, 15, 25, 50)
    ]
    table("Set12, dB", ["σ", "relaxed", "Wiener"], rows)


def _best_bm3d(clean, image):
    """BM3D assumes even noise, so it gets several levels, and an Anscombe transform."""
    import bm3d

    sigma = np.std(image - clean)
    results = [bm3d.bm3d(image, factor * sigma) for factor in (1, 1.5, 2.25, 3.4)]
    gain, floor = np.polyfit(clean.ravel(), np.square(image - clean).ravel(), 1)
    even = 2 * np.sqrt(np.maximum((gain * image + floor) / gain**2 + 3 / 8, 0))
    results.append(gain * (bm3d.bm3d(even, 1) ** 2 / 4 - 1 / 8) - floor / gain)
    return max(psnr(clean, result) for result in results)


def microscopy():
    peers = {"best Gaussian": best_gaussian}
    if find_spec("bm3d"):
        peers["best BM3D"] = _best_bm3d
    rows = []
    for name in PAIRS:
        clean, image = (read(f"microscopy/pairs/{name}_{k}.tif") / 255 for k in ("clean", "noisy"))
        clean = np.polyval(np.polyfit(clean.ravel(), image.ravel(), 1), clean)
        theirs = (peer(clean, image) for peer in peers.values())
        rows.append([name, *theirs, *(psnr(clean, each(image)) for each in BOTH)])
    table("Real fluorescence, dB", ["image", *peers, "relaxed", "Wiener"], with_mean(rows))


def colour():
    rows = []
    for name in COLOUR:
        clean = read(f"colour/{name}") / 255
        results = (f(noisy(clean, SIGMA), channel_axis=-1, channels="joint") for f in BOTH)
        rows.append([name, *(psnr(clean, result) for result in results)])
    table("Joint channels at σ = 25, dB", ["image", "relaxed", "Wiener"], with_mean(rows))


def spoiled():
    """Noise as real files have it, against plain TV at its best weight."""
    images, rows = [clean[:256, 128:384] for clean in bundled()[:1] + bundled()[2:5]], []
    for family, kinds in KINDS.items():
        for name, kind in kinds.items():
            rng, scores = np.random.default_rng(0), []
            for clean in images:
                image = kind(clean, 15 / 255, rng).astype("f4")
                best = best_psnr(functools.partial(denoise_tv_relaxed, image), clean, 0.005, 0.4)
                scores.append([psnr(clean, each(image)) - best for each in BOTH])
            rows.append([f"{family}, {name}", *decibels(*np.mean(scores, 0), np.min(scores, 0)[1])])
    table("dB above TV at its best weight", ["noise", "relaxed", "Wiener", "Wiener, worst"], rows)


def constants():
    """Each tuned constant beside other values."""
    photographs = spoil(bundled(), SIGMA)
    soft = spoil([gaussian_filter(clean, 1.5) for clean in bundled()], SIGMA)
    small = spoil([c[k : k + 48, k : k + 48] for c in bundled() for k in (50, 150, 250)], SIGMA)
    choices = [
        (similar, "BANDWIDTH", (0.55, 0.85)),
        (similar, "NEIGHBOURS", (48, 136)),
        (stages, "WIDTHS", ((0.8, 1.8), (1.3, 3.0))),
        (stages, "SIDES", ((4, 16), (8, 8), (16, 16))),
        (stages, "OVERLAPS", (((4, 4), (4, 4)), ((2, 2), (2, 2)))),
        (mixture, "PULL", (1.0, 16.0)),
        (rules, "PIXELS", (2**13, 2**17)),
        (rules, "USUAL", (stages.Blend(1, 0, 0, 0.25, 0.25, 0.25, 0.25),)),
    ]

    def row(name):
        scores = (mean_psnr(denoise_tv_wiener, pairs) for pairs in (photographs, soft, small))
        return [name, *(f"{score:.3f}" for score in scores)]

    rows = [row("as they are")]
    for module, name, values in choices:
        for value in values:
            with mock.patch.object(module, name, value):
                rows.append(row(f"{name} = {value}"))
    table("σ = 25, dB", ["constants", "photographs", "blurred", "48×48"], rows)


def _non_local_means(image):
    return restoration.denoise_nl_means(image, 5, 6, 0.6 * SIGMA, fast_mode=True, sigma=SIGMA)


def speed():
    image = photograph()
    seconds = race({
        "denoise_tv_wiener": lambda: denoise_tv_wiener(image),
        "denoise_tv_wiener, one thread": lambda: denoise_tv_wiener(image, workers=1),
        "denoise_tv_chambolle": lambda: restoration.denoise_tv_chambolle(image),
        "denoise_nl_means": lambda: _non_local_means(image),
    })  # fmt: skip
    ours = list(seconds.values())[:2]
    rows = [[name, 1e3 * each, each / ours[0], each / ours[1]] for name, each in seconds.items()]
    table("512×512 in float32", ["call", "ms", "times ours", "times ours on one thread"], rows)


def _peers():
    """Other libraries' denoisers. Each is told the noise, or has the setting best for Set12."""
    peers = {
        "Gaussian filter": lambda image: gaussian_filter(image, 0.85),
        "denoise_tv_chambolle": lambda image: restoration.denoise_tv_chambolle(image, 0.075),
        "denoise_nl_means": _non_local_means,
    }
    if find_spec("pywt"):
        peers["denoise_wavelet"] = lambda image: restoration.denoise_wavelet(image, SIGMA, "sym4")
    if find_spec("bm3d"):
        import bm3d

        peers["BM3D"] = lambda image: bm3d.bm3d(image, SIGMA)
    return peers


def _draw(points, ours):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    for label, colour, marker, own in ("tvrestore", "C0", "o", True), ("others", "C1", "s", False):
        chosen = [point for name, point in points.items() if (name in ours) == own]
        axes.scatter(*np.transpose(chosen), color=colour, marker=marker, label=label)
    for name, point in points.items():
        shift, align = LABELS.get(name, ((0, 7), "center"))
        axes.annotate(name, point, shift, textcoords="offset points", ha=align, size=8)
    axes.set(xscale="log", xlabel="milliseconds for 512×512 pixels", ylabel="PSNR on Set12, dB")
    axes.margins(0.12)
    axes.legend(loc="upper left")
    figure.savefig(PICTURE, dpi=110)


def _ours():
    names = "tv_wiener", "tv_relaxed", "tv_high_order", "tv_split_bregman", "tv_newton", "elastica"
    return {f"denoise_{name}": getattr(tvrestore, f"denoise_{name}") for name in names}


def _scores(methods):
    pairs = spoil(set12(), SIGMA)
    return {name: mean_psnr(each, pairs) for name, each in methods.items()}


def ranking():
    """Every denoiser's picture, without the times."""
    ranked = sorted(_scores(_ours() | _peers()).items(), key=lambda item: -item[1])
    table("Set12 at σ = 25", ["method", "dB"], [[name, *decibels(db)] for name, db in ranked])


def comparison():
    """The times and the picture in docs/reference/benchmarks.md."""
    ours = _ours()
    methods = ours | _peers()
    scores = _scores(methods)
    seconds = race({name: functools.partial(each, photograph()) for name, each in methods.items()})
    points = {name: (1e3 * seconds[name], scores[name]) for name in methods}
    ranked = sorted(points.items(), key=lambda item: -item[1][1])
    rows = [[name, f"{score:.2f}", f"{ms:.0f}"] for name, (ms, score) in ranked]
    table("Set12 at σ = 25, and the time for 512×512 pixels", ["method", "dB", "ms"], rows)
    _draw(points, ours)


if __name__ == "__main__":
    run_parts(speed, comparison, ranking, white, microscopy, colour, spoiled, constants)
