"""Every deblurring method and boundary against cvxpy."""

import functools

import numpy as np
import pytest
from blur_oracle import deblurred, matrix_of, restored
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage
from scipy.sparse.linalg import aslinearoperator
from support import noisy, rms, shapes

from tvrestore import NoiseModel, deblur_tv
from tvrestore._jit.threads import Threads
from tvrestore._noise.variance_map import local_variance

WEIGHT = 0.01
BOUNDARIES = "unknown", "reflect", "wrap"
# For each method: eps, and the distance allowed. The fixed point rounds off the norm by eps.
ACCURACY = {"spectral": (1e-6, 2e-5), "amg": (1e-6, 2e-5), "fixed-point": (1e-4, 5e-4)}
LOPSIDED = np.array([[6.0, 1, 0, 0.5], [2, 9, 4, 1], [0, 1, 3, 0]])


def observed(shape, kernel):
    return noisy(ndimage.convolve(shapes(shape), kernel / kernel.sum()), 0.03)


IMAGE = observed((10, 12), LOPSIDED)
VARIANTS = {
    "asymmetric": {},
    "masked": {"mask": np.random.default_rng(1).random(IMAGE.shape) > 0.15},
    "anisotropic-bounded-spaced": {"isotropic": False, "bounds": (0.3, 0.65), "spacing": (2, 1)},
}


@functools.cache
def exact(boundary, variant):
    return deblurred(IMAGE, LOPSIDED, WEIGHT, boundary=boundary, **VARIANTS[variant])


def assert_solves(expected, image, psf, method, **options):
    eps, distance = ACCURACY[method]
    result = deblur_tv(image, psf, WEIGHT, eps, 10**5, method=method, **options)
    assert rms(expected - image) > 0.02
    assert rms(result - expected) < distance


@pytest.mark.parametrize("method", ACCURACY)
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_method_and_boundary(method, boundary, variant):
    options = {"boundary": boundary, **VARIANTS[variant]}
    assert_solves(exact(boundary, variant), IMAGE, LOPSIDED, method, **options)


@pytest.mark.parametrize("stabilizer", ["five-point", "diagonal"])
@pytest.mark.parametrize("krylov", [0, 5])
def test_stabilisers_and_acceleration_leave_the_minimiser(stabilizer, krylov):
    options = {"boundary": "reflect", "stabilizer": stabilizer, "krylov": krylov}
    assert_solves(exact("reflect", "asymmetric"), IMAGE, LOPSIDED, "amg", **options)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_stack_with_long_z_steps(boundary):
    kernel = np.random.default_rng(0).random((3, 2, 3)) ** 3
    image, options = observed((4, 6, 8), kernel), {"spacing": (3, 1, 1), "boundary": boundary}
    expected = deblurred(image, kernel, WEIGHT, **options)
    assert_solves(expected, image, kernel, "spectral", **options)
    assert_solves(expected, image, kernel, "amg", **options)


@pytest.mark.parametrize("method", ACCURACY)
def test_photon_noise_weights_each_pixel_by_its_deviation(method):
    model = NoiseModel(b=0.002, reference=0.4)
    local = np.sqrt(local_variance(model, IMAGE[None], None, (1.0, 1.0), (), Threads())[0])
    expected = deblurred(IMAGE, LOPSIDED, WEIGHT, local=local)
    assert rms(expected - exact("unknown", "asymmetric")) > 2e-3
    assert_solves(expected, IMAGE, LOPSIDED, method, noise=model)


@pytest.mark.parametrize("method", ["amg", "fixed-point"])
def test_an_operator_whose_blur_and_gain_vary_over_the_field(method):
    across = np.linspace(0, 1, IMAGE.shape[1])

    def blur(u):
        mixed = (1 - across) * u + across * ndimage.gaussian_filter(u, 1)
        return (1.2 - 0.4 * across) * mixed

    matrix = matrix_of(blur, IMAGE.shape)
    expected = restored(IMAGE + 20, matrix, IMAGE.shape, WEIGHT)
    eps, distance = ACCURACY[method]
    result = deblur_tv(IMAGE + 20, aslinearoperator(matrix), WEIGHT, eps / 15, 10**5, method=method)
    assert rms(result - expected) < distance


@settings(max_examples=12)
@given(data=st.data(), boundary=st.sampled_from(BOUNDARIES), ndim=st.integers(1, 2))
def test_any_small_shape_and_kernel(data, boundary, ndim):
    shape = data.draw(st.tuples(*[st.integers(3, 13)] * ndim))
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    kernel = 0.05 + rng.random(data.draw(st.tuples(*[st.integers(1, 5)] * ndim))) ** 4
    kernel[tuple(n // 2 for n in kernel.shape)] = 1.5
    image = observed(shape, kernel)
    result = deblur_tv(image, kernel, WEIGHT, 1e-6, 10**5, boundary=boundary)
    assert_allclose(result, deblurred(image, kernel, WEIGHT, boundary=boundary), atol=2e-4)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_default_accuracy_is_well_within_the_noise(boundary):
    result = deblur_tv(IMAGE.astype("f4"), LOPSIDED, WEIGHT, boundary=boundary)
    assert rms(result - exact(boundary, "asymmetric")) < 0.1 * 0.03
