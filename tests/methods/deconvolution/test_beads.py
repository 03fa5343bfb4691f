"""PSFs from simulated fields of beads, whose true PSF is known, and from real ones."""

import functools

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage
from support import data_path

from benchmarks.specimens import (
    DARK,
    GAIN,
    OFFSET,
    SPACING,
    bead_field,
    counted,
    record_whole,
    snr,
    specimen,
    widefield_psf,
)
from tvrestore import deconvolve, psf

SIGMAS, FWHM = np.array([1.6, 1.3, 1.3]), np.sqrt(8 * np.log(2))
SPOT, STACK = psf.gaussian(SIGMAS), (20, 40, 40)


@functools.cache
def hazy():
    return widefield_psf((20, 64, 64), na=1.3, wavelength=0.52, pixel_size=0.09, z_step=0.25)


def middle(kernel, shape):
    """Cut or padded to this shape."""
    padded = np.pad(kernel, [(n,) for n in shape])
    starts = np.subtract(padded.shape, shape) // 2
    return padded[*map(slice, starts, starts + shape)]


def test_each_faulty_bead_is_left_out_for_its_reason():
    good = [(10.3, 20.5, 20.2), (9.6, 20.1, 60.7), (10, 60.4, 20.9), (11.2, 95.5, 30.3)]
    faulty = {
        (10, 2, 100): "at the border",
        (1, 100, 70): "at the border",
        (10, 60, 60): "a clump",
        (10, 50, 100): "close to another",
        (10, 57, 100): "close to another",
        (10, 95, 100): "saturated",
        (10, 80, 75): "too dim",
    }
    places, peaks = [*good, *faulty, (10, 61, 61)], [500] * 9 + [4000, 70, 500]
    field = bead_field(SPOT, (21, 120, 120), places, peaks).clip(0, 4095)
    field[:, 40, 40] = field[5, 70, 10] = 4095
    field[..., 112] = 0
    kernel, info = psf.from_beads(field, spacing=(0.2, 0.1, 0.1), return_info=True)
    assert_allclose(sorted(info.used), sorted(good), atol=0.1)
    assert len(info.left_out) == len(faulty)
    for place, reason in info.left_out:
        assert reason == faulty[min(faulty, key=lambda at: np.hypot.reduce(np.subtract(at, place)))]
    assert info.hot_pixels == 2
    assert info.background == pytest.approx(OFFSET + GAIN * DARK, abs=0.3)
    assert_allclose(info.widths, FWHM * SIGMAS * (0.2, 0.1, 0.1), rtol=0.03)
    assert_allclose(middle(kernel, SPOT.shape), SPOT, atol=0.06 * SPOT.max())


@settings(max_examples=8)
@given(st.floats(1e-6, 1e6), st.floats(-1e3, 1e3), st.integers(0, 99))
def test_a_picture_gives_the_same_psf_in_any_unit(gain, offset, seed):
    places = np.random.default_rng(seed).normal([(16, 16), (16, 48), (48, 32)], 1.5)
    picture = bead_field(SPOT, (1, 64, 64), np.pad(places, [(0, 0), (1, 0)]), 2000, seed)[0]
    kernel = psf.from_beads(gain * (picture + offset))
    true = psf.gaussian(1.3)
    assert_allclose(middle(kernel, true.shape), true, atol=0.05 * true.max())


def test_the_size_of_the_beads_is_allowed_for():
    fine = np.linalg.norm(np.mgrid[-12:13, -12:13, -12:13] / 8, axis=0) <= 1.5
    offsets = (np.argwhere(fine) - 12) / 8  # points all over a ball of three voxels
    field = bead_field(SPOT, (21, 40, 40), np.add(offsets, (10, 20, 20)), 3)
    raw, sharp = (psf.from_beads(field, diameter=d, return_info=True)[1].widths for d in (0, 3))
    assert raw[1] > 1.1 * FWHM * SIGMAS[1]
    assert_allclose(sharp, FWHM * SIGMAS, rtol=0.035)


