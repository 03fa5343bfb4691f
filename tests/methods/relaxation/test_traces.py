"""The direct method for images with one smoothed axis."""

import time
from fractions import Fraction
from itertools import accumulate, pairwise

import dask.array as da
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import noisy, rms

from benchmarks.traces import sine, steps
from tvrestore import (
    NoiseModel,
    denoise_elastica,
    denoise_tv_high_order,
    denoise_tv_relaxed,
    denoise_tv_wiener,
    restore_tiled,
)
from tvrestore._core.problem import Problem
from tvrestore._core.stop_rule import StopRule
from tvrestore._methods.relaxation import direct, taut_string

SMOOTH = {
    "ramp": lambda n: np.linspace(0, 1, n),
    "parabola": lambda n: np.linspace(-1, 1, n) ** 2,
    "sine": lambda n: sine(n, n / 2.5),
    "faint noise": lambda n: noisy(sine(n, n / 2.5), 1e-3),
}


def rational_minimiser(trace, weight):
    """In exact arithmetic: plateaus merge as the weight grows, and never part."""
    groups, weight = [], Fraction(weight)  # the sum and the length of each
    for value in map(Fraction, trace):
        if groups and groups[-1][0] == value * groups[-1][1]:
            groups[-1] = groups[-1][0] + value, groups[-1][1] + 1
        else:
            groups.append((value, 1))
    signs = [0, *(1 if b / n > a / m else -1 for (a, m), (b, n) in pairwise(groups)), 0]
    while True:
        lines = [(s / n, Fraction(signs[i + 1] - signs[i], n)) for i, (s, n) in enumerate(groups)]
        meetings = [
            ((b - a) / (p - q), i)
            for i, ((a, p), (b, q)) in enumerate(pairwise(lines))
            if (p - q) * signs[i + 1] > 0
        ]
        if not meetings or min(meetings)[0] > weight:
            pairs = zip(lines, groups, strict=True)
            return [a + p * weight for (a, p), (_, n) in pairs for _ in range(n)]
        i = min(meetings)[1]
        groups[i : i + 2] = [(groups[i][0] + groups[i + 1][0], groups[i][1] + groups[i + 1][1])]
        del signs[i + 1]


def assert_optimal(trace, result, radius, tolerance):
    """The running sum of the change stays in the tube, and touches its wall at each step."""
    dual = np.cumsum(result.astype(np.longdouble) - trace)
    jump, radius = np.diff(result), np.broadcast_to(radius, trace.shape)[:-1]
    assert abs(dual[-1]) <= tolerance and (np.abs(dual[:-1]) <= radius + tolerance).all()
    assert (np.abs(dual[:-1] - np.sign(jump) * radius)[np.abs(jump) > 1e-13] <= tolerance).all()


@settings(max_examples=300)
@given(
    values=st.lists(st.integers(-3, 3) | st.floats(-3, 3), min_size=1, max_size=24),
    weight=st.sampled_from([1e-200, 1e-17, 0.25, 0.5, 1, 1e9, 1e300]) | st.floats(1e-3, 10),
    offset=st.sampled_from([0, 0.1, 1e9]),
    dtype=st.sampled_from(["f4", "f8"]),
)
def test_the_bound_holds_in_exact_arithmetic_and_is_rounding(values, weight, offset, dtype):
    trace = (np.array(values, float) + offset).astype(dtype)
    result, info = denoise_tv_relaxed(trace, weight, return_info=True)
    assert_array_equal(denoise_tv_relaxed(trace, weight), result)
    exact = rational_minimiser(trace.tolist(), weight)
    squares = sum((Fraction(a) - b) ** 2 for a, b in zip(result.tolist(), exact, strict=True))
    assert squares / len(trace) <= Fraction(info.error_bound) ** 2
    assert info.error_bound <= 500 * np.finfo(dtype).eps * float(np.abs(trace).max()) + 1e-40
    assert (result.dtype, info.num_iter, info.gap, info.converged) == (dtype, 1, 0, True)


