"""Stacks full of haze, blurred by a PSF that the library had no part in."""

import functools
import warnings

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import fftconvolve
from support import data_path, rms

from benchmarks.richardson_lucy import at_best_step
from benchmarks.specimens import (
    DARK,
    GAIN,
    OFFSET,
    SPACING,
    counted,
    record_whole,
    snr,
    specimen,
    widefield_psf,
)
from tvrestore import deconvolve, psf, restore_tiled
from tvrestore._jit.threads import Threads
from tvrestore._linalg.blur.padding import Padding
from tvrestore._linalg.blur.psf import Psf
from tvrestore._linalg.blur.two_scale import TwoScaleBlur, quick_blur_within

OPTICS = {"na": 1.3, "wavelength": 0.52, "pixel_size": 0.1, "z_step": 0.25}
SHAPE, LEVEL = (22, 40, 40), OFFSET + GAIN * DARK
COUNTS = {"spacing": SPACING, "preserve_range": True}


@functools.cache
def true_psf(shape=SHAPE):
    return widefield_psf(shape, **OPTICS)


def test_the_computed_psf_agrees_with_a_propagated_wave_across_the_stack():
    computed, true = psf.microscope(**OPTICS, shape=SHAPE), true_psf()
    assert computed.shape == true.shape == (43, 79, 79)
    assert_allclose(computed, true, atol=0.015 * true.max())
    assert_allclose(computed.sum(axis=(1, 2)), true.sum(axis=(1, 2)), rtol=0.02)


@settings(max_examples=10)
@given(st.tuples(st.integers(1, 60), st.integers(1, 90), st.integers(1, 90)))
def test_a_psf_for_a_shape_spans_its_depth_and_holds_the_whole_spot(shape):
    kernel = psf.microscope(**OPTICS, shape=shape)
    assert len(kernel) >= max(2 * shape[0] - 1, 21) and kernel.shape[1] == kernel.shape[2] > 40
    assert kernel.argmax() == kernel.size // 2 and kernel.sum() == pytest.approx(1)


def test_the_psf_of_a_huge_stack_fits_in_memory():
    kernel = psf.microscope(**OPTICS | {"z_step": 0.1}, shape=(200, 4096, 4096))
    assert len(kernel) == 399 and kernel.nbytes < 150e6


@pytest.mark.parametrize("kind", ["cells", "spots", "mixed"])
def test_the_optics_alone_do_as_well_as_richardson_lucy_with_the_truth(kind):
    image, truth = record_whole(specimen(kind, SHAPE, 11), true_psf(), 600)
    with warnings.catch_warnings(action="error", category=UserWarning):
        result, info = deconvolve(
            image, psf.microscope(**OPTICS, shape=SHAPE), **COUNTS, return_info=True
        )
    photons, ideal = ((each - OFFSET) / GAIN for each in (1.0 * image, truth))
    assert snr(result, truth) > snr(at_best_step(photons, true_psf(), ideal, 1), ideal) - 0.5
    assert LEVEL - 0.1 * (image.mean() - LEVEL) < info.background < LEVEL + GAIN


def test_haze_is_not_taken_for_the_background():
    spots = np.zeros(SHAPE)
    spots[11, 4::8, 4::8] = 2e5
    image = counted(fftconvolve(spots, true_psf(), "same"))
    darkest = image.reshape(11, 2, 8, 5, 8, 5).mean(axis=(1, 3, 5)).min()
    kernel = psf.microscope(**OPTICS, shape=SHAPE)
    found = deconvolve(image, kernel, 0.01, 0, 1, **COUNTS, return_info=True)[1].background
    assert darkest > LEVEL + 15
    assert abs(found - LEVEL) < 0.5 * (darkest - LEVEL)


