"""The parts of the kernels that the solvers' own tests could pass by luck."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tvrestore import denoise_tv_high_order, denoise_tv_relaxed
from tvrestore._methods.relaxation import state


@pytest.mark.parametrize("solver", [denoise_tv_relaxed, denoise_tv_high_order])
@pytest.mark.parametrize(
    "shape", [(3, 9000), (5, 33, 37), (2, 150, 1030), (2, 1, 60, 2100), (3, 9, 8, 7)]
)
@pytest.mark.parametrize("rubbish", [np.nan, 1e30])
def test_nothing_is_taken_from_fresh_memory(solver, shape, rubbish, monkeypatch):
    image = np.random.default_rng(0).random(shape, np.float32)

    def solve(fill, weight):
        monkeypatch.setattr(state, "aligned", lambda size, real, _: np.full(size, fill, real))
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
