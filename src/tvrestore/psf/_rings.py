"""The part of a PSF that is round, fitted to all beads at once.

The cones of widefield beads overlap, and far from the focus they are much fainter than the noise.
So the stack is modelled as a background plus, for each bead, one table of light by plane and by
distance from the axis. Its rings widen outwards, so that each averages enough pixels. The model is
linear, and is fitted by least squares.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._finding import Beads
from ._optics import Array

_GROWTH = 0.2  # a ring's width over its radius
_REACH, _MAX_REACH = 80, 320  # of a bead's light, in widths and in pixels
# No lens sends light further from the axis than so many widths, plus so many for each width of
# defocus. What lies beyond that cone is the background.
_WAIST, _SLOPE = 8.0, 8.0
_NEAR, _SLACK = 4.0, 1.25  # widths within which waves are not yet rays; a ray's light over its due
_SECTIONED = 0.25  # of the focal plane's light
_RIDGE = 1e-3  # keeps the fit from trading one wide ring against the next
_TILE = 96  # pixels on a side, which bounds the memory
_DRAWS = 24  # of noise, that show how well each entry is known
_SHARP, _SIGNIFICANT = 6.0, 2.5  # standard errors, of one entry and of a mean of neighbours


def _hats(radii: Array, distances: Array) -> tuple[Array, Array, Array]:
    """For linear interpolation: the ring within each distance, its share, and the next one's."""
    place = np.interp(distances, radii, np.arange(len(radii)))
    inner, reached = np.minimum(place.astype(int), len(radii) - 2), distances <= radii[-1]
    return inner, (inner + 1 - place) * reached, (place - inner) * reached


def distances(rows: Array, columns: Array, aspect: float) -> Array:
    """In columns, where a row is ``aspect`` times as high as a column is wide."""
    return np.hypot(aspect * rows[:, None], columns)


@dataclass(frozen=True)
class Rings:
    """``light[focus + z, ring]`` of a typical bead, at these ``radii``."""

    light: Array
    focus: int
    radii: Array
    aspect: float

    def at(self, planes: Array, rows: Array, columns: Array) -> Array:
        """On a grid of offsets from the bead. Those of the planes are whole numbers."""
        inner, own, next_ = _hats(self.radii, distances(rows, columns, self.aspect))
        light = np.zeros((len(planes), len(rows), len(columns)))
        for plane, index in zip(light, planes + self.focus, strict=True):
            if 0 <= index < len(self.light):
                plane[...] = self.light[index, inner] * own + self.light[index, inner + 1] * next_
        return light


def _radii(beads: Beads, shape: tuple[int, ...], aspect: float) -> Array:
    corners = np.maximum(beads.places, np.subtract(shape, 1) - beads.places)
    furthest = np.hypot(aspect * corners[:, 1], corners[:, 2]).max()
    radii, width = [0.0], beads.widths[2]
    while radii[-1] < min(furthest, _REACH * width, _MAX_REACH):
        radii.append(radii[-1] + max(1, width / 3, _GROWTH * radii[-1]))
    return np.array(radii)


def _products(
    stack: Array, seen: Array, beads: Beads, groups: Array, radii: Array, aspect: float
) -> tuple[Array, Array]:
    """Inner products of the rings with each other, and with the planes and a plane of ones.

    Beads that share a plane are one group, whose rings are added up.
    """
    count, size = len(radii), (groups.max() + 1) * len(radii)
    gram, sums = np.zeros((size, size)), np.zeros((len(stack) + 1, size))
    for top, left in itertools.product(*(range(0, length, _TILE) for length in seen.shape)):
        tile = np.s_[top : top + _TILE, left : left + _TILE]
        rows, columns = np.nonzero(seen[tile])
        middle = np.add((top, left), _TILE / 2)
        away = (np.abs(beads.places[:, 1:] - middle) - _TILE / 2) * (aspect, 1)
        near = np.flatnonzero(away.max(axis=1) <= radii[-1])
        present, slots = np.unique(groups[near], return_inverse=True)
        design, pixels = np.zeros((len(rows), len(present) * count)), np.arange(len(rows))
        for (_, y, x), light, slot in zip(
            beads.places[near], beads.light[near], slots, strict=True
        ):
            inner, own, next_ = _hats(
                radii, np.hypot(aspect * (top + rows - y), left + columns - x)
            )
            design[pixels, slot * count + inner] += light * own
            design[pixels, slot * count + inner + 1] += light * next_
        entries = (present[:, None] * count + np.arange(count)).ravel()
        gram[np.ix_(entries, entries)] += design.T @ design
        sums[:, entries] += (
            np.vstack([stack[:, *tile][:, rows, columns], np.ones(len(rows))]) @ design
        )
    return gram, sums


def _normal_equations(gram: Array, sums: Array, entries: Array, count: int) -> tuple[Array, Array]:
    """The upper bands of the matrix, and the right sides for the stack and for ones.

    ``entries`` are those of the table that the first plane shows. Each plane shows the next row.
    """
    depth, width = len(sums) - 1, int(entries.max()) + 1
    size = width + (depth - 1) * count
    bands, sides = np.zeros((width, size)), np.zeros((size, 2))
    row, column = np.nonzero(entries[:, None] <= entries)
    band, values = width - 1 + entries[row] - entries[column], gram[row, column]
    for plane in range(depth):
        bands[band, entries[column] + plane * count] += values
        sides[entries + plane * count] += sums[[plane, -1]].T
    return bands, sides