def test_a_lens_that_is_not_round_keeps_its_shape():
    tilted = ndimage.rotate(np.pad(psf.gaussian((2.5, 1.2, 1.2)), 3), 30, (0, 2), False).clip(0)
    places = [(15.2, 20.3, 20), (14.7, 20, 60.5), (15, 60.6, 40.2)]
    kernel = psf.from_beads(bead_field(tilted, (31, 80, 80), places, 2000))
    assert_allclose(middle(kernel, tilted.shape), tilted / tilted.sum(), atol=0.05 * kernel.max())


def test_a_noisy_field_of_widefield_beads_serves_as_well_as_the_true_psf():
    places = np.random.default_rng(3).uniform((8.5, 0, 0), (9.5, 127, 127), (25, 3))
    measured = psf.from_beads(bead_field(hazy(), (19, 128, 128), places, 300), shape=STACK)
    true = middle(hazy(), (39, 79, 79))
    image, truth = record_whole(specimen("mixed", STACK), true / true.sum(), 400)
    results = (deconvolve(image, k, spacing=SPACING, preserve_range=True) for k in (measured, true))
    got, best = (snr(result, truth) for result in results)
    assert got > best - 1


def test_one_bead_keeps_its_haze_and_is_continued():
    true = middle(hazy(), (39, 79, 79))
    bead = counted(3000 * middle(true, (15, 61, 61)) / true.max())
    for shape, planes in (None, 15), (STACK, 39):
        kernel = psf.prepare(bead, shape=shape)
        assert len(kernel) == planes
        light = kernel.sum(axis=(1, 2)) / kernel.max()
        expected = middle(true, kernel.shape).sum(axis=(1, 2)) / true.max()
        assert_allclose(light, expected, rtol=0.15)


def test_a_psf_that_has_ended_is_not_continued():
    bead = bead_field(SPOT, (21, 32, 32), [(10, 16, 16)], 3000)
    assert_allclose(psf.prepare(bead, shape=(80, 200, 200)), psf.prepare(bead))


def test_a_background_that_drifts_between_planes_is_no_haze():
    bead = (
        bead_field(SPOT, (31, 96, 96), [(15, 48, 48)], 3000) + np.linspace(4, 0, 31)[:, None, None]
    )
    assert middle(psf.prepare(bead), SPOT.shape).sum() > 0.95


def test_a_neighbour_does_not_become_a_second_peak():
    pair = bead_field(SPOT, (21, 48, 48), [(10, 22, 20), (10, 31, 31)], [600, 500])
    with pytest.warns(UserWarning, match="2 spots.*from_beads"):
        kernel = psf.prepare(pair)
    assert middle(kernel, SPOT.shape).sum() > 0.97


def test_a_real_field_gives_one_peak():
    field = tifffile.imread(data_path("microscopy/stacks/confocal_beads.tif"))
    kernel, info = psf.from_beads(field, spacing=(0.125, 0.0225, 0.0225), return_info=True)
    assert len(info.used) >= 3 and ndimage.label(kernel > 0.25 * kernel.max())[1] == 1
    assert 0.45 < info.widths[0] < 0.8 and all(0.15 < width < 0.3 for width in info.widths[1:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stack": counted(np.zeros((9, 32, 32)))}, "no bead that stands clear"),
        ({"stack": np.ones((9, 32, 32))}, "no bead that stands clear"),
        ({"stack": bead_field(SPOT, (21, 32, 32), [(10, 2, 16)], 500)}, "1 at the border"),
        ({"stack": np.ones((2, 9, 32, 32))}, "one channel"),
        ({"diameter": 100, "spacing": (0.2, 0.1, 0.1)}, "diameter=100.*unit"),
        ({"spacing": (0.1, 0.1)}, "spacing=.*3 axes"),
        ({"shape": (64, 64)}, "shape=.*3 axes"),
    ],
)
def test_what_cannot_give_a_psf_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        psf.from_beads(**{"stack": bead_field(SPOT, (21, 32, 32), [(10, 16, 16)], 500)} | options)
