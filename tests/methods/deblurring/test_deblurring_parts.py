"""The transforms, operators and accelerator under deblurring."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, sparse

from benchmarks.bregman_tables import BLURS, IMAGES, steps
from tvrestore._jit.threads import Threads
from tvrestore._linalg.anderson import AndersonAcceleration
from tvrestore._linalg.blur.convolution import blur_under
from tvrestore._linalg.blur.psf import Psf
from tvrestore._linalg.multigrid import Multigrid
from tvrestore._linalg.sparse_differences import gradient
from tvrestore._methods.deblurring.linear_step import GeneralStep, PairedStep, System

LENGTHS = st.sampled_from([8, 9, 10, 15, 16, 25, 27, 32, 48, 50, 60])


@given(
    grid=st.tuples(LENGTHS, LENGTHS) | st.tuples(LENGTHS, st.integers(1, 6), LENGTHS),
    real=st.sampled_from(["f4", "f8"]),
    rho=st.sampled_from([1e-6, 1e-2, 1e4]),
)
def test_both_linear_steps_agree_with_numpy(grid, real, rho):
    rng = np.random.default_rng(0)
    kernel, (wanted, rhs) = rng.random(grid) ** 8, rng.normal(size=(2, *grid))
    kernel, rhs = kernel / kernel.sum(), rho * (rhs - rhs.mean())
    blur, angles = np.fft.fftn(kernel), np.meshgrid(*map(np.fft.fftfreq, grid), indexing="ij")
    matrix = 0.1 * np.abs(blur) ** 2 + rho * sum(4 * np.sin(np.pi * a) ** 2 for a in angles)
    u = (0.1 * blur.conj() * np.fft.fftn(wanted) + np.fft.fftn(rhs)) / matrix
    expected = np.fft.ifftn(blur * u).real, np.fft.ifftn(u).real
    system = System(np.fft.rfftn(kernel.astype(real)), grid, (1.0,) * len(grid), 0.1, rho, 0.0)
    assert PairedStep.suits(grid) == (grid[-1] >= 16)
    for kind in (GeneralStep, PairedStep) if grid[-1] >= 16 else (GeneralStep,):
        fields = np.array([wanted, rhs], real)
        kind(system, Threads())(*fields)
        tolerance = (2e-5 if real == "f4" else 1e-9) * np.abs(expected).max()
        assert_allclose(fields, expected, atol=tolerance, rtol=0)


@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    size=st.tuples(st.integers(1, 6), st.integers(1, 8)),
    boundary=st.sampled_from(["unknown", "reflect", "wrap"]),
)
def test_a_blur_is_a_convolution_and_has_its_adjoint(shape, size, boundary):
    rng = np.random.default_rng(0)
    kernel = Psf.of(rng.random(size))
    blur = blur_under(boundary, kernel, shape, np.float64, Threads())
    u, image = rng.random(blur.padding.extended), rng.random(shape)
    blurred, back = np.empty_like(image), np.empty_like(u)
    blur.forward(u, blurred)
    blur.adjoint(image, back)
    mode = {"reflect": "symmetric", "wrap": "wrap"}.get(boundary)
    scene = np.pad(u, kernel.reach, mode) if mode else u
    assert_allclose(blurred, signal.convolve(scene, kernel.values, "valid", "direct"))
    assert np.vdot(blurred, image) == pytest.approx(np.vdot(u, back))


def test_v_cycles_solve_a_stiff_system_quickly():
    d = gradient((40, 50), (1.0, 1.0))
    matrix, right = sparse.eye_array(2000) + 1e3 * d.T @ d, np.random.default_rng(0).random(2000)
    multigrid, x = Multigrid(matrix), None
    for _ in range(12):
        x = multigrid.cycle(right, x)
    assert np.linalg.norm(matrix @ x - right) < 1e-4 * np.linalg.norm(right)


def test_krylov_solves_a_linear_iteration_with_as_many_modes_as_dimensions():
    state, rates = np.ones(30), np.repeat([0.99, 0.8, -0.5], 10)
    krylov = AndersonAcceleration(state, 3, np.ones(1), lambda: None)
    for _ in range(13):
        krylov.advance(lambda: np.multiply(state, rates, out=state))
    assert np.abs(state).max() < 1e-3


def test_the_stabiliser_is_needed_and_each_refinement_saves_steps():
    case = IMAGES["photograph"][:48, :48], BLURS["out of focus"]
    assert steps(*case, "diagonal", 0, gamma=0.3) == "diverges"
    assert (
        steps(*case, "five-point", 3) < steps(*case, "five-point", 0) < steps(*case, "diagonal", 0)
    )