@pytest.mark.parametrize("trace", [noisy(steps(200, 20), 0.1), *(f(600) for f in SMOOTH.values())])
def test_masks_and_varying_weights_agree_with_cvxpy(trace):
    rng = np.random.default_rng(0)
    valid, local = rng.random(len(trace)) > 0.005, rng.uniform(0.5, 2, len(trace))
    valid[[0, 7, 9]] = False
    data, weights = (np.where(valid, each, np.nan)[None] for each in (trace, local))
    problem = Problem(data, 1.5, (1.0,), valid[None], weights)
    solution = direct.Direct().solve(problem, StopRule(1e-3, 9))
    expected = oracle.denoised(trace, 1.5, mask=valid, local=local)
    assert_allclose(solution.image[0, valid], expected[valid], atol=1e-5, rtol=0)
    assert solution.distance < 1e-10


@pytest.mark.parametrize("weight", [1e-3, 1, 300, 1e12])
@pytest.mark.parametrize("name", SMOOTH)
def test_long_smooth_traces_are_exact(name, weight):
    trace = SMOOTH[name](10**6)  # a quadratic method would take minutes
    result, info = denoise_tv_relaxed(trace, weight, return_info=True)
    assert_optimal(trace, result, weight, 1e-7)
    assert info.error_bound < 1e-9


@given(data=st.data(), varying=st.booleans())
def test_the_hulls_are_exact_after_any_trace(data, varying):
    """A long ramp exhausts the scan, so that the hulls get what follows it."""
    rng = np.random.default_rng(data.draw(st.integers(0, 999)))
    rough = rng.integers(-3, 4, 300) * data.draw(st.sampled_from([0.1, 1, 5]))
    trace = np.concatenate([np.linspace(0, 1, 3000), rough, list(accumulate(rough))])
    radii = rng.uniform(0.2, 3, len(trace)) if varying else np.ones(len(trace))
    problem = Problem(trace[None], 1.0, (1.0,), weight_map=radii[None])
    solution = direct.Direct().solve(problem, StopRule(1e-3, 9))
    assert_optimal(trace, solution.image[0], radii, 1e-9)
    assert solution.distance < 1e-8


@pytest.mark.parametrize("weight", [0.5, 1, 3, 10])
@pytest.mark.parametrize("unit", [1.0, 0.1, 1 / 255])
def test_the_ties_of_integer_counts_leave_the_bound_at_rounding(weight, unit):
    counts = np.random.default_rng(0).poisson(3 + 5 * steps(20_000))
    for trace in counts, np.concatenate([np.linspace(0, 1, 3000), counts]):
        result, info = denoise_tv_relaxed(unit * trace, unit * weight, return_info=True)
        assert_optimal(unit * trace, result, unit * weight, 1e-9)
        assert info.error_bound < 1e-12


def test_the_residual_shows_a_wrong_level():
    data, radii, wrong = np.array([0.0, 0, 1, 1]), np.array([0.2]), np.array([0.1, 0.1, 0.8, 0.8])
    with np.errstate(over="ignore"):
        residual, _ = taut_string._fill_and_check.py_func(data, radii, 0, wrong, 0, 3)
    assert residual >= 2 * 0.1**2


def test_a_step_shrinks_by_its_closed_form_along_any_axis_and_spacing():
    step = np.repeat([0.0, 1.0], [40, 10])
    expected = np.repeat([0.5 / 40, 1 - 0.5 / 10], [40, 10])
    for isotropic in True, False:
        for shape, spacing in ((1, 50), (1, 4)), ((50, 1, 1), (8, 2, 3)):
            result = denoise_tv_relaxed(
                step.reshape(shape), 2, spacing=spacing, isotropic=isotropic
            )
            assert_allclose(result.ravel(), expected, atol=1e-15)
    assert_allclose(denoise_tv_high_order(step, 0.5, balance=0), expected, atol=1e-15)
    assert_allclose(denoise_elastica(step, 0.5, curvature=0), expected, atol=1e-6)


def test_a_constant_comes_back_exactly():
    trace = np.repeat([0.1, np.nan, 0.7], [1000, 1, 1000])
    assert_array_equal(denoise_tv_relaxed(trace, 3.0), trace)


def test_each_trace_of_a_stack_is_solved_as_it_is_alone(eager_threads, monkeypatch):
    monkeypatch.setattr(direct, "_BATCH", 1000)
    film = noisy(steps(6000, 20), 0.1).reshape(150, 20, 2)
    film[40, 3] = np.nan
    options = {"axes": 0, "channel_axis": -1}
    result = denoise_tv_relaxed(film, (0.2, 0.4), workers=3, **options)
    for x, channel in np.ndindex(20, 2):
        alone = denoise_tv_relaxed(film[:, x, channel], 0.2 * (1 + channel))
        assert_array_equal(result[:, x, channel], alone)
    lazy = denoise_tv_relaxed(da.from_array(film, (30, 5, 1)), (0.2, 0.4), **options)
    assert_allclose(lazy.compute(), result, atol=1e-15)


