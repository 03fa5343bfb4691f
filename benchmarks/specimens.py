"""Fluorescent specimens with a known truth, and what a camera records of them."""

import numpy as np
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


def snr(result, truth):
    return float(10 * np.log10(truth.var() / np.mean((result - truth) ** 2)))
