"""Scenes from 0 to 1 that have no flat place, and so may pass for noise."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import distance_transform_edt, gaussian_filter, map_coordinates
from skimage.segmentation import find_boundaries


def _cells(rng, side, width):
    """The number of the nearest of some random points."""
    seeds = rng.random((side, side)) < width**-2.0
    nearest = distance_transform_edt(~seeds, return_distances=False, return_indices=True)
    return nearest[0] * side + nearest[1]


def _warped(rng, side, amount):
    shifts = gaussian_filter(rng.normal(size=(2, side, side)), (0, 12, 12))
    return np.indices((side, side)) + amount * shifts / shifts.std()


def spots(rng, side):
    return gaussian_filter(rng.poisson(rng.uniform(0.01, 0.05), (side, side)) * 1.0, 1.2)


def membranes(rng, side):
    walls = find_boundaries(_cells(rng, side, rng.uniform(9, 15)), mode="inner")
    return gaussian_filter(walls * 1.0, 0.9)


def fibres(rng, side):
    y, x = np.indices((side, side)) - side / 2
    light = np.zeros((side, side))
    for angle, offset in zip(
        rng.uniform(0, np.pi, side // 3), rng.uniform(-1, 1, side), strict=False
    ):
        distance = y * np.cos(angle) + x * np.sin(angle) - 0.7 * side * offset
        light += rng.uniform(0.4, 1) * np.exp(-(distance**2) / 2)
    return light


def small_print(rng, side):
    size, page = int(rng.integers(9, 13)), Image.new("L", (side, side), 255)
    letters = [*string.ascii_lowercase, *" " * 5]
    text = "\n".join("".join(rng.choice(letters, side // 3)) for _ in range(side // size))
    ImageDraw.Draw(page).multiline_text((0, -2), text, 0, ImageFont.load_default(size), spacing=1)
    return np.asarray(page, float)


def squares(rng, side):
    lines = np.arange(side) // rng.integers(2, 5)
    return rng.integers(0, 2, (side, side))[np.ix_(lines, lines)] * 1.0


def clouds(rng, side):
    return gaussian_filter(rng.normal(size=(side, side)), rng.uniform(0.7, 2))


def crystals(rng, side):
    """Grains of a metal, each with its own grey."""
    return gaussian_filter(rng.random(side * side)[_cells(rng, side, rng.uniform(3, 6))], 0.4)


def weave(rng, side):
    y, x = _warped(rng, side, 2) * np.pi / rng.uniform(3, 6)
    over = np.floor(y / np.pi) + np.floor(x / np.pi)
    return np.where(over % 2, np.abs(np.sin(y)), 0.8 * np.abs(np.sin(x)))


def labyrinth(rng, side):
    """Stripes that wind, as in a fingerprint or a block copolymer."""
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side)] * 2)) * rng.uniform(4, 9)
    waves = np.fft.ifft2(np.exp(-50 * (frequency - 1) ** 2) * rng.normal(size=(side, side))).real
    return map_coordinates(np.tanh(2 * waves / waves.std()), _warped(rng, side, 1), mode="wrap")


KINDS = {
    each.__name__.replace("_", " "): each
    for each in (spots, membranes, fibres, small_print, squares, clouds, crystals, weave, labyrinth)
}


def crowded(kind, seed, side=256):
    scene = KINDS[kind](np.random.default_rng(seed), side)
    return (scene - scene.min()) / np.ptp(scene)
