"""The kernels of `tvrestore.psf`, against SciPy and against plain sampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage
from support import read

from tvrestore import psf


@pytest.mark.parametrize("sigma", [(0.7, 0.7), (2, 0, 1.3), (1.5,)])
def test_a_gaussian_blurs_as_scipy_does(sigma):
    image = np.random.default_rng(0).random((20,) * len(sigma))
    expected = ndimage.gaussian_filter(image, sigma)
    assert_allclose(ndimage.convolve(image, psf.gaussian(sigma)), expected)


@given(radius=st.floats(0.6, 9))
def test_a_disk_holds_the_area_that_each_pixel_covers(radius):
    kernel = psf.disk(radius)
    side = len(kernel)
    places = (np.arange(40 * side) + 0.5) / 40 - side / 2
    covered = (np.hypot(places, places[:, None]) < radius).reshape(side, 40, side, 40).mean((1, 3))
    assert_allclose(kernel * np.pi * radius**2, covered, atol=0.015)


@given(length=st.floats(1.5, 30), angle=st.floats(-400, 400))
def test_motion_holds_the_time_spent_in_each_pixel(length, angle):
    kernel = psf.motion(length, angle)
    path = np.linspace(-length / 2, length / 2, 20_000)
    rows, columns = -path * np.sin(np.radians(angle)), path * np.cos(np.radians(angle))
    edges = [np.arange(n + 1) - n / 2 for n in kernel.shape]
    assert_allclose(kernel, np.histogram2d(rows, columns, edges)[0] / len(path), atol=2e-4)


def test_prepare_recovers_a_spot_from_raw_counts():
    spot, counts = psf.gaussian((1.5, 2)), np.full((41, 50), 142.0)
    counts[5:18, 25:42] += 2e5 * spot
    counts = np.random.default_rng(0).poisson(counts).astype("u2")
    counts[35, 4] = 20_000  # a hot pixel, brighter than the spot
    kernel = psf.prepare(counts)
    margins = [((41 - n) // 2,) * 2 for n in kernel.shape]
    assert_allclose(np.pad(kernel, margins), np.pad(spot, [(14, 14), (12, 12)]), atol=2e-3)
    assert kernel.size < 2 * spot.size


def test_prepare_centres_and_trims_a_real_measurement():
    counts = read("kernels/psf3d_measured_pycudadecon.tif")
    kernel = psf.prepare(counts)
    peak = np.unravel_index(kernel.argmax(), kernel.shape)
    assert np.abs(np.subtract(peak, np.array(kernel.shape) // 2)).max() <= 1
    assert kernel.min() == 0 and kernel.sum() == pytest.approx(1) and kernel.size < counts.size / 2


@pytest.mark.parametrize(
    ("build", "arguments", "name"),
    [
        (psf.gaussian, (-1,), "sigma"),
        (psf.gaussian, ((1, 2), 3), "ndim"),
        (psf.gaussian, (1e6,), "sigma"),
        (psf.disk, (np.nan,), "radius"),
        (psf.disk, (1e9,), "radius"),
        (psf.motion, (5, "up"), "angle"),
        (psf.motion, (1e12, 45), "length"),
        (psf.prepare, (np.full((9, 9), 3),), "no spot"),
        (psf.prepare, ("bead.tif",), "measured"),
    ],
)
def test_bad_arguments_are_named(build, arguments, name):
    with pytest.raises((ValueError, TypeError), match=name):
        build(*arguments)
