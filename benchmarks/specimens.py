"""Fluorescent specimens with a known truth, and what a camera records of them."""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

KINDS = "spots", "filaments", "cells", "mixed"
SPACING = 2.5, 1, 1
GAIN, OFFSET, DARK = 2.2, 100, 2  # counts for a photon, counts in the dark, photons of background
_UNIT = 32 * 80 * 80  # voxels that hold the numbers of objects below


def _spots(rng, shape, amount):
    volume, count = np.zeros(shape), round(60 * amount)
    np.add.at(volume, tuple(rng.integers(0, shape, (count, 3)).T), rng.uniform(20, 60, count))
    return volume


def _filaments(rng, shape, amount):
    """Stiff curves that lie mostly in the plane."""
    volume, count, flat = np.zeros(shape), round(14 * amount), np.array([0.25, 1, 1])
    turns = 0.04 * rng.normal(size=(400, count, 3)) * flat
    first = rng.normal(size=(count, 3)) * flat
    headings = first / np.linalg.norm(first, axis=-1, keepdims=True) + turns.cumsum(axis=0)
    strides = 0.5 * headings / np.linalg.norm(headings, axis=-1, keepdims=True) / SPACING
    voxels = np.rint(rng.random((count, 3)) * shape + strides.cumsum(axis=0)).astype(int)
    np.add.at(volume, tuple(voxels[((voxels >= 0) & (voxels < shape)).all(axis=-1)].T), 2)
    return volume


def _cells(rng, shape, count):
    """Mottled balls with a bright membrane."""
    grain = gaussian_filter(rng.normal(size=shape), (1, 2.5, 2.5))
    cytoplasm, volume = 0.12 * (1 + grain / (4 * grain.std())).clip(0), np.zeros(shape)
    for centre in rng.uniform(0.2, 0.8, (count, 3)) * shape:
        axes = zip(np.ogrid[tuple(map(slice, shape))], centre, SPACING, strict=True)
        height = np.sqrt(sum(((x - at) * step) ** 2 for x, at, step in axes)) - rng.uniform(14, 22)
        volume += cytoplasm * (1 - np.tanh(height)) / 2 + 0.15 * np.exp(-(height**2) / 1.5)
    return volume


def specimen(kind, shape=(32, 80, 80), seed=0):
    rng, amount = np.random.default_rng(seed), np.prod(shape) / _UNIT
    parts = {"spots": [_spots], "filaments": [_filaments], "mixed": [_spots, _filaments]}
    thin = sum((part(rng, shape, amount) for part in parts.get(kind, [])), np.zeros(shape))
    cells = round({"cells": 4, "mixed": 2}.get(kind, 0) * amount)
    return gaussian_filter(thin, (0.5, 0.7, 0.7)) + (_cells(rng, shape, cells) if cells else 0)


def record(volume, psf, photons, seed=0):
    """Counts with so many photons in the brightest pixel, and the truth on the same scale.

    The specimen goes on beyond the image's border. The read noise is one photon.
    """
    rng, blurred = np.random.default_rng(seed), fftconvolve(volume, psf, "valid").clip(0)
    scale = photons / blurred.max()
    image = rng.poisson(scale * blurred + DARK) + rng.normal(size=blurred.shape)
    truth = scale * volume[tuple(slice(n // 2, -(n // 2)) for n in psf.shape)] + DARK
    return (GAIN * image + OFFSET).astype("f4"), GAIN * truth + OFFSET


def widefield_psf(shape, na, wavelength, pixel_size, z_step, index=1.515):
    """One that `tvrestore.psf` has no part in: a round pupil, propagated by Fourier transform.

    It reaches across a stack of this shape, and is summed over 3 x 3 points of each pixel.
    """
    reach = max(shape[1:]) - 1
    cone = shape[0] * z_step * na / np.sqrt(index**2 - na**2) / pixel_size
    side = fft.next_fast_len(3 * round(reach + max(1.2 * cone, reach) + 8))  # so that none wraps in
    squared = np.add.outer(*[fft.fftfreq(side, pixel_size / 3) ** 2] * 2)
    pupil = (na / wavelength - np.sqrt(squared)) * side * pixel_size / 3 + 0.5  # with a soft edge
    step = np.exp(2j * np.pi * z_step * np.sqrt(np.maximum((index / wavelength) ** 2 - squared, 0)))
    wave, near = pupil.clip(0, 1).astype("c8"), np.arange(-3 * reach - 1, 3 * reach + 2)
    planes = []
    for _ in range(shape[0]):
        light = np.abs(fft.ifft2(wave)[np.ix_(near, near)]) ** 2
        planes.append(light.reshape(2 * reach + 1, 3, -1, 3).sum(axis=(1, 3), dtype=float))
        wave *= step
    psf = np.array(planes[:0:-1] + planes)
    return psf / psf.sum()


def counted(photons, seed=0):
    """A camera's counts of this light on top of the background, with a read noise of one photon."""
    rng = np.random.default_rng(seed)
    noisy = rng.poisson(photons.clip(0) + DARK) + rng.normal(size=photons.shape)
    return np.rint(GAIN * noisy + OFFSET).astype("u2")


def record_whole(volume, psf, photons, seed=0):
    """As `record`, for a specimen that lies within the stack, under a PSF of any size."""
    blurred = fftconvolve(volume, psf, "same")
    scale = photons / blurred.max()
    return counted(scale * blurred, seed), GAIN * (scale * volume + DARK) + OFFSET


def bead_field(psf, shape, places, photons, seed=0):
    """Counts of points at these places, which need not be whole, each with so high a peak."""
    grid = [fft.next_fast_len(max(n + k // 2, k)) for n, k in zip(shape, psf.shape, strict=True)]
    waves = [
        np.exp(
            -2j
            * np.pi
            * np.outer(np.asarray(places)[:, axis] - psf.shape[axis] // 2, fft.fftfreq(n))
        )
        for axis, n in enumerate(grid)
    ]
    waves[2] = waves[2][:, : grid[2] // 2 + 1] * np.reshape(photons, (-1, 1))
    points = np.einsum("bz,by,bx->zyx", *waves, optimize=True)
    light = fft.irfftn(fft.rfftn(psf / psf.max(), grid) * points, grid)
    return counted(light[*map(slice, shape)], seed)


def snr(result, truth):
    return float(10 * np.log10(truth.var() / np.mean((result - truth) ** 2)))
