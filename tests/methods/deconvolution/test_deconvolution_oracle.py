"""The blur against SciPy's convolutions, and the minimisers against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from tvrestore import NoiseModel, deconvolve
from tvrestore._jit.threads import Threads
from tvrestore._linalg.blur.convolution import blur_within
from tvrestore._linalg.blur.padding import Padding
from tvrestore._linalg.blur.psf import Psf
from tvrestore._linalg.fourier.butterflies import quickest_length, radices_of

AXIS = st.tuples(st.integers(1, 37), st.integers(1, 24), st.integers(0, 5), st.integers(0, 5))


@given(st.lists(AXIS, min_size=1, max_size=3), st.sampled_from([np.float32, np.float64]))
def test_the_blur_is_a_window_of_the_full_convolution_and_has_an_adjoint(axes, real):
    shape, size, before, after = zip(*axes, strict=True)
    rng, padding = np.random.default_rng(0), Padding(shape, tuple(zip(before, after, strict=True)))
    psf = Psf(rng.random(size), tuple(n // 2 for n in size))
    scene, image = rng.random(padding.extended).astype(real), rng.random(shape).astype(real)
    blurred, back = np.empty_like(image), np.empty_like(scene)
    blur = blur_within(psf, padding, real, Threads())
    blur.forward(scene, blurred)
    blur.adjoint(image, back)
    starts = np.add(psf.centre, before)
    expected = signal.fftconvolve(scene.astype(float), psf.values)[
        *map(slice, starts, starts + shape)
    ]
    tolerance = 100 * float(np.finfo(real).eps)
    assert_allclose(blurred, expected, atol=tolerance * expected.max())
    assert (back * scene).sum(dtype=float) == pytest.approx((expected * image).sum(), rel=tolerance)


@given(st.integers(1, 10**5))
def test_the_quickest_length_is_near_and_can_be_transformed(least):
    length = quickest_length(least)
    assert least <= length <= 1.25 * least and radices_of(length) is not None


def _matrix(function, shape):
    return np.transpose([function(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))])


def _regularizer(name, u, shape, spacing):
    index, rises, total = np.arange(u.size).reshape(shape), [], 0
    for axis, step in enumerate(spacing):
        ahead = np.take(
            index, np.minimum(np.arange(shape[axis]) + 1, shape[axis] - 1), axis
        ).ravel()
        rises.append((u[ahead] - u) / step)
        if name == "roughness":  # (√a − √b)² is a + b − 2√(ab)
            pairs = [(j, k) for j, k in enumerate(ahead) if j != k]
            a, b = (u[np.array(side)] + 1 for side in zip(*pairs, strict=True))
            root = cp.Variable(len(pairs))
            yield cp.SOC(a + b, cp.vstack([2 * root, a - b]))
            total += cp.sum(a + b - 2 * root) / step**2
    yield (
        total
        if name == "roughness"
        else cp.sum(cp.norm(cp.vstack([*rises, np.ones(u.size)]), axis=0))
    )


@pytest.mark.parametrize("regularizer", ["roughness", "tv"])
@pytest.mark.parametrize(
    ("shape", "spacing", "boundary"),
    [
        ((9, 11), (1, 1), "unknown"),
        ((4, 5, 6), (2, 1, 1), "unknown"),
        ((7, 11), (1, 1.5), "reflect"),
        ((7, 11), (1, 1), "wrap"),
        ((30,), (1,), "unknown"),
    ],
)
def test_the_minimiser_agrees_with_cvxpy(regularizer, shape, spacing, boundary, monkeypatch):
    monkeypatch.setattr(
        "tvrestore._methods.deconvolution.solver.with_all_light", lambda it, *_: it.scene
    )
    rng, weight, gain, offset, dark = np.random.default_rng(1), 0.08, 2.0, 100.0, 3.0
    psf = 0.3 + rng.random((3,) * len(shape))
    psf /= psf.sum()
    scene, inside = shape, ...
    if boundary == "unknown":
        scene, inside = tuple(n + 2 for n in shape), (slice(1, -1),) * len(shape)
        blur = _matrix(lambda x: signal.convolve(x, psf, "valid"), scene)
    else:
        blur = _matrix(lambda x: ndimage.convolve(x, psf, mode=boundary), scene)
    counts = rng.poisson(blur @ (150.0 * (rng.random(blur.shape[1]) < 0.08)) + dark)
    valid = rng.random(counts.shape) > 0.1
    u = cp.Variable(blur.shape[1], nonneg=True)
    mean = blur[valid] @ u + dark + 1  # a read noise of one photon adds one to either side
    *cones, penalty = _regularizer(regularizer, u, scene, spacing)
    energy = cp.sum(mean) - (counts[valid] + 1) @ cp.log(mean) + weight * penalty
    cp.Problem(cp.Minimize(energy), cones).solve(cp.CLARABEL, tol_gap_rel=1e-10, tol_gap_abs=1e-9)
    result = deconvolve(
        gain * counts.reshape(shape) + offset, psf, weight, 1e-7, 10**5, regularizer=regularizer,
        background=offset + gain * dark, noise=NoiseModel.poisson(gain, offset, gain),
        boundary=boundary, spacing=spacing, mask=valid.reshape(shape),
    )  # fmt: skip
    found, expected = (result - offset) / gain - dark, u.value.reshape(scene)[inside]
    assert_allclose(found.ravel()[valid], expected.ravel()[valid], atol=1e-3 * expected.max())
