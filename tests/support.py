"""Images and measures that many tests use."""

import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import skimage

from benchmarks.common import DATA, best_psnr, noisy, psnr, rms

__all__ = ["best_psnr", "noisy", "psnr", "rms"]


def unavailable(reason):
    """Skip for want of data or of a display. In CI, where both must exist, fail."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason, allow_module_level=True)


def data_path(name):
    """A file or folder of the real images."""
    if not (DATA / name).exists():
        unavailable(f"{name} is not in {DATA}; run scripts/fetch_data.py, or set TVRESTORE_DATA")
    return DATA / name


def read(name):
    return skimage.io.imread(data_path(name))


def set12():
    return [read(f"set12/{number:02}.png") / 255 for number in range(1, 13)]


def colour_photographs():
    """Those that come with scikit-image."""
    names = "astronaut", "chelsea", "coffee", "immunohistochemistry", "rocket"
    return [getattr(skimage.data, name)() / 255 for name in names]


def photographs():
    """Those in grey, and three more."""
    grey = [getattr(skimage.data, name)() / 255 for name in ("camera", "coins", "moon")]
    return grey + [skimage.color.rgb2gray(image) for image in colour_photographs()]


def shapes(shape):
    """A ball on a ramp, between 0.2 and 0.8."""
    grid = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    return 0.3 + 0.1 * grid[-1] + 0.4 * (sum(x**2 for x in grid) < 0.5)


def picture(shape=(48, 56), seed=0):
    """`shapes` with noise of 0.05."""
    return noisy(shapes(shape), 0.05, seed)


def python(code, **options):
    """What some code prints in a new process."""
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
