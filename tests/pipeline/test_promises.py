"""The promises that every public solver keeps."""

import inspect
import itertools
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import noisy, picture, rms, shapes

from tvrestore import ConvergenceWarning, NoiseModel

SHARED = {
    "channel_axis": None, "channels": "separate", "axes": None, "spacing": None, "mask": None,
    "noise": None, "preserve_range": False, "dtype": None, "workers": None, "callback": None,
    "return_info": False,
}  # fmt: skip


def photons(shape=(96, 96)):
    return np.random.default_rng(0).poisson(100 * (shapes(shape) - 0.18)) / 100


def test_the_signature_is_written_out_and_documented(solve):
    parameters = inspect.signature(solve.function).parameters
    assert {name: parameters[name].default for name in SHARED} == SHARED
    positional = [p.name for p in parameters.values() if p.kind != p.KEYWORD_ONLY]
    assert [name for name in positional if name != "psf"] == [
        "image",
        "weight",
        "eps",
        "max_num_iter",
    ]
    assert all(f"\n{name} : " in solve.function.__doc__ for name in parameters)


def test_the_bare_call_removes_noise(denoise):
    clean = shapes((48, 56))
    assert rms(denoise(picture()) - clean) < 0.5 * rms(picture() - clean)


def test_the_bound_covers_the_distance_from_a_tighter_solve(denoise):
    image = picture((20, 24))
    result, info = denoise(image, weight=0.05, return_info=True)
    assert info.converged
    assert info.error_bound is not None or not denoise.certified
    if info.error_bound is not None:
        tight = denoise(image, weight=0.05, eps=1e-6, max_num_iter=10**5)
        assert rms(result - tight) <= info.error_bound
        assert abs(result.mean() - image.mean()) <= info.error_bound


@pytest.mark.parametrize(("a", "b"), [(4095, 100), (1e-6, 0), (5, 8000), (-3, 1), (1e30, 0)])
def test_the_result_is_unit_free(solve, a, b):
    a = abs(a) if solve.counts_photons else a
    assert_allclose((solve(a * picture() + b) - b) / a, solve(picture()), atol=1e-4, rtol=0)


def test_the_result_is_unit_free_with_photon_noise(solve):
    assert_allclose((solve(700 * photons() + 100) - 100) / 700, solve(photons()), atol=1e-4, rtol=0)


def test_nothing_is_stretched_or_clipped(solve):
    image = 50 * picture() - 20
    result = solve(image)
    assert result.min() < -5 and result.max() > 12
    assert abs(result.mean() - image.mean()) < 0.1
    if solve.keeps_range:
        assert image.min() <= result.min() and result.max() <= image.max()


@pytest.mark.parametrize("shape", [(300, 340), (24, 50, 60)])
def test_threads_do_not_change_a_bit(solve, shape, eager_threads):
    image = picture(shape).astype("f4")
    options = {"weight": 0.05, "eps": 0, "max_num_iter": 9 if solve.exact_tiles else 2}
    one, *more = (solve(image, workers=count, **options) for count in (1, 2, 5))
    for result in more:
        assert_array_equal(result, one)


def test_global_random_state_is_neither_read_nor_changed(solve):
    results = []
    for seed in 1, 2:
        np.random.seed(seed)  # noqa: NPY002
        results.append(solve(picture()))
        assert np.random.random() == np.random.RandomState(seed).random()  # noqa: NPY002
    assert_array_equal(*results)


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (picture(), {}),
        (photons(), {}),
        ((picture() * 200).astype("u1"), {"noise": NoiseModel.poisson(0.8)}),
        (picture((32, 32, 2)), {"channel_axis": -1}),
        (picture((3, 32, 32)), {"channel_axis": 0, "channels": "joint"}),
    ],
    ids=["white", "photons", "counts", "separate", "joint"],
)
def test_tuned_values_passed_back_give_the_same_result(solve, image, options):
    if solve.counts_photons and "channels" in options:
        with pytest.raises(ValueError, match="channels='joint' cannot"):
            solve(image, **options)
        return
    result, info = solve(image, return_info=True, **options)
    tuned = {name: getattr(info, name) for name in ("weight", "noise", *solve.tuned)}
    assert_array_equal(solve(image, **{**options, **tuned}), result)


@pytest.mark.parametrize("dtype", ["f4", "f8", "u1"])
@pytest.mark.parametrize("weight", [0.05, "auto"])
def test_the_input_is_neither_written_nor_shared(solve, dtype, weight):
    image = (picture((24, 24)) * (200 if dtype == "u1" else 1)).astype(dtype)
    before = image.copy()
    assert not np.shares_memory(solve(image, weight=weight), image)
    assert_array_equal(image, before)
    assert image.flags.writeable


