"""The picture that `denoise_tv_wiener` gives, and its own arguments."""

import numpy as np
import pytest
import skimage
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import binary_dilation, gaussian_filter
from support import best_psnr, noisy, picture, psnr, read, rms, set12

from benchmarks.spoiled import KINDS
from benchmarks.tuning import PAIRS
from tvrestore import NoiseModel, denoise_tv_relaxed, denoise_tv_wiener, restore_tiled

EVERY_STAGE = 0.5, 0.25, 0.25, 0.1, 0.3, 0.3, 0.3


def cameraman():
    return skimage.data.camera()[50:306, 130:386] / 255


def gain(clean, image, **options):
    """In dB, over plain total variation."""
    image = image.astype("f4")
    ours, plain = denoise_tv_wiener(image, **options), denoise_tv_relaxed(image, **options)
    return psnr(clean, ours) - psnr(clean, plain)


@pytest.mark.parametrize(("sigma", "least"), [(15, 31.6), (25, 29.1), (50, 25.8)])
def test_set12(sigma, least):
    images = [(c, noisy(c, sigma / 255, seed).astype("f4")) for seed, c in enumerate(set12())]
    assert np.mean([psnr(clean, denoise_tv_wiener(image)) for clean, image in images]) > least


def test_real_fluorescence_beats_the_best_gaussian_filter():
    margins = []
    for name in PAIRS:
        clean, image = (read(f"microscopy/pairs/{name}_{k}.tif") / 255 for k in ("clean", "noisy"))
        clean = np.polyval(np.polyfit(clean.ravel(), image.ravel(), 1), clean)
        best = best_psnr(lambda width, image=image: gaussian_filter(image, width), clean, 0.5, 4)
        margins.append(psnr(clean, denoise_tv_wiener(image)) - best)
        assert gain(clean, image) > 0
    assert np.mean(margins) > 0.15


def test_a_stack_of_few_photons_gains_two_decibels():
    rng = np.random.default_rng(0)
    clean = gaussian_filter((rng.random((20, 64, 64)) < 2e-3) * 1.0, (1.2, 2, 2))
    clean = 2 + 40 * clean / clean.max()
    assert gain(clean, noisy(rng.poisson(clean), 1), spacing=(2.5, 1, 1)) > 2


def test_joint_colour_gains_half_a_decibel():
    clean = skimage.data.astronaut()[:256, 100:356] / 255
    assert gain(clean, noisy(clean, 0.1), channel_axis=-1, channels="joint") > 0.5


def test_photons_and_speckle_gain():
    clean, rng = cameraman() + 0.05, np.random.default_rng(0)
    assert gain(clean, rng.poisson(30 * clean) / 30) > 0.5
    assert gain(clean, clean * rng.gamma(4, 1 / 4, clean.shape)) > 0.3


def test_the_colour_of_the_noise_is_used():
    clean, noise = cameraman(), gaussian_filter(noisy(np.zeros((256, 256)), 1), 1)
    image = (clean + 0.08 * noise / noise.std()).astype("f4")
    knowing, white = (
        psnr(clean, denoise_tv_wiener(image, 0.1, blend=EVERY_STAGE, noise=model))
        for model in (NoiseModel(a=0.08**2, correlation=1), 0.08)
    )
    assert knowing > white + 0.5


@pytest.mark.parametrize(
    ("family", "name"),
    [
        ("repeated", "2×"),
        ("interpolated", "cubic 2×"),
        ("interpolated", "linear 4×"),
        ("one axis", "blurred by 1"),
        ("heavy tails", "Student 3"),
        ("JPEG", "quality 75"),
    ],
)
def test_spoiled_noise_is_within_a_decibel_of_the_best_tv_weight(family, name):
    clean = cameraman()
    image = KINDS[family][name](clean, 0.06, np.random.default_rng(0)).astype("f4")
    best = best_psnr(lambda weight: denoise_tv_relaxed(image, weight), clean, 0.005, 0.4)
    assert psnr(clean, denoise_tv_wiener(image)) > best - 1


@pytest.mark.parametrize("shape", [(5000,), (6, 8, 24, 24), (3, 4, 5, 16, 16)])
def test_any_number_of_axes(shape):
    clean = sum(np.sin(np.indices(shape) / 7))
    assert gain(clean, noisy(clean, 0.3)) > 1


def test_an_edge_does_not_ring():
    clean = 1.0 * (np.indices((256, 96))[1] > 45)
    profile = denoise_tv_wiener(noisy(clean, 0.05).astype("f4")).mean(axis=0)
    assert profile.min() > -0.003 and profile.max() < 1.003
    assert profile[46] - profile[45] > 0.95


def test_the_error_does_not_follow_the_grid_of_blocks():
    clean = gaussian_filter(skimage.data.camera() / 255, 2)
    error = denoise_tv_wiener(noisy(clean, 0.1).astype("f4")) - clean
    for lines in error, error.T:
        jumps = [rms(np.diff(lines)[:, phase::8]) for phase in range(8)]
        assert max(jumps) < 1.1 * min(jumps)


