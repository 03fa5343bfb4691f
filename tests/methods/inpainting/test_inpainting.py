"""`inpaint_tv` beside cvxpy and scikit-image, and under every shared keyword."""

import warnings

import cvxpy as cp
import dask.array as da
import numpy as np
import oracle
import pytest
import skimage
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from skimage.restoration import inpaint_biharmonic
from support import noisy, photographs, picture, psnr, rms, shapes

from benchmarks.inpainting import HOLES, scattered, slanted_gaps
from tvrestore import (
    ConvergenceWarning,
    NoiseModel,
    denoise_tv_high_order,
    inpaint_tv,
    restore_tiled,
)
from tvrestore._jit.threads import Threads
from tvrestore._methods.inpainting.directions import ACROSS, write_directions

TIGHT = {"eps": 1e-7, "max_num_iter": 200_000}
CAMERA = skimage.data.camera()[60:316, 120:376] / 255


def minimiser(image, known, regulariser, weight=0.0):
    u, at = cp.Variable(image.size), np.flatnonzero(known)
    misfit = u[at] - image.ravel()[at]
    if weight:
        oracle.minimise(weight * regulariser(u) + cp.sum_squares(misfit) / 2)
    else:
        oracle.minimise(regulariser(u), [misfit == 0])
    return u.value.reshape(image.shape)


@pytest.mark.parametrize(
    ("shape", "balance", "weight", "spacing", "masked"),
    [
        ((12, 14), 0.0, 0, None, False),
        ((12, 14), 0.5, 0, (2, 1), True),
        ((12, 14), 1.0, 0, None, False),
        ((12, 14), 0.35, 0.05, None, True),
        ((12, 14), 0.0, 0.05, None, False),
        ((4, 6, 6), 0.7, 0, (3, 1, 1), False),
        ((40,), 0.5, 0.03, None, False),
    ],
)
def test_the_minimiser_agrees_with_cvxpy(shape, balance, weight, spacing, masked):
    image, holes = picture(shape), scattered(shape, 0.3)
    mask = ~scattered(shape, 0.05, seed=1) if masked else np.ones(shape, bool)
    first = oracle.differences(shape, spacing, mask)
    second = oracle.second_differences(shape, spacing, mask)

    def regulariser(u):
        return (1 - balance) * oracle.penalty(u, first) + balance * oracle.penalty(u, second)

    def energy(u):
        misfit = np.square(u - image)[mask & ~holes].sum() / 2
        return (weight or 1) * regulariser(u.ravel()).value + misfit

    exact = minimiser(image, mask & ~holes, regulariser, weight)
    options = {"balance": balance, "spacing": spacing, "mask": mask, "directional": False}
    result = inpaint_tv(image, holes, weight, **options, **TIGHT)
    assert energy(result) == pytest.approx(energy(exact), rel=1e-5)
    if image.ndim > 1:  # in a signal, many fills have the same energy
        assert rms((result - exact)[mask]) < 1e-3


@pytest.mark.parametrize("shape", [(12, 14), (4, 6, 6)])
def test_the_directional_minimiser_agrees_with_cvxpy(shape):
    image, holes = picture(shape), scattered(shape, 0.3)
    pilot = inpaint_tv(image, holes, directional=False, **TIGHT)
    second = oracle.second_differences(shape)
    fields = [np.empty((1, *shape)) for _ in second]
    write_directions(fields, pilot[None], None, (1.0,) * len(shape), Threads())
    along = sum(sparse.diags_array(v.ravel()) @ d for v, d in zip(fields, second, strict=True))
    rows = [along, *(ACROSS * d for d in second)]
    exact = minimiser(image, ~holes, lambda u: oracle.penalty(u, rows))
    assert rms(inpaint_tv(image, holes, **TIGHT) - exact) < 1e-3


def test_directions_project_on_the_level_lines():
    y, x = np.mgrid[:30, :30]
    fields = [np.empty((1, 30, 30)) for _ in range(3)]
    write_directions(fields, (3.0 * y * 2 + 4.0 * x)[None], None, (2.0, 1.0), Threads())
    expected = np.array([16, 9, -12 * 2**0.5]) / 25 * np.sqrt(1 - ACROSS**2)
    assert_allclose([field[0, 15, 15] for field in fields], expected)


