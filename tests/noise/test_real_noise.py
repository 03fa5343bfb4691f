"""Noise as real files have it, and images that mislead a sample: never worse, and never silent."""

import dataclasses
import signal
import time
import warnings

import dask.array as da
import numpy as np
import pytest
import skimage
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support import best_psnr, noisy, psnr, rms

from benchmarks.spoiled import KINDS, blurred
from tvrestore import NoiseModel, NoiseWarning, deblur_tv, denoise_tv_relaxed, estimate_noise, psf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CAMERA = skimage.transform.downscale_local_mean(skimage.data.camera() / 255, 2)
FACE = skimage.color.rgb2gray(skimage.data.astronaut())[20:170, 150:300]
SPOILS = {f"{kind}, {name}": spoil for kind, each in KINDS.items() for name, spoil in each.items()}
BLUR = psf.gaussian(1.3)


def rng(seed=0):
    return np.random.default_rng(seed)


def assert_near_best(clean, image, solve=denoise_tv_relaxed, span=(0.1, 10)):
    level = rms(image - clean)
    best = best_psnr(lambda weight: solve(image, weight), clean, *np.multiply(span, level))
    assert psnr(clean, solve(image, "auto")) > max(best - 1, psnr(clean, image))


@pytest.mark.parametrize("name", SPOILS)
def test_denoising_is_within_a_decibel_of_the_best_weight(name):
    assert_near_best(CAMERA, SPOILS[name](CAMERA, 0.06, rng()))


@pytest.mark.parametrize(
    "name",
    [
        "repeated, 2×",
        "interpolated, linear 2×",
        "one axis, blurred by 1",
        "heavy tails, Student 3",
        "JPEG, quality 75",
        "other, stripes",
        "other, back-projected, hann",
    ],
)
def test_deblurring_is_within_a_decibel_of_the_best_weight(name):
    image = SPOILS[name](ndimage.convolve(FACE, BLUR), 0.01, rng()).astype("f4")
    assert_near_best(FACE, image, lambda f, w: deblur_tv(f, BLUR, w), (0.003, 0.3))


@pytest.mark.filterwarnings("ignore::tvrestore.NoiseWarning")
@pytest.mark.parametrize(
    ("name", "blur"),
    [
        ("other, back-projected, hann", psf.gaussian(2.2)),
        ("other, back-projected, hann", psf.disk(3)),
        ("interpolated, cubic 4×", psf.gaussian(2.2)),
        ("repeated, 4×", psf.disk(3)),
    ],
)
def test_strong_noise_that_a_small_image_hides_is_not_amplified(name, blur):
    image = SPOILS[name](ndimage.convolve(FACE, blur), 0.03, rng()).astype("f4")
    assert psnr(FACE, deblur_tv(image, blur)) > psnr(FACE, image) - 0.5


@pytest.mark.parametrize("blur", [BLUR, psf.disk(3)], ids=["Gaussian", "disk"])
def test_a_blurred_picture_is_not_taken_for_correlated_noise(blur):
    image = ndimage.convolve(FACE, blur)
    assert psnr(FACE, deblur_tv(image, blur)) > psnr(FACE, deblur_tv(image, blur, 1e-5)) - 1


@pytest.mark.parametrize(("factor", "order"), [(2, 0), (3, 0), (4, 0), (1.5, 1), (4, 1), (3, 3)])
def test_an_image_enlarged_with_its_noise(factor, order):
    pair = FACE, noisy(FACE, 0.08)
    zoom = {"order": order, "grid_mode": True, "mode": "reflect"}
    assert_near_best(*(ndimage.zoom(each, factor, **zoom)[:480, :480] for each in pair))


@settings(max_examples=10)
@given(widths=st.tuples(*[st.sampled_from([0, 0.6, 1, 1.5])] * 2), sigma=st.floats(0.05, 0.2))
def test_the_autocorrelation_is_found_along_each_axis(widths, sigma):
    image = blurred(CAMERA, sigma, rng(), widths)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model, noise = estimate_noise(image), (image - CAMERA) / sigma
    if caught:  # so wide and so strong a noise is no different from a scene of clouds
        assert caught[0].category is NoiseWarning and sum(widths) > 2 and sigma > 0.07
        assert model.sigma < sigma
        return
    assert model.sigma == pytest.approx(sigma, rel=0.12)
    for axis, lags in enumerate(model.autocorrelation or ((), ())):
        expected = [np.mean(noise * np.roll(noise, lag, axis)) for lag in (1, 2)]
        assert_allclose([*lags, 0, 0][:2], expected, atol=0.12)


def test_noise_that_is_correlated_between_slices_only():
    clean = ndimage.gaussian_filter(skimage.data.binary_blobs(56, 0.3, 3, rng=0) * 1.0, 1)
    image = blurred(clean, 0.2, rng(), (1, 0, 0))
    between, *within = estimate_noise(image).autocorrelation
    assert between[0] == pytest.approx(np.exp(-1 / 4), abs=0.06) and within == [(), ()]
    assert_near_best(clean, image)