def ball(shape=(44, 36, 36)):
    """An even ball of 5 micrometres, in coarse pixels."""
    optics, (z, y, x) = OPTICS | {"pixel_size": 0.25}, np.ogrid[*map(slice, shape)]
    inside = (z - 21.5) ** 2 + (y - 17.5) ** 2 + (x - 17.5) ** 2 < 10**2
    return counted(fftconvolve(2000.0 * inside, widefield_psf(shape, **optics), "same")), optics


def test_a_ball_stays_filled_and_a_short_psf_is_pointed_out():
    image, optics = ball()
    kernel = psf.microscope(**optics, shape=image.shape)
    axis = deconvolve(image, kernel, 0.003, preserve_range=True)[:, 15:21, 15:21].mean(axis=(1, 2))
    assert_allclose((axis[16:28] - LEVEL) / GAIN, 2000, rtol=0.3)
    assert axis[[*range(6), *range(38, 44)]].max() < 0.15 * axis.max()
    with pytest.warns(UserWarning, match="psf is cut off after 25 planes.*shape"):
        deconvolve(image, kernel[31:56], 0.003, 0, 1)


@pytest.mark.parametrize(
    "more",
    [
        {"kind": "confocal", "pinhole": 3},
        {"kind": "confocal", "medium": 1.33, "depth": 40},
        {"kind": "two-photon"},
        {"kind": "light-sheet", "sheet_thickness": 3},
    ],
)
def test_a_psf_made_for_the_stack_is_not_called_cut_off(more):
    image = counted(np.zeros((90, 12, 12)))
    kernel = psf.microscope(**OPTICS, **more, shape=image.shape)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert np.isfinite(deconvolve(image, kernel, 0.1, 0, 1)).all()


def test_a_real_nucleus_has_no_sheets():
    raw = tifffile.imread(data_path("microscopy/stacks/widefield_dapi.tif"))
    image = raw[:, :198, :99].reshape(40, 66, 3, 33, 3).mean(axis=(2, 4), dtype="f4")
    with warnings.catch_warnings(action="ignore"):  # of the coarse pixels
        kernel = psf.microscope(
            na=1.45, wavelength=0.461, pixel_size=0.39, z_step=0.3, shape=image.shape
        )
    result, info = deconvolve(image, kernel, 0.003, return_info=True)
    light = result.mean(axis=(1, 2)) - info.background
    assert np.abs(np.diff(light)).max() < 0.2 * light.max()
    assert 14 <= light.argmax() <= 26


def test_two_scales_blur_as_one_does_and_have_an_adjoint():
    padding, rng = Padding((30, 101, 90), ((5, 6), (6, 7), (3, 6))), np.random.default_rng(0)
    kernel = psf.microscope(**OPTICS, shape=padding.shape, medium=1.4, depth=4)
    blur = quick_blur_within(Psf.of(kernel), padding, np.float32, Threads())
    assert isinstance(blur, TwoScaleBlur)
    scene = specimen("mixed", padding.extended).astype("f4")
    image, other = np.empty(padding.shape, "f4"), rng.random(padding.shape, "f4")
    blur.forward(scene, image)
    exact = fftconvolve(scene, kernel, "same")[padding.inside]
    assert rms(image - exact) < 0.01 * exact.std()
    blur.adjoint(other, back := np.empty_like(scene))
    assert (back * scene).sum(dtype=float) == pytest.approx((image * other).sum(dtype=float), 1e-5)


def test_tiles_of_a_hazy_stack_agree_with_the_whole():
    shape = 16, 40, 128
    image = record_whole(specimen("mixed", shape), true_psf(shape), 500)[0]
    kernel = psf.microscope(**OPTICS, shape=shape)
    settings = {"weight": 0.002, "eps": 0, "max_num_iter": 60, **COUNTS}
    whole = deconvolve(image, kernel, **settings) - LEVEL
    tiled = restore_tiled(deconvolve, image, kernel, chunks=(8, 40, 64), **settings).compute()
    bright = whole > 0.3 * whole.max()
    assert_allclose((tiled - LEVEL)[bright], whole[bright], rtol=0.03)