def test_many_threads_may_call_at_once(solve):
    images = [picture(seed=seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        for image, result in zip(images, pool.map(solve, images), strict=True):
            assert_array_equal(result, solve(image))


def test_progress_rises_to_one_on_the_calling_thread(solve):
    reports = []
    solve(picture(), callback=lambda report: reports.append((report, threading.get_ident())))
    fractions = [report.fraction for report, _ in reports]
    assert fractions == sorted(fractions) and fractions[0] < fractions[-1] == 1
    assert {thread for _, thread in reports} == {threading.get_ident()}


def test_an_exception_in_the_callback_cancels_an_endless_solve(solve):
    def cancel(report):
        if report.num_iter:
            raise KeyboardInterrupt
        time.sleep(0.1)

    with pytest.raises(KeyboardInterrupt):
        solve(picture(), weight=0.05, eps=0, max_num_iter=10**12, callback=cancel)


def test_the_iteration_limit_warns_and_says_what_was_reached(solve):
    with pytest.warns(ConvergenceWarning, match=r"max_num_iter=2\).* of \d") as caught:
        _, info = solve(picture(), weight=0.2, eps=1e-9, max_num_iter=2, return_info=True)
    assert (info.converged, info.num_iter) == (False, 2)
    assert "tests" in caught[0].filename


def test_zero_eps_runs_exactly_the_limit_without_a_warning(solve):
    with warnings.catch_warnings(action="error"):
        _, info = solve(picture(), weight=0.05, eps=0, max_num_iter=7, return_info=True)
    assert info.num_iter == 7


def test_zero_weight_returns_the_input(denoise):
    image = picture()
    result = denoise(image, weight=0)
    assert_array_equal(result, image)
    assert not np.shares_memory(result, image)


def test_a_larger_weight_is_smoother(solve):
    light, heavy = (np.abs(np.diff(solve(picture(), weight=w))).sum() for w in (0.01, 0.1))
    assert heavy < light


def test_discrepancy_removes_as_much_as_there_is_noise(denoise):
    image = picture((64, 64))
    assert rms(denoise(image, weight="discrepancy", noise=0.05) - image) == pytest.approx(
        0.05, 0.03
    )


@pytest.mark.parametrize("weight", ["auto", (0.02, 0.1)])
def test_separate_channels_equal_single_calls(solve, weight):
    image = np.stack([picture((32, 36)), 3 * noisy(shapes((32, 36)), 0.02)], axis=1)
    result, info = solve(image, weight=weight, channel_axis=1, return_info=True)
    for index in range(2):
        single = solve(image[:, index], weight=weight if weight == "auto" else weight[index])
        assert_array_equal(result[:, index], single)
    assert len(info.weight) == 2


def test_a_stack_shares_a_weight_and_nothing_else(solve):
    stack = np.stack([picture((32, 36), seed) * (1 + seed) for seed in range(3)], axis=1)
    result, info = solve(stack, axes=(0, 2), return_info=True)
    tuned = {name: getattr(info, name) for name in ("weight", "noise", *solve.tuned)}
    for index in range(3):
        assert_allclose(result[:, index], solve(stack[:, index], **tuned), atol=1e-5)


def test_spacing_has_no_unit_and_follows_the_order_of_axes(solve):
    result = solve(picture(), weight=0.05, spacing=(2, 1))
    assert_array_equal(solve(picture(), weight=0.05, spacing=(2e-6, 1e-6)), result)
    assert_array_equal(solve(picture(), weight=0.05, axes=(1, 0), spacing=(1, 2)), result)
    assert rms(solve(picture(), weight=0.05) - result) > 1e-3


def test_all_ways_to_mark_invalid_pixels_agree(solve):
    image = picture()
    valid = np.random.default_rng(0).random(image.shape) > 0.05
    expected = solve(image, mask=valid)
    assert_array_equal(expected[~valid], image[~valid])
    for marker in np.nan, np.inf, -np.inf:
        result = solve(np.where(valid, image, marker))
        assert_array_equal(result, np.where(valid, expected, marker))
    masked = solve(np.ma.MaskedArray(np.where(valid, image, 1e300), ~valid))
    assert_array_equal(masked.mask, ~valid)
    assert_array_equal(masked.data, np.where(valid, expected, 1e300))


@settings(max_examples=15)
@given(
    shape=st.lists(st.integers(1, 9), min_size=2, max_size=3).map(tuple),
    exponent=st.integers(-36, 36),
    dtype=st.sampled_from(["f4", "f8"]),
    weight=st.sampled_from(["auto", 1e-3, 1.0]),
)
@pytest.mark.filterwarnings("ignore", category=ConvergenceWarning)
def test_finite_input_gives_finite_output(solve, shape, exponent, dtype, weight):
    image = (np.random.default_rng(0).normal(size=shape) * 10.0**exponent).astype(dtype)
    result = solve(image, weight=weight, max_num_iter=30)
    assert result.shape == shape and np.isfinite(result).all()


BAD_ARGUMENTS = {
    "weight": [-1, np.nan, np.inf, "best", None, (0.1, 0.2), 1j, True],
    "eps": [-1e-3, np.nan, "small"],
    "max_num_iter": [0, -1, 2.5],
    "method": ["fastest", None],
    "channel_axis": [2, "last", 0.5],
    "channels": ["together", "joint"],
    "axes": [(0, 0), (2,), (), "xy"],
    "spacing": [(1, 2, 3), (0, 1), (1, np.nan), (1, 1e9)],
    "mask": [np.ones((3, 3), bool), np.ones((16, 16)), np.ones((2, 16, 16), bool)],
    "noise": [-0.1, np.nan, "high", (0.1, 0.2)],
    "preserve_range": ["yes"],
    "dtype": [complex, "text", bool],
    "workers": [0, -1, 1.5],
    "callback": [3],
    "return_info": ["no"],
}


def test_bad_arguments_are_named_before_any_work(solve):
    reports, parameters = [], inspect.signature(solve.function).parameters
    for name, values in BAD_ARGUMENTS.items():
        if name == "method" and name not in parameters:
            continue
        for value in values:
            with pytest.raises((ValueError, TypeError), match=name):
                solve.function(
                    picture((16, 16)), **{**solve.extra(2), "callback": reports.append, name: value}
                )
    assert not reports


def test_bad_images_are_named(solve):
    images = [
        np.ones((4, 4), complex),
        np.ones((4, 4), object),
        [[1, 2], [3]],
        "cat.png",
        3.0,
        None,
    ]
    for image, weight in itertools.product(images, ["auto", 0.1]):
        with pytest.raises((ValueError, TypeError), match="image"):
            solve.function(image, weight=weight, **solve.extra(2))