@pytest.mark.parametrize("kind", HOLES)
def test_photographs_are_filled_better_than_by_scikit_image(kind):
    gains = []
    for image in photographs():
        holes = HOLES[kind](image.shape)
        damaged = np.where(holes, 0, image)
        ours, theirs = inpaint_tv(damaged, holes), inpaint_biharmonic(damaged, holes)
        gains.append(psnr(image, ours) - psnr(image, theirs))
    assert np.mean(gains) > 0.2


def test_a_wide_hole_in_a_slope_is_filled_with_the_slope():
    slope = np.add.outer(np.linspace(0, 0.3, 600), np.linspace(0, 0.7, 700))
    holes = np.zeros(slope.shape, bool)
    holes[101:398, 153:460] = True
    assert np.abs(inpaint_tv(np.where(holes, 0, slope), holes) - slope).max() < 0.005


def test_a_wide_hole_does_not_cut_short_the_gaps_beside_it():
    image = np.pad(CAMERA, ((0, 0), (0, 400)), "edge")
    gaps = slanted_gaps(image.shape)
    both = gaps | (np.arange(image.shape[1]) > 300)
    alone, beside = (psnr(CAMERA, inpaint_tv(image, holes)[:, :256]) for holes in (gaps, both))
    assert beside > alone - 0.3


def test_holes_far_apart_are_filled_as_in_the_whole_image(monkeypatch):
    image, holes = picture((150, 170)), scattered((150, 170), 0.0003)
    holes[0, 0] = holes[-1, 80] = holes[70:73, -2:] = True
    options = {"eps": 1e-5, "max_num_iter": 20_000}
    apart = inpaint_tv(image, holes, **options)
    monkeypatch.setattr("tvrestore._methods.inpainting.windows._MAX_SHARE", 0)
    assert_allclose(apart, inpaint_tv(image, holes, **options), atol=2e-3)


@pytest.mark.parametrize("weight", [0, 0.03, "auto"])
def test_what_holes_hold_and_how_they_are_marked_changes_nothing(weight):
    image, holes = picture(), scattered((48, 56), 0.2)
    expected = inpaint_tv(image, holes, weight)
    for marker in np.nan, np.inf, -1e300:
        assert_array_equal(inpaint_tv(np.where(holes, marker, image), holes, weight), expected)
    assert_array_equal(inpaint_tv(np.where(holes, np.nan, image), weight=weight), expected)
    masked = inpaint_tv(np.ma.MaskedArray(image, holes), weight=weight)
    assert not masked.mask.any()
    assert_array_equal(masked.data, expected)


@settings(max_examples=25)
@given(
    shape=st.lists(st.integers(1, 12), min_size=1, max_size=3).map(tuple),
    exponent=st.integers(-30, 30),
    offset=st.sampled_from([0, 1000]),
    share=st.floats(0, 0.95),
    dtype=st.sampled_from(["f4", "f8"]),
)
def test_known_pixels_come_back_exactly_and_holes_finite(shape, exponent, offset, share, dtype):
    image = ((np.random.default_rng(0).normal(size=shape) + offset) * 10.0**exponent).astype(dtype)
    holes = scattered(shape, share)
    holes.flat[0] = False
    result = inpaint_tv(np.where(holes, np.nan, image))
    assert result.dtype == dtype and np.isfinite(result).all()
    assert_array_equal(result[~holes], image[~holes])


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i4", "i8", "u8"])
def test_integers_come_back_exactly(dtype):
    limits, holes = np.iinfo(dtype), scattered((20, 20), 0.2)
    native = np.dtype(dtype).newbyteorder("=")
    image = np.random.default_rng(0).integers(limits.min, limits.max, (20, 20), native, True)
    assert_array_equal(inpaint_tv(image.astype(dtype), holes, dtype=dtype)[~holes], image[~holes])


@pytest.mark.parametrize(("a", "b"), [(4095, 100), (1e-9, 0), (5, 8000), (-3, 1)])
def test_the_fill_is_unit_free(a, b):
    holes = slanted_gaps((48, 56))
    assert_allclose(
        (inpaint_tv(a * picture() + b, holes) - b) / a, inpaint_tv(picture(), holes), atol=1e-3
    )


