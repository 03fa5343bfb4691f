"""Whole calls with the code that replaces a library's, and with the library's own.

Such code stays only while the call is at least 1.3 times as fast for it.
"""

from functools import partial
from unittest import mock

import numpy as np
from scipy import fft, ndimage
from scipy.sparse import diags_array
from scipy.sparse.linalg import cg

import tvrestore as tv
from tvrestore._noise.blocks.frequencies import white_weights
from tvrestore._noise.blocks.survey import Survey

from .common import noisy, photograph, race, table


def scipy_cg(state, target, max_iterations):
    matrix = state.jacobian()
    jacobi = diags_array(1 / matrix.diagonal())
    state.step[:], failed = cg(
        matrix, state.residual, rtol=0, atol=target, maxiter=max_iterations, M=jacobi
    )
    return not failed


def scipy_survey(values, starts, offsets, unit, keep, threads):
    pixels = values.take(offsets[..., None] + starts)
    extremes = np.array([pixels.min(axis=(0, 1)), pixels.max(axis=(0, 1))])
    same = (pixels[:, 1:] == pixels[:, :-1])[:-1] & (pixels[1:] == pixels[:-1])[:, :-1]
    plateau = (same[1:, 1:] & same[1:, :-1] & same[:-1, 1:] & same[:-1, :-1]).any(axis=(0, 1))
    pixels = (pixels - pixels[0, 0]) / pixels.dtype.type(unit)
    spectra = fft.dctn(pixels, axes=(0, 1), norm="ortho").reshape(offsets.size, -1)
    bands = white_weights(offsets.shape) @ spectra**2
    return Survey(extremes, plateau, bands, spectra[0], spectra)


def main():
    image, blur = photograph(), tv.psf.gaussian(1.5)
    blurred = noisy(ndimage.convolve(image, blur), 0.01).astype("f4")
    cases = {
        "Fourier transform, in deblur_tv": (
            partial(tv.deblur_tv, blurred, blur, 0.002),
            "tvrestore._methods.deblurring.linear_step.PairedStep.suits",
            lambda grid: False,
        ),
        "pruned Fourier transform, in deconvolve": (
            partial(tv.deconvolve, blurred, blur, 0.1),
            "tvrestore._linalg.blur.convolution._MIN_WIDTH",
            10**9,
        ),
        "conjugate gradients, in denoise_tv_newton": (
            partial(tv.denoise_tv_newton, image, 0.08),
            "tvrestore._methods.newton.state.NewtonState.find_step",
            scipy_cg,
        ),
        "8×8 DCT, in estimate_noise": (
            partial(tv.estimate_noise, image),
            "tvrestore._noise.blocks.blocks.survey",
            scipy_survey,
        ),
    }
    rows = []
    for name, (call, target, stand_in) in cases.items():
        times = race({"ours": call, "SciPy": mock.patch(target, stand_in)(lambda c=call: c())})
        rows.append(
            [name, 1e3 * times["ours"], 1e3 * times["SciPy"], times["SciPy"] / times["ours"]]
        )
    table("Milliseconds at 512²", ["", "ours", "with SciPy's", "gain"], rows)


if __name__ == "__main__":
    main()