def test_a_stated_autocorrelation_is_checked_and_used():
    image = blurred(CAMERA, 0.06, rng(), (0, 1))
    model = NoiseModel(a=0.06**2, autocorrelation=[[], [0.78, 0.37, 0.1]])
    stated, white = (psnr(CAMERA, denoise_tv_relaxed(image, noise=n)) for n in (model, 0.06))
    assert stated > white + 0.2
    for wrong in (0.5, 0.2), ((1.5,),):
        with pytest.raises((TypeError, ValueError), match="autocorrelation"):
            NoiseModel(autocorrelation=wrong)


def test_speckle_in_decibels():
    power = (CAMERA + 0.05) ** 2
    image = 10 * np.log10(power * rng().exponential(size=power.shape))
    assert_near_best(10 * np.log10(power) - 10 * np.euler_gamma / np.log(10), image)


@pytest.mark.parametrize("sigma", [0.25, 0.4])
def test_noise_under_one_grey_level(sigma):
    assert_near_best(12 * CAMERA + 3, np.round(noisy(12 * CAMERA + 3, sigma)))


@pytest.mark.parametrize("photons", [0.01, 0.03, 0.1])
def test_very_few_photons(photons):
    clean = CAMERA * photons / CAMERA.mean()
    assert_near_best(clean, rng().poisson(clean).astype(float), span=(1, 6))


def test_nine_decades_of_intensity():
    clean = 10 ** (9 * CAMERA - 3)
    image = clean * rng().gamma(4, 0.25, clean.shape)
    assert estimate_noise(image).c == pytest.approx(0.25, rel=0.3)
    assert_near_best(clean, image, span=(0.1, 30))


def test_speckle_on_a_huge_offset():
    image = CAMERA * rng().exponential(size=CAMERA.shape)
    result, info = denoise_tv_relaxed(image + 1e8, return_info=True)
    assert_allclose(result - 1e8, denoise_tv_relaxed(image), atol=1e-3)
    assert dataclasses.replace(info.noise, a=2 * info.noise.a).anchor is None


@pytest.mark.parametrize("background", [10, 0.01])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_few_spots_in_a_large_frame_survive(background, lazy):
    spots, places = np.zeros((1500, 1500)), rng(1).integers(8, 1492, (2, 8))
    spots[*places] = 500
    clean = ndimage.gaussian_filter(spots, 1.3) + background
    image = rng().poisson(clean).astype("f4")
    result = np.asarray(denoise_tv_relaxed(da.from_array(image, 500) if lazy else image))
    kept = [(result[y - 4 : y + 5, x - 4 : x + 5] - background).sum() for y, x in places.T]
    assert np.mean(kept) > 0.6 * 500
    empty = clean < 1.01 * background
    assert result[empty].std() < 0.2 * image[empty].std()


def test_a_lazy_image_that_cannot_be_searched_gets_a_moderate_weight():
    image = da.random.default_rng(0).normal(size=(8192, 8192), chunks=256)
    assert denoise_tv_relaxed(image, return_info=True)[1].weight == pytest.approx(2, rel=0.05)


def test_the_search_reaches_strong_weights():
    steps = np.repeat(rng().normal(size=100), 2000)
    for clean, weight in (steps, 13), (np.zeros((300, 300)), 15):
        image = noisy(clean, 0.5, 1)
        given = psnr(clean, denoise_tv_relaxed(image, weight))
        assert psnr(clean, denoise_tv_relaxed(image)) > given - 1


@pytest.mark.parametrize("corner", [(384, 384), (440, 100), (470, 300), (180, 260), (330, 420)])
def test_a_small_patch_of_texture_is_not_made_worse(corner):
    clean = skimage.data.camera()[corner[0] :, corner[1] :][:32, :32] / 255
    image = noisy(clean, 0.04)
    assert psnr(clean, denoise_tv_relaxed(image)) > psnr(clean, image)


