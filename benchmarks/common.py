"""Timing, images and tables for the benchmarks."""

import functools
import itertools
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import skimage
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize_scalar

_BESIDE = Path(__file__).parents[2] / "shared" / "data"
_FETCHED = Path(__file__).parents[1] / "build" / "data"  # by scripts/fetch_data.py
DATA = Path(os.environ.get("TVRESTORE_DATA", _BESIDE if _BESIDE.exists() else _FETCHED)).absolute()


def read(name):
    """One of the standard images, from its own subfolder or straight from the folder."""
    for path in DATA / name, DATA / Path(name).name:
        if path.exists():
            return skimage.io.imread(path)
    sys.exit(f"{name} is not in {DATA}. Run scripts/fetch_data.py, or set TVRESTORE_DATA.")


def set12():
    return [read(f"set12/{number:02}.png") / 255 for number in range(1, 13)]


def noisy(clean, sigma, seed=0):
    return clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)


def photograph(side=512):
    """scikit-image's cameraman, tiled to a size, in float32 with noise of 25/255."""
    clean = np.tile(skimage.data.camera() / 255, (-(-side // 512),) * 2)[:side, :side]
    return noisy(clean, 25 / 255).astype(np.float32)


def volume(side=128):
    blobs = skimage.data.binary_blobs(side, 0.2, 3, rng=0)
    return noisy(gaussian_filter(0.2 + 0.6 * blobs, 1), 25 / 255).astype(np.float32)


def rms(difference):
    return float(np.sqrt(np.mean(np.square(difference, dtype=float))))


def psnr(clean, image, peak=1.0):
    return 20 * np.log10(peak / rms(image - clean))


def best_psnr(solve, clean, low, high):
    """The PSNR at the best weight between two limits, found with the clean image."""
    found = minimize_scalar(
        lambda log_weight: -psnr(clean, solve(np.exp(log_weight))),
        bounds=np.log([low, high]),
        options={"xatol": 0.03},
    )
    return -found.fun


def fewest_iterations(solve, exact, distance, most=4096):
    """The least count for which ``solve(count)`` is this close to ``exact``; None past ``most``."""
    excess = functools.cache(lambda count: np.log(rms(solve(count) - exact) / distance))
    low, high = 0, 16
    while excess(high) > 0:
        if high >= most:
            return None
        low, high = high, 2 * high
    while high - low > (step := max(1, high // 100)):
        # The error is nearly a power of the count, and a slow peer takes a minute for each try.
        share = excess(low) / (excess(low) - excess(high)) if low else 0
        guess = round(low * (high / low) ** share) if low else high // 2
        middle = min(max(guess, low + step), high - step)
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return high


def race(calls, rounds=7):
    """The median seconds of each named call, after a warm-up. Turns alternate, to share noise."""
    times = {name: [] for name in calls}
    for _ in range(rounds + 1):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - start)
    return {name: float(np.median(each[1:])) for name, each in times.items()}


def peak_memory(command):
    """Run a command, and give its seconds and its peak resident bytes."""
    start = time.perf_counter()
    process = subprocess.Popen(command)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def table(title, header, rows):
    """Print a Markdown table."""
    print(f"\n{title}\n")
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("|", " | ".join(cells), "|", flush=True)


def run_parts(*parts):
    """Run the functions that the command line names, or else all of them."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No part is called {', '.join(unknown)}. Choose from {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
