"""The deblurring model as matrices, and its minimiser from cvxpy. No code is the package's."""

import cvxpy as cp
import numpy as np
from oracle import differences, minimise, penalty
from scipy import ndimage, signal, sparse


def matrix_of(function, shape):
    """A linear function of an image, from its response to each pixel."""
    pixels = np.eye(np.prod(shape)).reshape(-1, *shape)
    return sparse.csr_array(np.transpose([function(pixel).ravel() for pixel in pixels]))


def periodic_differences(shape, spacing=None):
    sizes = np.ones(len(shape)) if spacing is None else np.divide(spacing, min(spacing))
    return [
        matrix_of(lambda u, axis=axis: np.roll(u, -1, axis) - u, shape) / size
        for axis, size in enumerate(sizes)
    ]


def restored(image, blur, shape, weight, *, isotropic=True, periodic=False, **options):
    """The unknowns, of ``shape``, for a matrix ``blur``."""
    mask, (low, high) = options.get("mask"), options.get("bounds", (None, None))
    seen = np.flatnonzero(np.ones(image.shape) if mask is None else mask)
    operators = (periodic_differences if periodic else differences)(shape, options.get("spacing"))
    u = cp.Variable(blur.shape[1])
    limits = ([] if low is None else [u >= low]) + ([] if high is None else [u <= high])
    misfit = cp.sum_squares(blur[seen] @ u - image.ravel()[seen]) / 2
    minimise(misfit + weight * penalty(u, operators, isotropic, options.get("local")), limits)
    return u.value.reshape(shape)


def deblurred(image, psf, weight, *, boundary="unknown", **options):
    """The minimiser within the frame. Invalid pixels are kept."""
    kernel = psf / psf.sum()
    if boundary == "unknown":
        margins = [((n - 1) // 2, n // 2) for n in kernel.shape]
        shape = np.pad(image, margins).shape
        blur = matrix_of(lambda u: signal.convolve(u, kernel, "valid", "direct"), shape)
    else:
        margins, shape = [(0, 0)] * image.ndim, image.shape
        blur = matrix_of(lambda u: ndimage.convolve(u, kernel, mode=boundary), shape)
    if "local" in options:
        options["local"] = np.pad(options["local"], margins, "edge")
    u = restored(image, blur, shape, weight, periodic=boundary == "wrap", **options)
    u = u[tuple(slice(at, at + n) for (at, _), n in zip(margins, image.shape, strict=True))]
    return np.where(options.get("mask", True), u, image)