def test_drawings_are_left_alone_without_a_warning():
    y, x = np.mgrid[:200, :200]
    tiles = np.kron(rng().random((20, 20)), np.ones((10, 10)))
    for drawing in (x // 5 + y // 5) % 2, np.hypot(x - 99, y - 99) // 7 % 2, x + 2 * y, tiles:
        assert_array_equal(denoise_tv_relaxed(drawing * 1.0), drawing)


@pytest.mark.parametrize("name", ["grass", "gravel", "brick", "chelsea", "coins", "text"])
def test_clean_textures_are_not_taken_for_correlated_noise(name):
    image = skimage.util.img_as_float(getattr(skimage.data, name)())
    image = skimage.color.rgb2gray(image) if image.ndim == 3 else image
    assert rms(denoise_tv_relaxed(image) - image) < 0.2 * image.std()


def test_very_wide_noise_goes_from_a_picture_and_is_warned_of_without_one():
    clean = ndimage.zoom(CAMERA[:80, 60:140], 8)
    image = blurred(clean, 0.06, rng(), 3.5)
    assert psnr(clean, denoise_tv_relaxed(image)) > psnr(clean, image) + 1
    with pytest.warns(NoiseWarning, match="left in.*pass noise"):
        denoise_tv_relaxed(image - clean)


def test_a_model_that_dwarfs_the_image_names_preserve_range():
    counts = rng().poisson(CAMERA * 60).astype("u2")
    for noise in estimate_noise(counts, preserve_range=True), 5:
        with pytest.warns(NoiseWarning, match="preserve_range"):
            denoise_tv_relaxed(counts, eps=0, max_num_iter=5, noise=noise)


@pytest.mark.parametrize("height", [1e3, 1e5])
def test_one_star_does_not_spoil_the_rest_of_a_deblurring(height):
    scene, far = FACE.copy(), np.ones(FACE.shape, bool)
    scene[50, 50], far[30:70, 30:70] = height, False
    images = (noisy(ndimage.convolve(each, BLUR), 0.01) for each in (scene, FACE))
    with_star, without = (psnr(FACE[far], deblur_tv(image, BLUR)[far]) for image in images)
    assert with_star > without - 0.5


def test_hot_pixels_are_named_before_a_deblurring_amplifies_them():
    image = rng().poisson(ndimage.convolve(200 * FACE + 100, BLUR)).astype(float)
    hot = rng(1).random(image.shape) < 5e-4
    with pytest.warns(NoiseWarning, match="hot pixels"):
        deblur_tv(np.where(hot, 4095, image), BLUR)
    assert deblur_tv(np.where(hot, 4095, image), BLUR, mask=~hot)[~hot].max() < 500


def test_a_psf_that_dwarfs_the_image_is_named_at_once():
    with pytest.raises(ValueError, match="axes"):
        deblur_tv(rng().normal(size=(2,) * 20), np.ones((2,) * 20), 0.5)
    with pytest.raises(UserWarning, match="slow"):
        deblur_tv(rng().normal(size=(64, 64)), np.ones((3001, 3001)))


def joint(cube, weight="auto", **options):
    return denoise_tv_relaxed(cube, weight, channel_axis=-1, channels="joint", **options)


@pytest.mark.parametrize("weight", [0.05, "auto"])
def test_dead_samples_in_many_joint_bands(weight):
    clean = CAMERA[::4, ::4, None] * np.linspace(0.5, 1, 200)
    image, dead = noisy(clean, 0.05), rng(1).random(clean.shape) < 0.01
    error = (joint(np.where(dead, np.nan, image), weight) - clean)[~dead]
    assert rms(error) < 1.15 * rms(joint(image, weight) - clean)


def test_more_joint_bands_than_pixels():
    assert joint(rng().normal(size=(12, 12, 200)), 0.5, return_info=True)[1].converged


def test_too_many_joint_channels_are_refused():
    with pytest.raises(ValueError, match="at most 8192 channels"):
        joint(np.zeros((4, 4, 30000)))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_signals_are_heard_while_thousands_of_channels_are_rotated():
    beats, cube = [], rng().normal(size=(16, 16, 1500))
    joint(cube[..., :3], 0.5)

    def stop_at_the_solve(progress):
        if progress.num_iter:
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGALRM, lambda *_: beats.append(time.thread_time()))
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    try:
        with pytest.raises(KeyboardInterrupt):
            joint(cube, 0.5, workers=1, callback=stop_at_the_solve)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert np.diff(beats).max() < 1  # of this thread's own work, however busy the machine


@pytest.mark.parametrize("blur", [1.5, 3])
@pytest.mark.parametrize("sigma", [0.001, 0.01])
def test_the_slopes_of_a_small_blurred_image_do_not_hide_its_noise(blur, sigma):
    crop = ndimage.gaussian_filter(skimage.data.camera() / 255, blur)[150:214, 230:294]
    assert 0.6 < estimate_noise(noisy(crop, sigma)).sigma / sigma < 1.3


@pytest.mark.parametrize(
    ("shape", "period"), [((20_000,), 70), ((3000,), 100), ((9000,), 140), ((300, 300), 10)]
)
@pytest.mark.parametrize("sigma", [0.02, 0.1])
def test_a_wave_is_not_taken_for_correlated_noise(shape, period, sigma):
    phase = np.tensordot([0.6, 0.8] if len(shape) == 2 else [1], np.indices(shape), 1) / period
    assert estimate_noise(noisy(np.sin(2 * np.pi * phase), sigma)).sigma < 1.3 * sigma


@pytest.mark.parametrize("held", [False, True])
def test_the_correlated_noise_of_a_trace_is_removed(held):
    rng = np.random.default_rng(0)
    steps, white = np.repeat(rng.normal(0, 4, 60), 500), rng.normal(size=30_000)
    noise = np.repeat(white[:10_000], 3) if held else ndimage.gaussian_filter(white, 1)
    assert rms(denoise_tv_relaxed(steps + noise / noise.std()) - steps) < 0.3