def test_joint_channels_agree_with_the_iteration():
    colour = noisy(steps(300, 20)[:, None] * [1, 0.7, 0.4], 0.05)
    options = {"channel_axis": -1, "channels": "joint", "return_info": True}
    result, info = denoise_tv_relaxed(colour, 0.2, **options)
    iterated, reached = denoise_tv_relaxed(colour, 0.2, 0, 5000, **options)
    assert rms(result - iterated) <= reached.error_bound < 1e-3
    assert info.error_bound < 1e-12


def test_progress_through_a_stack_rises_to_one(monkeypatch):
    monkeypatch.setattr(direct, "_BATCH", 100)
    monkeypatch.setattr("tvrestore._progress.INTERVAL", 0)
    seen, stack = [], noisy(steps(400, 20), 0.1).reshape(4, 100)
    denoise_tv_relaxed(stack, 0.3, axes=1, workers=1, callback=seen.append)
    assert [each.fraction for each in seen] == [0.25, 0.5, 0.75, 1, 1]


def test_iterations_are_still_run_where_they_are_asked_for():
    trace = noisy(steps(400, 20), 0.1)
    exact = denoise_tv_relaxed(trace, 0.3)
    for options in {"eps": 0, "max_num_iter": 30}, {"method": "primal"}, {"method": "dual"}:
        result, info = denoise_tv_relaxed(trace, 0.3, return_info=True, **options)
        assert info.num_iter > 1 and 1e-6 < rms(result - exact) <= info.error_bound


@pytest.mark.parametrize("noise", [None, NoiseModel(c=0.01)])
def test_the_automatic_weight_is_near_the_best_and_repeats(noise):
    clean = 0.5 + steps(20_000)
    trace = clean + noisy(0 * clean, 0.1) * (clean if noise else 1)
    result, info = denoise_tv_relaxed(trace, noise=noise, return_info=True)
    assert_array_equal(denoise_tv_relaxed(trace, info.weight, noise=info.noise), result)
    best = min(rms(denoise_tv_relaxed(trace, w) - clean) for w in np.geomspace(0.1, 2, 20))
    assert rms(result - clean) < 1.05 * best


def test_a_periodic_signal_is_not_erased():
    clean = sine(10**5, 100)
    assert rms(denoise_tv_relaxed(noisy(clean, 0.1)) - clean) < 0.1


@pytest.mark.parametrize(("weight", "seam"), [(0.5, 1e-14), (1000, 1000 / 2**14)])
def test_tiles_of_a_long_trace_leave_no_seam(weight, seam):
    trace = noisy(steps(200_000), 0.1)
    tiled, info = restore_tiled(denoise_tv_relaxed, trace, weight, chunks=40_000, return_info=True)
    assert (tiled.numblocks, info.num_iter) == ((5,), None)
    assert_allclose(tiled.compute(), denoise_tv_relaxed(trace, weight), atol=seam, rtol=0)


def test_a_stage_of_another_solver_is_exact_too_also_in_tiles():
    trace = noisy(steps(50_000), 0.1)
    whole, info = denoise_tv_wiener(trace, 0.5, return_info=True)
    assert (info.num_iter, info.gap) == (1, 0)
    tuned = {"noise": info.noise, "blend": info.blend}
    tiled = restore_tiled(denoise_tv_wiener, trace, 0.5, chunks=25_000, **tuned)
    assert_allclose(tiled.compute(), whole, atol=1e-5, rtol=0)


def test_a_callback_cancels_one_long_trace(monkeypatch):
    def cancel(progress):
        if started:
            raise InterruptedError

    def solve_when_halted(*arguments):
        started.append(True)
        while not arguments[-1][0]:
            time.sleep(0.01)
        arguments[3].fill(7)
        taut_string.solve_traces(*arguments)
        untouched.append((arguments[3] == 7).all())

    started, untouched = [], []
    monkeypatch.setattr(direct, "solve_traces", solve_when_halted)
    with pytest.raises(InterruptedError):
        denoise_tv_relaxed(np.arange(4e6), 1.0, callback=cancel)
    while not untouched:
        time.sleep(0.01)
    assert untouched == [True]
