"""The claims of Shi and Chang, tested.

The copy of the paper at hand has lost its tables and the sizes of its blurs, so each measurement
stands beside what the prose claims. As there, the frame reflects.
"""

from dataclasses import replace

import numpy as np
import skimage
from scipy import ndimage

from tvrestore import denoise_tv_split_bregman, psf
from tvrestore._core.problem import Problem
from tvrestore._linalg.blur.psf import Psf
from tvrestore._methods.deblurring.normalised import Normalised
from tvrestore._methods.deblurring.solver import Deblurring
from tvrestore._methods.deblurring.stabilized import StabilizedBregman

from .common import noisy, table

EPS, MAX_STEPS, DIVERGED = 1e-3, 1500, 1e6
SIGMA, WEIGHT = 0.01, 1e-3
DIAGONAL = 0.55  # the gamma that the library derives for a symmetric PSF
IMAGES = {
    "shapes": skimage.data.shepp_logan_phantom()[::4, ::4],
    "photograph": skimage.data.camera()[80:280:2, 160:360:2] / 255,
}
BLURS = {"mild": psf.gaussian(0.6), "out of focus": psf.disk(3), "Gaussian": psf.gaussian(2)}


def steps(image, kernel, stabilizer, krylov, gamma=DIAGONAL):
    """How many steps reduce the normalised residual by `EPS`; or what happened instead."""
    blurred = noisy(ndimage.convolve(image, kernel), SIGMA)
    scaled = Normalised.of(Problem(blurred[None], WEIGHT, (1.0, 1.0)), None, np.float64)
    solver = Deblurring(Psf.of(kernel), True, None, "reflect", "amg", stabilizer, krylov)
    scheme = StabilizedBregman(replace(solver.setup(scaled), damping=gamma / DIAGONAL))
    for count in range(1, MAX_STEPS + 1):
        residual = scheme.step()
        if residual <= EPS:
            return count
        if not residual < DIVERGED:
            return "diverges"
    return "stalls"


def stability():
    gammas = 0.03, 0.1, 0.3, 0.4, 0.45, 0.5, 0.55, 0.75, 1.0
    case = IMAGES["photograph"], BLURS["out of focus"], "diagonal"
    rows = [
        [name, *(steps(*case, krylov, gamma) for gamma in gammas)]
        for name, krylov in (("plain", 0), ("Krylov", 3))
    ]
    table(
        "Shi and Chang, Table 6: steps by the diagonal stabiliser γ. Claimed: it converges from "
        "γ = 0.5, diverges well below, and slows as γ grows; Krylov helps below 0.5, but fails "
        "in the end",
        ["γ", *gammas],
        rows,
    )


def acceleration():
    rows = []
    for image_name, image in IMAGES.items():
        for blur_name, kernel in BLURS.items():
            settings = ("diagonal", 0), ("five-point", 0), ("five-point", 3)
            counts = [steps(image, kernel, *setting) for setting in settings]
            savings = [f"{1 - counts[i + 1] / counts[i]:.0%}" for i in range(2)]
            rows.append([image_name, blur_name, *counts, *savings])
    table(
        "Shi and Chang, section 5.2: steps. Claimed: five-point is no worse and up to 25% faster, "
        "and Krylov significantly faster again",
        ["image", "blur", "diagonal", "five-point", "with Krylov", "first saving", "second saving"],
        rows,
    )


def denoising():
    rows, methods = [], (("gauss-seidel", 0), ("amg", 0), ("amg", 3))
    for name, image in IMAGES.items():
        for weight in 0.08, 0.5, 2.0:
            arguments = noisy(image, 0.1), weight, EPS, 5000
            infos = (
                denoise_tv_split_bregman(*arguments, method=method, krylov=k, return_info=True)[1]
                for method, k in methods
            )
            rows.append([name, weight, *(info.num_iter for info in infos)])
    table(
        "Shi and Chang, section 5.1: denoising steps to a gap of 0.001. Claimed: a V-cycle gains "
        "more accuracy than a sweep",
        ["image", "weight", "Gauss-Seidel", "multigrid", "with Krylov"],
        rows,
    )


def main():
    stability()
    acceleration()
    denoising()


if __name__ == "__main__":
    main()
