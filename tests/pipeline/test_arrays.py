"""Arrays that break similar software, for every public solver."""

import numpy as np
import pytest
import skimage
from numpy.testing import assert_allclose, assert_array_equal
from support import noisy, picture, shapes


def test_one_picture_in_four_types(solve):
    as_bytes = skimage.img_as_ubyte(picture().clip(0, 1))
    expected = solve(as_bytes / 255)
    assert_allclose(solve(as_bytes), expected, atol=1e-4)
    assert_allclose(solve(as_bytes.astype("u2") * 257), expected, atol=1e-4)
    assert_allclose(solve(as_bytes.astype(float)) / 255, expected, atol=1e-4)
    assert_allclose(solve(as_bytes, preserve_range=True) / 255, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("stored", "result"), [("f2", "f4"), ("f4", "f4"), (">f4", "f4"), ("g", "f8"), ("i8", "f8")]
)
def test_the_result_type_follows_scikit_image(solve, stored, result):
    assert solve((100 * picture((20, 20))).astype(stored)).dtype == result


def test_signed_big_endian_and_boolean_images(solve):
    signed = (picture() * 600 - 300).clip(-200, 200).astype("i2")
    assert_allclose(solve(signed), solve(skimage.img_as_float(signed)), atol=1e-6)
    counts = (picture() * 4000).astype("u2")
    assert_array_equal(solve(counts.astype(">u2")), solve(counts))
    flags = picture() > 0.5
    assert_array_equal(solve(flags, weight=0.1), solve(flags.astype(float), weight=0.1))


def test_integer_output_is_rounded_and_saturated(solve):
    signed = (picture() * 1000 - 500).clip(-200, 200).astype("i2")
    exact = solve(signed) * 32767
    for dtype in "i2", "i1", "u1", "u8":
        limits = np.iinfo(dtype)
        result = solve(signed, dtype=dtype)
        assert result.dtype == dtype
        assert_allclose(result, exact.clip(limits.min, min(limits.max, 1000)), atol=0.5001)


def test_nan_cannot_become_an_integer(solve):
    image = picture()
    image[3, 3] = np.nan
    with pytest.raises(ValueError, match=r"NaN.*dtype=uint8"):
        solve(image, dtype="u1")


@pytest.mark.parametrize("num_iter", [1, 2, 3, 5, 10])
def test_plateaus_stay_in_range_when_stopped_early(denoise, num_iter):
    image = noisy(shapes((40, 40)) * 4 - 1.5, 0.2).clip(0, 1).astype("f4")
    result = denoise(image, weight=0.3, eps=0, max_num_iter=num_iter)
    reach = 0 if denoise.keeps_range else 1
    assert -reach <= result.min() and result.max() <= 1 + reach


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_memory_layout_does_not_change_a_bit(solve, dtype, tmp_path):
    image = picture((60, 48)).astype(dtype)
    frozen = image.copy()
    frozen.flags.writeable = False
    np.save(tmp_path / "image.npy", image)
    unaligned = np.frombuffer(b"\0" + image.tobytes(), dtype, offset=1).reshape(image.shape)
    mapped = np.load(tmp_path / "image.npy", mmap_mode="r")
    views = image[:, ::2], image[::-1], image.T, np.asfortranarray(image), frozen, unaligned, mapped
    for view in views:
        result = solve(view)
        assert type(result) is np.ndarray
        assert_array_equal(result, solve(np.array(view, order="C")))


@pytest.mark.parametrize(
    "shape", [(45, 45), (1, 97), (97, 1), (1, 1), (0, 0), (0, 5), (1, 64, 64), (8, 8, 8, 8), (50,)]
)
@pytest.mark.parametrize("weight", ["auto", 0.05])
def test_shapes_are_kept(solve, shape, weight):
    result = solve(picture(shape), weight=weight)
    assert result.shape == shape and np.isfinite(result).all()


def test_an_axis_of_length_one_changes_nothing(denoise):
    assert_allclose(denoise(picture()[None])[0], denoise(picture()), atol=1e-5)


def drawings():
    rings = np.hypot(*np.ogrid[-40:40, -40:40]) // 5 % 2
    yield from (np.zeros((32, 32)), np.full((32, 32), 0.7), rings, shapes((64, 64)) > 0.5)
    yield skimage.data.shepp_logan_phantom()
    yield skimage.data.checkerboard()
    yield np.repeat([0.0, 1.0, 0.4], 50)


def test_noise_free_images_are_left_alone(denoise):
    for image in drawings():
        assert_array_equal(denoise(image), skimage.img_as_float(image))


@pytest.mark.parametrize("level", [0, 0.7])
@pytest.mark.parametrize("weight", ["auto", 0.1])
def test_a_constant_stays_constant(solve, level, weight):
    assert_allclose(solve(np.full((20, 20), level), weight=weight), level, atol=1e-6)


@pytest.mark.parametrize("weight", ["auto", 0.05])
def test_nan_does_not_spread(solve, weight):
    image = picture((16, 16))
    image[5, 7] = np.nan
    assert_array_equal(np.isnan(solve(image, weight=weight)), np.isnan(image))
    assert np.isnan(solve(np.full((16, 16), np.nan), weight=weight)).all()


def test_a_masked_border_does_not_depend_on_its_marker(solve):
    inside = np.pad(np.ones((40, 44), bool), 6)
    raster = 500 + 20 * picture(inside.shape)
    (one, first), (other, second) = (
        solve(np.where(inside, raster, marker).astype("f4"), mask=inside, return_info=True)
        for marker in (-9999, 3e38)
    )
    assert_array_equal(one[inside], other[inside])
    assert (one[~inside] == -9999).all()
    assert first == second
    assert first.noise.sigma == pytest.approx(1, rel=0.15)


def test_colour_without_channel_axis_warns(solve):
    with pytest.warns(UserWarning, match="channel_axis"):
        solve(picture((64, 64, 3)), weight=0.05, eps=0, max_num_iter=1)
