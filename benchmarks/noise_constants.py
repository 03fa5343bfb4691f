"""What each tuned constant of the noise estimate is worth, when halved and when doubled.

``python -m benchmarks.noise_constants [MODULE_OR_CONSTANT ...]``
"""

import importlib
import sys
import warnings
from unittest import mock

import numpy as np

from tvrestore import denoise_tv_relaxed

from . import harm, scenes
from .common import psnr, rms, table

MODULES = "white", "points", "level", "spectrum", "scene", "frames", "blocks.frequencies"


def tuned(module):
    """Tuned constants are public floats."""
    return [k for k, value in vars(module).items() if k[0].isupper() and isinstance(value, float)]


def _films():
    """Crowded scenes that stand still, drift, or have noise that outlasts a frame."""
    rng = np.random.default_rng(harm.TUNE)
    for number, kind in enumerate(scenes.KINDS):
        scene = scenes.crowded(kind, harm.TUNE, 128)
        clean = np.array([np.roll(scene, k * (number % 3 == 1), 1) for k in range(6)])
        noise = rng.normal(0, 0.1, (7, *scene.shape))
        yield clean, clean + noise[1:] + noise[:-1] * (number % 3 == 2)


def main(*wanted):
    mixtures, photographs = harm.mixtures(80, harm.TUNE), harm.crops(harm.photographs(), 250, 0)
    crowded = [scenes.crowded(kind, harm.TUNE + k) for kind in scenes.KINDS for k in range(3)]
    shade = np.linspace(0, 1, 256)
    crowded, films = [*crowded[::3], *(0.6 * each + shade for each in crowded)], list(_films())

    def scores():
        lost = harm.losses(mixtures)
        gained = [harm.gains(denoise_tv_relaxed, each, [0.02]) for each in (photographs, crowded)]
        in_films = [psnr(c, denoise_tv_relaxed(f, axes=(1, 2)), rms(f - c)) for c, f in films]
        figures = lost.mean(), *(f(each) for each in gained for f in (np.mean, min))
        return [f"{x:.2f}" for x in (*figures, np.mean(in_films))]

    rows = [["as they are", "", *scores()]]
    for name in MODULES:
        module = importlib.import_module(f"tvrestore._noise.{name}")
        for constant in tuned(module):
            for factor in (0.5, 2) if not wanted or {name, constant} & set(wanted) else ():
                with mock.patch.object(module, constant, factor * getattr(module, constant)):
                    rows.append([f"{name}.{constant}", f"× {factor}", *scores()])
    header = [
        "constant",
        "",
        "loss on mixtures",
        "photographs",
        "least",
        "crowded",
        "least",
        "films",
    ]
    table("Decibels", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
