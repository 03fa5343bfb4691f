"""Deblurring as users meet it: awkward images and PSFs, and the automatic weight."""

import warnings

import numpy as np
import pytest
import skimage
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal, sparse
from scipy.sparse.linalg import LinearOperator
from support import best_psnr, data_path, noisy, picture, psnr, read, rms, set12, shapes

from benchmarks.deblurring import observe
from tvrestore import deblur_tv, psf, restore_tiled

BOX = np.ones((5, 5))
CAMERA = skimage.data.camera()[60:220, 160:320] / 255


def as_operator(kernel, shape):
    def each_way(function):
        return lambda u: function(u.reshape(shape), kernel, mode="wrap").ravel()

    size = np.prod(shape)
    return LinearOperator((size, size), each_way(ndimage.convolve), each_way(ndimage.correlate))


@pytest.mark.parametrize("method", ["spectral", "amg", "fixed-point"])
@pytest.mark.parametrize("boundary", ["unknown", "reflect", "wrap"])
def test_a_constant_is_unchanged(method, boundary):
    result = deblur_tv(np.full((20, 24), 0.7), BOX, method=method, boundary=boundary)
    assert_allclose(result, 0.7, atol=1e-9)


@pytest.mark.parametrize("slopes", [(0, 1), (1, 1), (0.3, -1)])
def test_a_ramp_is_unchanged_up_to_the_frame(slopes):
    # A box cannot tell a ramp from stairs as long as itself, and total variation prefers neither.
    ramp = np.tensordot(slopes, np.indices((40, 48), float), 1)
    error, rise = deblur_tv(ramp, BOX) - ramp, np.abs(slopes).sum()
    assert np.abs(error).max() < 2 * rise
    assert rms(ndimage.uniform_filter(error, 5)[2:-2, 2:-2]) < 0.01 * rise


@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_one_bright_spot_on_zeros(bounds):
    spot = np.zeros((32, 32))
    spot[12, 17] = 1000
    assert np.isfinite(deblur_tv(spot, BOX, bounds=bounds)).all()
    result = deblur_tv(ndimage.convolve(spot, BOX / 25), BOX, bounds=bounds)
    assert result[12, 17] > 900


def test_counts_with_a_one_pixel_psf_are_not_clipped():
    counts = np.kron([[100, 4000], [2500, 900]], np.ones((12, 12), int)).astype("u2")
    assert_array_equal(deblur_tv(counts, [[7]], dtype="u2"), counts)
    assert_allclose(deblur_tv(counts, [[7]], preserve_range=True), counts, atol=0.5)