def test_pixels_beside_a_mask_are_restored_nearly_as_well_as_without():
    clean = gaussian_filter(cameraman(), 1)
    image = noisy(clean, 0.1).astype("f4")
    valid = np.hypot(*np.indices(clean.shape) % 64 - 30) > 17
    rim = valid & binary_dilation(~valid, iterations=3)
    masked, whole = (denoise_tv_wiener(image, mask=mask) - clean for mask in (valid, None))
    assert rms(masked[rim]) < 1.35 * rms(whole[rim])


def test_the_light_of_spots_is_kept():
    points = np.zeros((192, 192))
    points[16::32, 16::32] = 800
    clean = gaussian_filter(points, 1.3) + 5
    result = denoise_tv_wiener(np.random.default_rng(0).poisson(clean).astype("f4"))
    near = binary_dilation(points > 0, iterations=6)
    assert (result[near] - 5).sum() == pytest.approx(points.sum(), rel=0.03)
    assert result[points > 0].mean() == pytest.approx(clean.max(), rel=0.06)


@settings(max_examples=6)
@given(
    chunks=st.tuples(st.integers(40, 90), st.integers(40, 90)),
    spacing=st.sampled_from([(1, 1), (3, 1)]),
    noise=st.sampled_from([0.05, NoiseModel(b=0.005, reference=0.5, correlation=0.6)]),
)
def test_tiles_equal_the_whole_to_rounding(chunks, spacing, noise):
    image = picture((170, 190)).astype("f4")
    options = {"weight": 0.04, "eps": 0, "max_num_iter": 5, "blend": EVERY_STAGE}
    options |= {"spacing": spacing, "noise": noise}
    tiled = restore_tiled(denoise_tv_wiener, image, chunks=chunks, **options).compute()
    assert_allclose(tiled, denoise_tv_wiener(image, **options), atol=2e-6)


def test_info_has_the_blend_and_no_proof():
    _, info = denoise_tv_wiener(picture(), return_info=True)
    assert info.error_bound is None and info.gap <= 5e-3
    assert min(info.blend) >= 0
    assert (sum(info.blend[:3]), sum(info.blend[3:])) == pytest.approx((1, 1))


def test_a_blend_of_only_tv_is_plain_tv():
    result = denoise_tv_wiener(picture(), 0.05, blend=(0.5, 0, 0, 1, 0, 0, 0), noise=0.05)
    assert_allclose(result, denoise_tv_relaxed(picture(), 0.05), atol=1e-6)


def test_without_noise_a_given_weight_is_plain_tv():
    drawing = np.tri(48, 56)
    result = denoise_tv_wiener(drawing, 0.1)
    assert_allclose(result.clip(0, 1), denoise_tv_relaxed(drawing, 0.1), atol=1e-6)


def test_a_greater_strength_is_smoother_and_leaves_the_blend_alone():
    image = noisy(cameraman(), 0.1).astype("f4")
    results = [denoise_tv_wiener(image, strength=each, return_info=True) for each in (0.5, 1, 2)]
    roughness = [rms(np.diff(result)) for result, _ in results]
    assert roughness == sorted(set(roughness), reverse=True)
    assert len({info for _, info in results}) == 1


@pytest.mark.parametrize("strength", [1e-300, 1e300])
def test_an_extreme_strength_gives_finite_pixels(strength):
    result = denoise_tv_wiener(picture(), strength=strength, blend=EVERY_STAGE)
    assert np.isfinite(result).all()


def test_each_channel_may_have_its_own_blend():
    image, blends = picture((2, 32, 36)), [EVERY_STAGE, (1, 0, 0, 0, 1, 0, 0)]
    result = denoise_tv_wiener(image, blend=blends, channel_axis=0)
    for channel, restored, blend in zip(image, result, blends, strict=True):
        assert_array_equal(restored, denoise_tv_wiener(channel, blend=blend))


def test_tuned_values_repeat_the_result_when_channels_share_their_noise():
    grey = noisy(cameraman(), 0.1)[..., None]
    image = noisy(grey.repeat(3, axis=-1), 0.02, seed=1).astype("f4")
    options = {"channel_axis": -1, "channels": "joint"}
    result, info = denoise_tv_wiener(image, return_info=True, **options)
    again = denoise_tv_wiener(image, info.weight, noise=info.noise, blend=info.blend, **options)
    assert_array_equal(again, result)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("strength", value) for value in (0, -1, np.nan, "high", None)),
        *(("blend", value) for value in ("best", None, 0.5, (), (1, 0), [EVERY_STAGE] * 2)),
        ("blend", (0, 0, 0, 1, 0, 0, 0)),
        ("blend", (1, 0, 0, 1, -0.1, 0, 0)),
        ("blend", (1, 0, 0, np.nan, 0, 0, 0)),
        ("blend", (1, 0, 0, "all", 0, 0, 0)),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"{name}=.*Pass"):
        denoise_tv_wiener(picture(), **{name: value})
