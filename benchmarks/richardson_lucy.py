"""A strong Richardson-Lucy to compare with: momentum, no assumption about the border, all cores."""

import numpy as np
from scipy import fft

from .specimens import snr


def iterates(photons, psf, workers=-1):
    """Each iterate in turn, cut to the image."""
    extended = [n + k - 1 for n, k in zip(photons.shape, psf.shape, strict=True)]
    grid = [fft.next_fast_len(n, real=True) for n in extended]
    seen = tuple(slice(k - 1, n) for k, n in zip(psf.shape, extended, strict=True))
    inside = tuple(slice(k // 2, k // 2 + n) for k, n in zip(psf.shape, photons.shape, strict=True))
    forward = fft.rfftn((psf / psf.sum()).astype("f4"), grid)
    backward, data = forward.conj(), photons.clip(0).astype("f4")

    def filtered(field, spectrum):
        return fft.irfftn(fft.rfftn(field, workers=workers) * spectrum, grid, workers=workers)

    ratio = np.zeros(grid, "f4")
    ratio[seen] = 1
    sensitivity = filtered(ratio, backward).clip(0) + 1e-4
    scene = before = np.full(grid, data.mean(), "f4")
    for k in range(1, 10**9):
        point = np.maximum(scene + (k - 1) / (k + 2) * (scene - before), scene / 10)
        ratio[seen] = data / filtered(point, forward)[seen].clip(1e-6)
        before, scene = scene, point * (filtered(ratio, backward).clip(0) + 1e-4) / sensitivity
        yield scene[inside]


def at_best_step(photons, psf, truth, workers=-1):
    """The iterate nearest to the truth, which nobody could pick without it."""
    best = -np.inf, 0, None
    for step, scene in enumerate(iterates(photons, psf, workers), 1):
        best = max(best, (snr(scene, truth), step, scene), key=lambda each: each[0])
        if step >= min(1.25 * best[1] + 5, 500):
            return best[2]