@pytest.mark.parametrize("shape", [(3, 5), (4, 6)])
def test_an_asymmetric_psf_convolves_about_its_middle(shape):
    kernel, scene, blurred = np.zeros(shape), np.zeros((24, 24)), np.zeros((24, 24))
    kernel[shape[0] // 2, shape[1] // 2], kernel[0, -1] = 0.6, 0.4
    scene[10, 10] = 1
    blurred[10, 10], blurred[10 - shape[0] // 2, 9 + shape[1] - shape[1] // 2] = 0.6, 0.4
    assert_allclose(deblur_tv(blurred, kernel, 1e-4), scene, atol=0.01)


def test_a_raw_measured_psf_is_normalised_with_a_warning_and_a_helper_mends_it():
    counts, image = read("kernels/psf3d_measured_pycudadecon.tif"), np.full((6, 16, 16), 5.0)
    with pytest.warns(UserWarning, match=r"background of 142.*offset by \(0, 7, 0\).*prepare"):
        assert_allclose(deblur_tv(image, counts, 0.1, boundary="wrap"), 5)
    with warnings.catch_warnings(action="error"):
        deblur_tv(image, psf.prepare(counts), 0.1, boundary="wrap")


def test_the_scale_of_a_psf_does_not_matter():
    kernel = np.array([[1, 20, 3], [0, 90, 7]], "u1")
    assert_allclose(deblur_tv(picture(), kernel, 0.02), deblur_tv(picture(), kernel / 9e9, 0.02))


def test_a_psf_deeper_than_the_stack_is_trimmed_to_its_support():
    kernel = psf.gaussian((1.5, 1, 1))
    blurred, clean = observe(shapes((20, 32, 32)), kernel, 0.005)
    result = deblur_tv(blurred, np.pad(kernel, [(20, 20), (8, 8), (8, 8)]), 2e-4)
    assert len(blurred) < len(kernel)
    assert_allclose(result, deblur_tv(blurred, kernel, 2e-4), atol=1e-4)
    assert rms(result - clean) < 0.5 * rms(blurred - clean)


def test_colour_takes_one_psf_or_one_for_each_channel():
    image, options = picture((24, 28, 3)), {"weight": 0.02, "channel_axis": -1}
    kernels = [np.pad(psf.gaussian(s), 4 - int(4 * s + 0.5)) for s in (0.5, 0.75, 1)]
    shared = deblur_tv(image, kernels[2], **options)
    assert_array_equal(shared[..., 0], deblur_tv(image[..., 0], kernels[2], 0.02))
    expected = np.dstack([deblur_tv(image[..., c], kernels[c], 0.02) for c in range(3)])
    for each in kernels, np.dstack(kernels):
        assert_array_equal(deblur_tv(image, each, **options), expected)


def test_masked_saturation_leaves_no_rings():
    scene, kernel = shapes((72, 72)), psf.disk(3)
    scene[34:37, 34:37] = 30
    blurred, clean = observe(scene, kernel, 0.003)
    valid = blurred < 1
    masked, plain = (deblur_tv(blurred.clip(max=1), kernel, 3e-4, mask=m) for m in (valid, None))
    around = ndimage.binary_dilation(~valid, iterations=8) & valid
    assert rms((masked - clean)[around]) < 0.01 < 0.05 < rms((plain - clean)[around])


def test_the_frame_does_not_ring():
    kernel = psf.motion(11, 30)
    blurred, clean = observe(CAMERA, kernel, 0.005)
    rim = np.pad(np.zeros(np.subtract(clean.shape, 16), bool), 8, constant_values=True)
    unknown, wrapped = (deblur_tv(blurred, kernel, 3e-4, boundary=b) for b in ("unknown", "wrap"))
    assert rms((unknown - clean)[rim]) < rms((blurred - clean)[rim]) < rms((wrapped - clean)[rim])


@pytest.mark.parametrize("method", ["spectral", "amg"])
def test_bounds_hold_exactly(method):
    result = deblur_tv(picture() + 1000, BOX, 0.01, bounds=(1000.3, 1000.7), method=method)
    assert 1000.3 <= result.min() < 1000.301 and 1000.699 < result.max() <= 1000.7


@pytest.mark.parametrize(
    ("kernel", "sigma"),
    [(psf.motion(9, 20), 0.003), (psf.gaussian(1.5), 0.01), (psf.disk(3), 0.04)],
)
def test_the_automatic_weight_is_near_the_best(kernel, sigma):
    blurred, clean = observe(CAMERA, kernel, sigma)
    best = best_psnr(lambda weight: deblur_tv(blurred, kernel, weight), clean, 1e-5, 0.1)
    assert psnr(clean, deblur_tv(blurred, kernel)) > best - 0.3


def test_the_bare_call_on_set12_with_the_levin_kernels():
    scores = []
    for index, scene in enumerate(set12()[:8]):
        kernel = np.load(data_path(f"kernels/levin09_{index + 1}.npy"))
        blurred, clean = observe(scene, kernel, 0.01, index)
        scores.append(psnr(clean, deblur_tv(blurred, kernel)))
    assert np.mean(scores) > 30.2


def test_photon_noise_is_found_and_followed():
    kernel = psf.gaussian(1.5)
    blurred, clean = observe(300 * CAMERA**2, kernel, 0)
    counts = np.random.default_rng(0).poisson(blurred).astype(float)
    result, info = deblur_tv(counts, kernel, return_info=True)
    assert not info.noise.is_constant
    assert rms(result - clean) < 0.75 * rms(counts - clean)


def test_noise_free_blur_is_still_removed():
    blurred, clean = observe(CAMERA, psf.motion(9, 20), 0)
    assert psnr(clean, deblur_tv(blurred, psf.motion(9, 20))) > psnr(clean, blurred) + 10


@pytest.mark.parametrize("sigma", [0.001, 0.02])
def test_discrepancy_leaves_a_residual_as_large_as_the_noise(sigma):
    kernel = psf.gaussian(1)
    blurred = observe(CAMERA, kernel, sigma)[0]
    result = deblur_tv(blurred, kernel, "discrepancy", noise=sigma)
    residual = signal.fftconvolve(result, kernel, "valid") - blurred[4:-4, 4:-4]
    assert rms(residual) == pytest.approx(sigma, rel=0.05)


def test_an_operator_needs_no_method_and_no_weight():
    clean, kernel = shapes((40, 44)), psf.motion(5, 30)
    blurred = noisy(ndimage.convolve(clean, kernel, mode="wrap"), 0.01)
    result = deblur_tv(blurred, as_operator(kernel, clean.shape))
    assert rms(result - clean) < 1.05 * rms(deblur_tv(blurred, kernel, boundary="wrap") - clean)
    assert rms(result - clean) < 0.3 * rms(blurred - clean)


@pytest.mark.parametrize(
    "kernel", [psf.gaussian(2), psf.disk(5), psf.motion(15, 10)], ids=["bell", "disk", "motion"]
)
def test_seams_are_under_a_tenth_of_the_noise(kernel):
    blurred, clean = observe(np.hstack([CAMERA, CAMERA[:, ::-1]] * 2), kernel, 0.01)
    tiled = restore_tiled(deblur_tv, blurred, kernel, 1e-3, chunks=(-1, 260)).compute()
    whole = deblur_tv(blurred, kernel, 1e-3)
    assert rms((tiled - whole)[:, 257:263]) < 0.1 * 0.01
    assert psnr(clean, tiled) > psnr(clean, whole) - 0.05


@pytest.mark.parametrize("method", ["amg", "fixed-point"])
@pytest.mark.parametrize("shape", [(30_000, 30_000), (200, 200, 200)])
def test_too_large_a_problem_for_multigrid_is_refused_at_once(method, shape):
    reports, image = [], np.broadcast_to(np.float32(0), shape)
    with pytest.raises(ValueError, match=r"too large.*method='spectral', or restore_tiled"):
        deblur_tv(image, psf.gaussian(1, len(shape)), method=method, callback=reports.append)
    assert not reports


EYE = sparse.eye_array(48 * 56)
FORWARD = as_operator(np.array([[0.1, 0.2, 0.7]]), (48, 56)).matvec


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"psf": [[1, -1]]}, "psf sums to 0"),
        ({"psf": np.zeros((3, 3))}, "psf sums to 0"),
        ({"psf": [[1, np.nan]]}, "psf holds NaN"),
        ({"psf": BOX * 1j}, "psf=.* not an array of real"),
        ({"psf": np.ones((3, 3, 3))}, "psf has 3 dimensions"),
        ({"psf": [np.ones(3)] * 2, "channel_axis": 0}, "psf has 2 entries"),
        ({"psf": sparse.eye_array(5)}, "psf is an operator of shape"),
        ({"psf": LinearOperator(EYE.shape, FORWARD)}, "no working rmatvec"),
        ({"psf": LinearOperator(EYE.shape, FORWARD, FORWARD)}, "not the adjoint"),
        ({"psf": EYE, "method": "spectral"}, "needs a kernel"),
        ({"psf": EYE, "stabilizer": "five-point"}, "fitted to a kernel"),
        ({"krylov": 3}, "krylov=3 belongs to the multigrid"),
        ({"stabilizer": "none", "method": "amg"}, "stabilizer='none'"),
        ({"boundary": "zero"}, "boundary='zero'"),
        ({"bounds": 0}, "bounds=0 is not a pair"),
        ({"bounds": (1, 0)}, "allows no value"),
        ({"bounds": (np.nan, 1)}, "bounds=nan"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        deblur_tv(picture(), **{"psf": BOX, **options})


@pytest.mark.parametrize("wrong", [psf.gaussian(2.5), psf.disk(4.5)], ids=["wide", "disk"])
def test_an_inexact_psf_undershoots_little_around_a_bright_feature(wrong):
    scene = 100 + 4000.0 * (np.hypot(*np.ogrid[-40:40, -40:40]) < 5)
    blurred = observe(scene, psf.gaussian(1.5), 1)[0]
    for sign in 1, -1:
        assert (sign * deblur_tv(sign * blurred, wrong)).min() > 100 - 1.2 * 4000
    assert deblur_tv(blurred, psf.gaussian(2.5), 0.02).min() < 100 - 3 * 4000


def test_a_real_bead_loses_its_haze_and_shows_its_shell():
    bead = read("microscopy/stacks/epfl_bead.tif")
    halved = (
        skimage.measure.block_reduce(stack, 2, np.mean)
        for stack in (bead, read("kernels/psf3d_epfl_bead.tif"))
    )
    stack, kernel = halved
    before, after = (xz / xz.max() for xz in (stack[:, 15], deblur_tv(stack, kernel)[:, 15]))
    assert after[16, 16] < 0.3 * before[16, 16]
    assert after[12, 16] < 0.8 * after[12].max() and after.min() > -0.3
