"""Traced functions and vector intrinsics, beside Python and NumPy."""

import os
import re
import tempfile
from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import python

from tvrestore._jit.simd import LANES, dot_plus, inverse_sqrt, load, pointer, store
from tvrestore._jit.tracing import branch, traced


class Span(NamedTuple):
    start: int
    stop: int


def arithmetic(span, step, shift):
    count = (span.stop - span.start) // step + 7 % step
    moved = span if shift is None else span._replace(start=span.start + shift)
    return Span(moved.start * count, 1 - moved.stop), (count > 2) & (span.start != 0)


traced(arithmetic)  # which leaves it a function that Python can call too


@traced
def collatz(n):
    return branch(
        n % 2, lambda: (3 * n + 1, 1), lambda: branch(n, lambda: (n // 2, 0), lambda: (0, 2))
    )


@numba.njit
def compute(span, step, shift):
    return arithmetic(span, step, shift), collatz(span.start)


SMALL = st.integers(-99, 99)


@given(SMALL, SMALL, st.integers(1, 9), st.none() | SMALL)
def test_a_trace_computes_what_python_does(start, stop, step, shift):
    span = Span(start, stop)
    after = (3 * start + 1, 1) if start % 2 else (start // 2, 0 if start else 2)
    assert compute(span, step, shift) == (arithmetic(span, step, shift), after)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda n: 1 if n else 2, "Use `branch`"),
        (lambda n: branch(n, lambda: 1, lambda: 2.0), "arms of a branch"),
    ],
)
def test_what_cannot_be_traced_is_refused(function, message):
    wrong = traced(function)
    with pytest.raises(TypeError, match=message):
        numba.njit(lambda n: wrong(n))(1)


@numba.njit
def inverse_lengths(pairs, out):
    for i in range(0, len(out), LANES):
        x = load(pointer(pairs, 0), i, (0, len(out)), len(out) - i)
        store(pointer(out, 0), i, 0, len(out) - i, inverse_sqrt(dot_plus(x, x, 2e-38)))


@pytest.mark.parametrize("real", ["f4", "f8"])
def test_inverse_roots_are_right_to_a_few_roundings_in_every_lane(real):
    values = np.append(np.geomspace(1e-25, 1e18, 20_002), 0)
    pairs, out = np.array([values, values / 3], real), np.empty(len(values), real)
    inverse_lengths(pairs, out)
    exact = (np.square(pairs, dtype=float).sum(axis=0) + 2e-38) ** -0.5
    assert_allclose(out, exact, rtol=4 * np.finfo(real).eps)
    shifted = np.empty(len(values) - 5, real)
    inverse_lengths(pairs[:, 5:].copy(), shifted)
    assert_array_equal(shifted, out[5:])


def test_vectors_become_the_processors_own_instructions():
    code = """
        import numpy as np, tvrestore
        from tvrestore._methods.relaxation.sweep import sweep
        tvrestore.denoise_tv_relaxed(np.eye(40, dtype="f4"), 0.1)
        print(*sweep.inspect_asm().values())
    """
    with tempfile.TemporaryDirectory() as empty:  # numba cannot inspect what it has loaded
        assembly = python(code, env=os.environ | {"NUMBA_CACHE_DIR": empty})
    packed = re.findall(r"sqrtps|fsqrt\S*\s+[vz]\d", assembly)  # x86's, and ARM's
    single = re.findall(r"sqrtss|fsqrt\s+s\d", assembly)
    assert packed and not single
