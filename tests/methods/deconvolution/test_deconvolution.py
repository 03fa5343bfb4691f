"""What `deconvolve` does for a microscopist."""

import dataclasses

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import fftconvolve
from scipy.sparse import eye_array
from support import data_path, rms

from benchmarks.richardson_lucy import at_best_step
from benchmarks.specimens import DARK, GAIN, KINDS, OFFSET, SPACING, record, snr, specimen
from tvrestore import NoiseModel, deconvolve, estimate_noise, psf, restore_tiled

OPTICS = {"na": 1.3, "wavelength": 0.52, "pixel_size": 0.08, "z_step": 0.2}
LEVEL = OFFSET + GAIN * DARK
PLANAR = psf.gaussian(1.6)


def model(kind):
    whole = psf.microscope(**OPTICS, kind=kind)
    radii = (8, 12, 12) if kind == "widefield" else (4, 6, 6)
    core = whole[
        *(slice(n // 2 - r, n // 2 + r + 1) for n, r in zip(whole.shape, radii, strict=True))
    ]
    return core / core.sum()


def camera(photons, seed=0):
    rng = np.random.default_rng(seed)
    return GAIN * (rng.poisson(photons.clip(0) + DARK) + rng.normal(size=photons.shape)) + OFFSET


def stars(shape=(96, 96), seed=0):
    """The blurred photons, and the sharp ones."""
    sharp = fftconvolve(
        4000.0 * (np.random.default_rng(seed).random(shape) < 0.004), psf.gaussian(0.8), "same"
    )
    return fftconvolve(sharp, PLANAR, "same"), sharp


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("microscope", "photons"), [("widefield", 1000), ("confocal", 60)])
def test_it_beats_richardson_lucy_at_its_best_step(kind, microscope, photons):
    kernel = model(microscope)
    image, truth = record(specimen(kind), kernel, photons)
    result, info = deconvolve(image, kernel, spacing=SPACING, return_info=True)
    peer = at_best_step((image - OFFSET) / GAIN, kernel, (truth - OFFSET) / GAIN, 1)
    assert snr(result, truth) > snr(GAIN * peer + OFFSET, truth) + 0.3
    assert float(result.min()) >= info.background


@pytest.mark.parametrize("microscope", ["widefield", "confocal"])
@pytest.mark.parametrize("weight", ["auto", 0.3])
def test_an_isolated_spot_keeps_its_light(microscope, weight):
    kernel, spot = model(microscope), np.zeros((24, 48, 48))
    spot[12, 24, 24] = 30_000
    result = deconvolve(camera(fftconvolve(spot, kernel, "same")), kernel, weight, spacing=SPACING)
    assert (result[8:17, 17:32, 17:32] - LEVEL).sum() / GAIN == pytest.approx(30_000, rel=0.05)


def test_a_real_bead_is_hollow_and_nowhere_negative():
    image = tifffile.imread(data_path("microscopy/stacks/epfl_bead.tif"))
    result = deconvolve(image, tifffile.imread(data_path("kernels/psf3d_epfl_bead.tif")))
    z, y, x = np.rint(np.argwhere(image > 0.8 * image.max()).mean(axis=0)).astype(int)
    assert result.min() >= 0
    for line in (
        result[z, y, x - 7 : x + 8],
        result[z, y - 7 : y + 8, x],
        result[z - 7 : z + 8, y, x],
    ):
        assert line[7] < 0.5 * min(line[:7].max(), line[8:].max())


def test_the_background_is_found_and_errs_low_where_nothing_is_empty():
    sparse, full = camera(stars()[0]), camera(np.add.outer(np.arange(96.0), np.arange(96)))
    found = [deconvolve(x, PLANAR, 0.1, return_info=True)[1].background for x in (sparse, full)]
    assert found[0] == pytest.approx(LEVEL, abs=0.5 * GAIN)
    assert full.min() <= found[1] <= LEVEL


@pytest.mark.parametrize("level", [-20.1, 0.0, 0.1, 104.7, 1e6 + 0.1])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_result_never_falls_below_a_given_background(level, dtype):
    image = (camera(stars()[0]) - LEVEL + level).astype(dtype)
    assert float(deconvolve(image, PLANAR, 0.001, background=level).min()) >= level


@pytest.mark.parametrize("regularizer", ["roughness", "tv"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x,
        lambda x: x + np.random.default_rng(0).normal(0, 3, x.shape),
        lambda x: camera(x + 3000) / GAIN - OFFSET / GAIN - 3002,
        lambda x: np.random.default_rng(0).poisson(x.clip(0)).astype(float),
    ],
    ids=["noise-free", "gaussian and negative", "bright background", "no background"],
)
def test_any_noise_gives_a_sharper_image(spoil, regularizer):
    blurred, sharp = stars()
    result = deconvolve(spoil(blurred), PLANAR, regularizer=regularizer)
    assert rms(result - sharp) < 0.75 * rms(spoil(blurred) - sharp)


def test_a_few_spots_in_a_large_frame_are_not_flattened():
    sharp = np.zeros((1200, 1200))
    sharp[[100, 777], [1100, 333]] = 8000
    image = camera(fftconvolve(sharp, PLANAR, "same"))
    assert deconvolve(image, PLANAR)[777, 333] - LEVEL > 2 * (image[777, 333] - LEVEL)


def test_hot_pixels_do_not_blur_the_rest():
    blurred, sharp = stars()
    image, truth = camera(blurred), GAIN * sharp[:30] + LEVEL
    usual = snr(deconvolve(image, PLANAR)[:30], truth)
    image[60, 60] = image[70, 20] = 60_000
    assert snr(deconvolve(image, PLANAR)[:30], truth) > usual - 2


def test_masked_saturation_leaves_its_surroundings_as_they_were():
    sharp = stars()[1]
    sharp[48, 48] += 60_000
    image = camera(fftconvolve(sharp, PLANAR, "same"))
    clipped, options = np.minimum(image, 4095), {"weight": 0.003, "background": LEVEL}
    good = clipped < 4095
    expected = deconvolve(image, PLANAR, **options)
    masked, found = (deconvolve(clipped, PLANAR, mask=m, **options) for m in (good, None))
    as_data = dataclasses.replace(estimate_noise(clipped), unmeasured=())
    naive = deconvolve(clipped, PLANAR, noise=as_data, **options)
    assert (~good).sum() > 4
    for result in masked, found:
        assert rms((result - expected)[good]) < 0.3 * rms((naive - expected)[good])


def test_a_psf_larger_than_the_stack_gathers_the_haze():
    kernel, spot = psf.microscope(**OPTICS), np.zeros((12, 40, 40))
    spot[5, 18, 22] = 2e6
    result = deconvolve(camera(fftconvolve(spot, kernel, "same")), kernel, background=LEVEL)
    assert (result[3:8, 15:22, 19:26] - LEVEL).sum() / GAIN == pytest.approx(2e6, rel=0.05)


def test_each_channel_has_its_own_psf_and_background():
    image, kernels = (
        np.stack([camera(stars()[0]), camera(stars(seed=1)[0]) + 50]),
        [PLANAR, psf.disk(2)],
    )
    result, info = deconvolve(image, kernels, channel_axis=0, return_info=True)
    assert info.background[1] - info.background[0] == pytest.approx(50, abs=1)
    for channel in range(2):
        assert_array_equal(result[channel], deconvolve(image[channel], kernels[channel]))


def test_integers_take_a_camera_in_counts_and_a_background_in_scaled_units():
    counts, noise = camera(stars()[0]).astype("u2"), NoiseModel.poisson(GAIN, OFFSET, GAIN)
    kept = deconvolve(counts, PLANAR, 0.01, background=LEVEL, noise=noise, preserve_range=True)
    scaled = deconvolve(counts, PLANAR, 0.01, background=LEVEL / 65535, noise=noise)
    assert_allclose(scaled * 65535, kept, rtol=1e-3)


def test_tiles_of_a_stack_leave_no_seam():
    kernel = model("confocal")
    image = record(specimen("mixed", (20, 70, 140)), kernel, 200)[0]
    whole, info = deconvolve(image, kernel, spacing=SPACING, return_info=True)
    tuned = {name: getattr(info, name) for name in ("weight", "noise", "background")}
    tiled = restore_tiled(deconvolve, image, kernel, chunks=64, spacing=SPACING, **tuned).compute()
    assert rms((tiled - whole)[..., 62:66]) < 0.1 * info.noise.sigma


def test_threads_do_not_change_a_bit_of_a_tuned_call(eager_threads):
    image = camera(stars((380, 380))[0])
    assert_array_equal(*(deconvolve(image, PLANAR, workers=count) for count in (1, 3)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regularizer": "l1"}, "regularizer='l1'"),
        ({"boundary": "zero"}, "boundary='zero'"),
        ({"weight": "discrepancy"}, "weight='discrepancy'"),
        ({"background": "low"}, "background='low'"),
        ({"background": np.nan}, "background=nan"),
        ({"background": (1, 2)}, "background=.*no channel_axis"),
        ({"psf": [[-1, 4, -1]]}, "psf has negative.*prepare"),
        ({"psf": eye_array(64)}, "psf is an operator"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        deconvolve(np.ones((8, 8)), **{"psf": PLANAR, **options})


def test_a_background_in_the_wrong_units_warns():
    with pytest.warns(UserWarning, match="background=100.*preserve_range"):
        deconvolve(camera(stars()[0]).astype("u2"), PLANAR, background=100)
