"""The parts of the kernels that the solvers' own tests could pass by luck."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import dctn

from tvrestore import denoise_tv_high_order, denoise_tv_relaxed
from tvrestore._linalg import resample, wavefront
from tvrestore._linalg.dct import transformed
from tvrestore._methods.relaxation import slabs as grid
from tvrestore._methods.relaxation import state
from tvrestore._noise.blocks import cosine_matrix


def awaited_by(tasks):
    """For each task, all those that are sure to be done before it starts."""
    before = []
    for task in tasks:
        direct = range(task.first_awaited, task.last_awaited)
        before.append(set(direct).union(*(before[other] for other in direct)))
    return before


@given(
    steps=st.integers(1, 30),
    slabs=st.integers(1, 150),
    order=st.integers(1, 2),
    depth=st.integers(1, 24),
    threads=st.integers(1, 5),
)
def test_a_plan_does_each_update_once_and_after_all_that_it_reads(
    steps, slabs, order, depth, threads
):
    tasks = [
        wavefront.Task(*row)
        for row in wavefront.plan(steps, 1, slabs, order, depth, threads).tolist()
    ]
    updates = []  # a stage is a dual step, a primal step or, at the very end, the gap
    for number, task in enumerate(tasks):
        for stage in range(2 * task.first_step, 2 * task.last_step + (task.last_step == steps)):
            holds = (wavefront.holds_primal if stage % 2 else wavefront.holds_dual).py_func
            k = stage // 2 - task.first_step
            updates += [
                ((stage, z), number) for z in range(-9, slabs + 9) if holds(task, order, k, z)
            ]
    every = [(stage, z) for stage in range(2 * steps + 1) for z in range(slabs)]
    assert Counter(place for place, _ in updates) == Counter(every)
    owner, before = dict(updates), awaited_by(tasks)
    for (stage, z), number in updates:
        reach = range(-1, order) if stage % 2 else range(1 - order, 2)
        read = {owner.get((stage - 1, z + shift), number) for shift in reach}
        assert read - {number} <= before[number]


@pytest.mark.parametrize("solver", [denoise_tv_relaxed, denoise_tv_high_order])
@pytest.mark.parametrize(
    "shape", [(3, 9000), (5, 33, 37), (2, 150, 1030), (2, 1, 60, 2100), (3, 9, 8, 7)]
)
@pytest.mark.parametrize("rubbish", [np.nan, 1e30])
def test_nothing_is_taken_from_fresh_memory(solver, shape, rubbish, monkeypatch):
    image = np.random.default_rng(0).random(shape, np.float32)

    def solve(fill, weight):
        monkeypatch.setattr(state, "aligned_empty", lambda *both: grid.aligned_zeros(*both) + fill)
        return solver(image, weight, 0.05, axes=range(1, len(shape)), workers=3, return_info=True)

    for weight in 0.05, 1:  # without and with a coarse start
        (clean, expected), (dirty, found) = solve(0, weight), solve(rubbish, weight)
        assert_array_equal(dirty, clean)
        assert found.gap == expected.gap


def test_a_helper_thread_that_never_starts_is_not_waited_for(monkeypatch):
    image = np.random.default_rng(0).random((400, 520), np.float32)
    expected = denoise_tv_relaxed(image, 0.1, 0, 60, workers=1)
    solved = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        busy_to_the_end = pool.submit(solved.wait, 60)
        monkeypatch.setattr("tvrestore._jit.threads._pool", lambda: pool)
        result = denoise_tv_relaxed(image, 0.1, 0, 60, workers=4)
        solved.set()
    assert busy_to_the_end.result()
    assert_array_equal(result, expected)


@st.composite
def fine_grids(draw):
    shape = draw(st.lists(st.sampled_from([1, 2, 3, 8, 9, 37]), min_size=1, max_size=3))
    axes = [axis for axis, length in enumerate(shape) if length > 1 and draw(st.booleans())]
    return np.random.default_rng(0).random(shape), axes


@given(fine_grids())
def test_halving_takes_the_mean_of_each_pair(case):
    fine, axes = case
    expected = fine
    for axis in axes:
        starts = np.arange(0, fine.shape[axis], 2)
        sums, counts = (np.add.reduceat(a, starts, axis) for a in (expected, expected * 0 + 1))
        expected = sums / counts
    assert_allclose(resample.halved(fine, axes), expected)


@given(fine_grids())
def test_spreading_repeats_pixels_and_interpolates_a_flux(case):
    fine, axes = case
    coarse = expected = resample.halved(fine, axes)
    for axis in axes:
        expected = expected.take(np.arange(fine.shape[axis]) // 2, axis)
    resample.spread(coarse, fine)
    assert_array_equal(fine, expected)
    for axis in np.flatnonzero(np.array(fine.shape) > 1).tolist():
        resample.spread(coarse, fine, axis)
        flux = np.moveaxis(expected, axis, 0)
        if axis in axes:
            flux = (flux + np.concatenate([flux[:1] * 0, flux[:-1]])) / 2
        assert_allclose(np.moveaxis(fine, axis, 0), flux)


@pytest.mark.parametrize("shape", [(8, 8, 101), (1, 32, 16), (2, 4, 1)])
def test_block_spectra_are_cosine_transforms(shape):
    blocks = np.random.default_rng(0).random(shape, np.float32)
    spectra = transformed(blocks, *map(cosine_matrix, shape[:2]))
    assert_allclose(spectra, dctn(blocks, axes=(0, 1), norm="ortho"), atol=2e-6)