def _outside_cone(beads: Beads, planes: Array, radii: Array) -> Array:
    waist = min(_WAIST * beads.widths[2], 0.55 * radii[-1])
    return radii > waist + _SLOPE * beads.widths[2] * np.abs(planes[:, None]) / beads.widths[0]


def _significant(light: Array, errors: Array, focus: int) -> Array:
    """Without what noise could have made, which would add up to a pedestal once it is clipped."""
    from scipy import ndimage

    error = errors.std(axis=-1)
    weights = 1 / np.maximum(error, 1e-6 * error.max() + 1e-300) ** 2

    def pooled(table: Array) -> Any:
        along = ndimage.convolve1d(table * weights[..., None], np.ones(5), 0, mode="constant")
        return along / ndimage.convolve1d(weights, np.ones(5), 0, mode="constant")[..., None]

    mean = pooled(light[..., None])[..., 0]
    clear = mean > _SIGNIFICANT * pooled(errors).std(axis=-1)
    sharp = light > _SHARP * error
    labels, _ = ndimage.label(clear | sharp, np.ones((3, 3)))
    kept = ndimage.binary_closing(np.pad(labels == labels[focus, 0], 1, "edge"))[1:-1, 1:-1]
    faint = np.clip(mean, light - 2 * error, light + 2 * error)
    return np.maximum(np.where(sharp, light, faint), 0) * (kept & (labels[focus, 0] > 0))


def _within_cones(light: Array, fitted: Array, focus: int, radii: Array, beads: Beads) -> Array:
    """Without a background that drifts from plane to plane, which would pass for haze.

    Far from the focus, light falls along each line through it with the square of the distance. So
    no entry holds much more than a quarter of what lies half way there. And where a
    pinhole or a light sheet has taken most of a plane's light, there is no wide cone any more:
    what was ``fitted`` there is the drift.
    """
    from scipy.ndimage import maximum_filter

    planes = np.arange(len(light)) - focus
    far = np.hypot(planes[:, None] / beads.widths[0], radii / beads.widths[2]) > _NEAR
    half_way = np.ix_(focus + np.fix(planes / 2).astype(int), np.searchsorted(radii, radii / 2))
    for _ in range(4):  # doublings of the distance
        most = _SLACK / 4 * maximum_filter(light, 3)[half_way]
        light = np.where(far, np.minimum(light, most), light)
    areas, outer = radii * np.gradient(radii), radii > _WAIST * beads.widths[2]
    totals = light @ areas
    for side in np.s_[focus:], np.s_[focus::-1]:
        ended = np.minimum.accumulate(totals[side]) < _SECTIONED * totals[focus]
        if outer.any():
            drift = np.maximum(np.median(fitted[side][ended][:, outer], axis=1, keepdims=True), 0)
            light[side][ended] = np.maximum(light[side][ended] - drift, 0) * ~outer
    return light


def fit_rings(
    stack: Array, seen: Array, beads: Beads, noise: float, aspect: float, background: float | None
) -> tuple[Rings, Rings, float]:
    """The best fit, its significant part, and the background, from the pixels that are ``seen``."""
    from scipy import linalg

    radii = _radii(beads, stack.shape, aspect)
    planes, groups = np.unique(np.rint(beads.places[:, 0]).astype(int), return_inverse=True)
    focus, count = int(planes[-1]), len(radii)
    entries = ((focus - planes)[:, None] * count + np.arange(count)).ravel()
    gram, sums = _products(stack, seen, beads, groups, radii, aspect)
    bands, sides = _normal_equations(gram, sums, entries, count)
    dark = _outside_cone(beads, np.arange(len(sides) // count) - focus, radii).ravel()
    bands[-1] += _RIDGE * (bands[-1] + 1) + dark * 1e6 * bands[-1].max()
    factor = linalg.cholesky_banded(bands, overwrite_ab=True)
    of_stack, of_ones = linalg.cho_solve_banded((factor, False), sides).T
    if background is None:
        unexplained = stack.sum(axis=0, dtype=float)[seen].sum() - sides[:, 1] @ of_stack
        background = float(unexplained / (len(stack) * seen.sum() - sides[:, 1] @ of_ones))
    light = ((of_stack - background * of_ones) * ~dark).reshape(-1, count)
    draws = np.random.default_rng(0).normal(0, noise, (len(sides), _DRAWS))
    errors = linalg.lapack.dtbtrs(factor, draws)[0].reshape(*light.shape, _DRAWS)
    errors[dark.reshape(light.shape)] = errors.max(initial=0) * np.sign(draws[0])
    kept = _significant(light, errors, focus) * ~dark.reshape(light.shape)
    kept = _within_cones(kept, light, focus, radii, beads)
    return Rings(light, focus, radii, aspect), Rings(kept, focus, radii, aspect), background
