"""The main calls, on one platform and then on another: ``main_calls.py save|compare FILE``."""

import importlib.util
import platform
import runpy
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import skimage
import tifffile
from scipy import ndimage

import tvrestore as tv

# Of the image's range. Processors round differently, so a solve may stop an iteration apart.
TOLERANCE = 1e-3


def make_inputs():
    rng, clean = np.random.default_rng(0), skimage.data.camera()[100:196, 180:291] / 255
    blurred = ndimage.gaussian_filter(clean, 1.2)
    ball = np.square(np.indices((12, 30, 33)) - 10).sum(axis=0) < 64
    return {
        "noisy": rng.normal(clean, 0.08).astype("f4"),
        "blurred": rng.normal(blurred, 0.01).astype("f4"),
        "photons": rng.poisson(200 * blurred).astype("u2"),
        "volume": rng.normal(ball, 0.2),
        "holes": rng.random(clean.shape) < 0.3,
    }


def command_line(image):
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "naïve in.tif"), Path(folder, "out.tif")
        tifffile.imwrite(source, image)
        with mock.patch.object(sys, "argv", ["", "denoise", str(source), str(target), "--quiet"]):
            try:
                runpy.run_module("tvrestore", run_name="__main__")
            except SystemExit as stop:
                if stop.code:
                    raise
        return tifffile.imread(target)


def calls(noisy, blurred, photons, volume, holes):
    psf = tv.psf.gaussian(1.2)
    known = {
        "estimate_noise": lambda: np.array([0, tv.estimate_noise(noisy).sigma]),
        "denoise_tv_relaxed": lambda: tv.denoise_tv_relaxed(noisy),
        "a volume, on threads": lambda: tv.denoise_tv_relaxed(np.tile(volume, (4, 4, 4)), 0.2),
        "a trace": lambda: tv.denoise_tv_relaxed(noisy.ravel(), 0.2),
        "denoise_tv_high_order": lambda: tv.denoise_tv_high_order(noisy),
        "denoise_tv_split_bregman": lambda: tv.denoise_tv_split_bregman(noisy),
        "denoise_tv_newton": lambda: tv.denoise_tv_newton(noisy),
        "denoise_elastica": lambda: tv.denoise_elastica(noisy),
        "denoise_tv_wiener": lambda: tv.denoise_tv_wiener(noisy),
        "deblur_tv": lambda: tv.deblur_tv(blurred, psf),
        "deconvolve": lambda: tv.deconvolve(photons, psf),
        "inpaint_tv": lambda: tv.inpaint_tv(blurred, holes),
        "find_outliers": lambda: 1.0 * tv.find_outliers(noisy + 2 * np.eye(96, 111)[::-1] * holes),
        "restore_tiled": lambda: tv.restore_tiled(
            tv.denoise_tv_relaxed, noisy, chunks=48
        ).compute(),
        "the command line": lambda: command_line(noisy),
    }
    if importlib.util.find_spec("pyamg"):
        known["multigrid"] = lambda: tv.denoise_tv_split_bregman(noisy, 0.06, method="amg")
    else:
        print("pyamg is not installed, so multigrid is left out.")
    return known


def save(path):
    inputs = make_inputs()
    np.savez(path, **inputs, **{name: call() for name, call in calls(**inputs).items()})


def compare(path):
    print(f"{platform.system()} on {platform.machine()}, Python {platform.python_version()}")
    with np.load(path) as file:
        stored = dict(file)
    agree = []
    for name, call in calls(**{name: stored[name] for name in make_inputs()}).items():
        result, expected = call(), stored[name]
        difference = np.abs(result - expected).max() / np.ptp(expected)
        agree.append(result.dtype == expected.dtype and difference <= TOLERANCE)
        print(f"{name:<26}{difference:9.1e}  {'ok' if agree[-1] else 'DIFFERS'}", flush=True)
    print(f"{sum(agree)} passed, {agree.count(False)} failed")
    sys.exit(not all(agree))


if __name__ == "__main__":
    {"save": save, "compare": compare}[sys.argv[1]](sys.argv[2])