@pytest.mark.parametrize("shape", [(90,), (40, 1, 44), (14, 16, 18), (8, 9, 10, 11)])
def test_any_number_of_dimensions_with_holes_at_the_border(shape):
    image = sum(np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij"))
    holes = scattered(shape, 0.2)
    holes[(slice(2),) * len(shape)] = True
    filled = inpaint_tv(np.where(holes, -9, image), holes)
    assert rms((filled - image)[holes]) < 0.2 * image.std()


def test_a_weight_denoises_about_as_well_as_without_holes():
    image, holes = noisy(CAMERA, 0.05), scattered(CAMERA.shape, 0.03)
    result, info = inpaint_tv(image, holes, "auto", return_info=True)
    assert psnr(CAMERA, result) > psnr(CAMERA, denoise_tv_high_order(image)) - 0.4
    assert info.converged and info.residual <= 8e-3 and info.error_bound is None
    assert_array_equal(inpaint_tv(image, holes, info.weight, noise=info.noise), result)


def test_the_automatic_weight_allows_for_many_holes():
    image, holes = noisy(CAMERA, 0.05), scattered(CAMERA.shape, 0.5)
    best = max(psnr(CAMERA, inpaint_tv(image, holes, weight)) for weight in (0.01, 0.02, 0.04))
    assert psnr(CAMERA, inpaint_tv(image, holes, "auto")) > best - 0.4


def test_photon_noise_is_followed():
    clean, holes = 300 * CAMERA**2, scattered(CAMERA.shape, 0.1)
    counts = np.random.default_rng(0).poisson(clean).astype(float)
    result = inpaint_tv(counts, holes, "auto", noise=NoiseModel.poisson())
    assert rms(result - clean) < 0.8 * rms(counts - clean)


def test_what_lies_outside_the_mask_is_neither_read_nor_filled():
    image = np.where(np.arange(200) < 99, 0.0, 1.0) * np.ones((160, 1))
    mask, holes = np.arange(200) != 99, np.zeros(image.shape, bool)
    holes[30:130, 40:170] = True
    image[:, 99] = -9999
    assert_allclose(
        inpaint_tv(np.where(holes & mask, 7, image), holes, mask=mask), image, atol=0.02
    )


def test_holes_cut_off_from_all_known_pixels_stay_with_a_warning():
    image, mask = picture(), np.arange(56) != 50
    image[:, 51:] = image[3, 3] = np.nan
    with pytest.warns(UserWarning, match="240 pixels in holes"):
        result = inpaint_tv(np.ma.masked_invalid(image), mask=mask)
    assert result.mask[:, 51:].all() and not result.mask[:, :51].any()
    assert np.isfinite(result.data[:, :51]).all()


def test_channels_and_stacks_are_filled_one_by_one():
    image, holes = picture((3, 30, 2, 32)), scattered((3, 30, 32), 0.2)
    holes[1] = False
    result = inpaint_tv(image, holes, channel_axis=2, axes=(1, 3))
    for t, c in np.ndindex(3, 2):
        assert_array_equal(result[t, :, c], inpaint_tv(image[t, :, c], holes[t]))


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("weight", [0, "auto"])
def test_joint_channels(shared, weight):
    clean = skimage.data.astronaut()[100:196, 180:276] / 255
    image = noisy(clean, 0.03) if weight else clean
    holes = scattered((96, 96, 1 if shared else 3), 0.2) & np.ones(3, bool)
    options = {"weight": weight, "channel_axis": -1}
    result = inpaint_tv(np.where(holes, np.nan, image), channels="joint", **options)
    assert psnr(clean, result) > psnr(clean, inpaint_tv(image, holes, **options)) - 0.3
    if not weight:
        assert_array_equal(result[~holes], image[~holes])


def test_labels_are_kept_and_holes_matched_by_name():
    image = xr.DataArray(picture((30, 32)), dims=("y", "x"), attrs={"units": "m"})
    holes = scattered((30, 32), 0.2)
    result = inpaint_tv(image, xr.DataArray(holes.T, dims=("x", "y")))
    assert result.attrs == image.attrs
    assert_array_equal(result, inpaint_tv(image.data, holes))


@pytest.mark.parametrize("weight", [0, 0.03])
def test_threads_and_memory_layout_do_not_change_a_bit(weight, eager_threads):
    image, holes = picture((300, 340)), slanted_gaps((300, 340))
    holes[100:180, 100:190] = True
    one = inpaint_tv(image, holes, weight, workers=1)
    for count in 2, 5:
        arrays = map(np.asfortranarray, (image, holes))
        assert_array_equal(inpaint_tv(*arrays, weight, workers=count), one)


def test_progress_cancelling_and_the_iteration_limit():
    def cancel(report):
        if report.num_iter > 1000:
            raise KeyboardInterrupt

    image, holes, reports = picture(), slanted_gaps((48, 56)), []
    with pytest.raises(KeyboardInterrupt):
        inpaint_tv(image, holes, eps=0, max_num_iter=10**12, callback=cancel)
    with pytest.warns(ConvergenceWarning, match="max_num_iter=2"):
        inpaint_tv(image, holes, max_num_iter=2, callback=reports.append)
    assert reports[-1].fraction == 1
    assert inpaint_tv(image, holes, eps=0, max_num_iter=7, return_info=True)[1].num_iter == 7


def test_without_holes_or_with_a_constant_there_is_nothing_to_solve():
    image = picture()
    assert_array_equal(result := inpaint_tv(image), image)
    assert not np.shares_memory(result, image)
    assert inpaint_tv(np.zeros((0, 5))).shape == (0, 5)
    assert_allclose(inpaint_tv(np.full((48, 56), 0.7), slanted_gaps((48, 56))), 0.7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"holes": np.ones((16, 16), bool)}, "no known pixel"),
        ({"mask": np.zeros((16, 16), bool)}, "no known pixel"),
        ({"holes": np.ones((3, 3), bool)}, r"holes has shape \(3, 3\)"),
        ({"holes": 0.1}, "holes has dtype"),
        ({"balance": 2}, "balance"),
        ({"directional": "yes"}, "directional"),
        ({"weight": "empirical"}, "weight"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        inpaint_tv(picture((16, 16)), **options)


@pytest.mark.parametrize("weight", [0, "auto"])
def test_holes_on_the_cuts_of_a_photograph_are_filled_as_in_the_whole(weight):
    image, holes = noisy(CAMERA, 0.02) if weight else CAMERA, slanted_gaps(CAMERA.shape)
    on_cuts = np.zeros_like(holes)
    for at in range(10, 240, 30):
        on_cuts[at : at + 8, 124:132] = on_cuts[124:132, at : at + 8] = True
    whole = inpaint_tv(image, holes | on_cuts, weight)
    tiled = restore_tiled(inpaint_tv, image, holes | on_cuts, weight, chunks=128).compute()
    assert rms((tiled - whole)[on_cuts]) < 0.1 * rms((whole - CAMERA)[on_cuts])


@pytest.mark.parametrize("weight", [0, "auto"])
@pytest.mark.parametrize("lazy_holes", [np.asarray, da.asarray, zarr.array])
def test_tiles_take_holes_of_any_kind_with_channels_and_a_mask(weight, lazy_holes):
    image, holes = noisy(shapes((280, 300, 2)), 0.02), slanted_gaps((280, 300))
    holes[130:150, 130:150] = True
    options = {"weight": weight, "channel_axis": -1, "mask": (np.arange(300) > 5)[:, None]}
    whole = inpaint_tv(image, holes, **options)
    tiled = restore_tiled(inpaint_tv, image, lazy_holes(holes), chunks=140, **options)
    with warnings.catch_warnings(action="error"):
        assert rms((tiled.compute() - whole)[holes]) < 0.002


def test_a_dask_array_is_filled_lazily():
    image = np.where(slanted_gaps(CAMERA.shape), np.nan, CAMERA)
    result = inpaint_tv(da.from_array(image, 64))
    assert isinstance(result, da.Array)
    assert rms(result.compute() - inpaint_tv(image)) < 0.002


def test_holes_too_wide_for_their_tiles_warn():
    image = shapes((200, 200))
    image[60:140, 60:140] = np.nan
    tiled = restore_tiled(inpaint_tv, image, chunks=40, depth=12)
    with pytest.warns(UserWarning, match="hole") as caught:
        result = tiled.compute()
    messages = " ".join(str(each.message) for each in caught)
    assert "more than 6 pixels wide" in messages and "left as they were" in messages
    assert np.isnan(result).sum() == 40 * 40
