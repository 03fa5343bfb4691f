"""The beads in a stack, and which of them show the PSF.

A stack has the axes ZYX, and a picture is a stack of one plane. Lengths are in pixels, and a width
is the full width at half maximum.
"""

from dataclasses import dataclass

import numpy as np

from ._optics import Array

_SPIKE = 8.0  # a hot pixel is so many times as high as its neighbours, and as the noise
_SIGNIFICANT = 6.0  # standard deviations of the smoothed noise
# A bead's rings and side lobes are at most this share of its height, over the square of their
# distance in widths. Those of a perfect lens have 0.12, and aberrations raise them.
_SIDE_LOBES = 1.5
_MOST, _FAINTEST = 2000, 0.01  # peaks that are looked at, and their least share of the highest
# Beside the typical bead: the height of dirt, and the light and the width of a pair.
_DIM, _HEAVY, _WIDE = 0.25, 1.7, 1.25
_CLEARANCE, _FROM_BORDER = 3.0, (1.0, 2.0, 2.0)  # widths

CROWDED, DIM = "close to another", "too dim"


@dataclass(frozen=True)
class Beads:
    """A row for each, with its light relative to the typical one, and its fault or ""."""

    places: Array
    light: Array
    faults: Array
    widths: Array  # of the typical one

    @property
    def used(self) -> Array:
        return np.flatnonzero(self.faults == "")


def noise_of(stack: Array) -> float:
    """From the steps between neighbours. Their median is one count where photons are rare."""
    steps = np.abs(np.diff(stack[:: 1 + stack.size // 2**22]))
    if not steps.any():
        return 0.0
    return float(min(np.median(steps[steps > 0]), np.sqrt(np.mean(steps**2) / 2)))


def remove_spikes(stack: Array, noise: float) -> int:
    """Replace hot and dead pixels in a stack whose median is 0, and count the places of the hot.

    A bead lifts a neighbour along both Y and X. A hot pixel, or a line of them, does not.
    """
    hot = np.zeros(stack.shape[1:], bool)
    for plane in stack:
        padded = np.pad(plane, 1, "reflect")
        down = np.maximum(padded[2:, 1:-1], padded[:-2, 1:-1])
        across = np.maximum(padded[1:-1, 2:], padded[1:-1, :-2])
        lifted = np.minimum(down, across)
        spikes = plane > _SPIKE * (np.maximum(lifted, 0) + noise)
        dead = plane < np.minimum(np.maximum(down, across), 0) - _SPIKE * noise
        plane[spikes], plane[dead] = lifted[spikes], np.maximum(down, across)[dead]
        hot |= spikes
    return int(hot.sum())


def _lines(stack: Array, peak: Array) -> list[Array]:
    z, y, x = peak
    return [stack[:, y, x], stack[z, :, x], stack[z, y]]


def _half_width(falling: Array) -> float:
    below = np.flatnonzero(falling < falling[0] / 2)
    if not below.size or not (at := below[0]):
        return np.nan
    return float(at - (falling[0] / 2 - falling[at]) / (falling[at - 1] - falling[at]))


def widths_at(stack: Array, peak: Array) -> Array:
    """Along each axis. Where the stack ends before both sides fall to half, it is its length."""
    widths = []
    for line, at in zip(_lines(stack, peak), peak, strict=True):
        halves = np.array([_half_width(line[at:]), _half_width(line[at::-1])])
        widths.append(len(line) if np.isnan(halves).all() else 2 * np.nanmean(halves))
    return np.array(widths, float)


def _centre(smooth: Array, peak: Array) -> Array:
    """That of a Gaussian through the peak and its two neighbours, along each axis."""
    centre = peak.astype(float)
    for axis, (line, at) in enumerate(zip(_lines(smooth, peak), peak, strict=True)):
        if 0 < at < len(line) - 1 and line[at - 1 : at + 2].min() > 0:
            before, here, after = np.log(line[at - 1 : at + 2])
            if (bend := 2 * here - before - after) > 0:
                centre[axis] += np.clip((after - before) / (2 * bend), -1, 1)
    return centre


def _peaks(stack: Array, noise: float, widths: Array) -> tuple[Array, Array]:
    """The peaks that neither noise nor a brighter bead explains, and the smoothed stack."""
    from scipy import ndimage

    sigmas = np.maximum(widths / 4, 0.7) * (np.array(stack.shape) > 1)
    smooth = ndimage.gaussian_filter(stack, sigmas, mode="reflect")
    relief = smooth - ndimage.uniform_filter(smooth, (1, *np.rint(4 * widths[1:] + 1).astype(int)))
    least = _SIGNIFICANT * noise / np.sqrt(np.prod(2 * np.sqrt(np.pi) * sigmas[sigmas > 0]))
    peaks = np.argwhere((smooth == ndimage.maximum_filter(smooth, 3)) & (relief > least))
    peaks = peaks[np.argsort(-relief[*peaks.T], kind="stable")[:_MOST]]
    heights, kept = relief[*peaks.T], np.ones(len(peaks), bool)
    for index in range(len(peaks)):
        if kept[index]:
            squares = (((peaks[index + 1 :] - peaks[index]) / widths) ** 2).sum(axis=1)
            kept[index + 1 :] &= heights[index + 1 :] * squares > _SIDE_LOBES * heights[index]
    return peaks[kept], smooth


def _typical(values: Array, heights: Array) -> Array:
    """A median in which neither many specks of dirt nor one large clump prevail."""
    order = np.argsort(values, axis=0)
    weights = np.sqrt(heights)[order].cumsum(axis=0)
    middle = np.take_along_axis(order, (weights >= weights[-1] / 2).argmax(0, keepdims=True), 0)
    return np.take_along_axis(values, middle, 0)[0]


def _is_saturated(stack: Array, peak: Array, top: float) -> bool:
    """Whether its top is flat. A bead between pixels may have 2, 4 or 8 equal ones."""
    around = stack[*(slice(max(at - 1, 0), at + 2) for at in peak)]
    return bool(np.count_nonzero(around == top) not in (0, 1, 2, 4, 8))


def find_beads(stack: Array, noise: float) -> Beads | None:
    """In a stack whose median is 0. Their size is first guessed, and then measured."""
    widths = np.full(3, 3.0)
    for _ in range(2):
        peaks, smooth = _peaks(stack, noise, widths)
        heights = smooth[*peaks.T].astype(float)
        each = np.array([widths_at(smooth, peak) for peak in peaks]).reshape(-1, 3)
        # A camera's own pattern has faint peaks, which are the same in every plane.
        real = (heights > _FAINTEST * heights.max(initial=0)) & (
            (each[:, 0] < len(stack)) | (len(stack) == 1)
        )
        if not real.any():
            return None
        peaks, heights, each = peaks[real], heights[real], each[real]
        smoothed = _typical(each, heights)
        blur = 2.355 * np.maximum(widths / 4, 0.7)
        widths = np.sqrt(np.maximum(smoothed**2 - blur**2, (smoothed / 2) ** 2))
    places = np.array([_centre(smooth, peak) for peak in peaks])
    light = heights * np.maximum(each / smoothed, 1)[:, 1:].prod(axis=1)
    light /= _typical(light, heights)
    dim = heights < _DIM * _typical(heights, heights)
    apart = np.linalg.norm((places[:, None] - places) / widths, axis=-1)
    np.fill_diagonal(apart, np.inf)
    inside = np.minimum(places, np.subtract(stack.shape, 1) - places) >= _FROM_BORDER * widths
    top = stack.max()
    faults = {
        DIM: dim,
        "at the border": ~(inside | np.equal(stack.shape, 1)).all(axis=1),
        "saturated": np.array([_is_saturated(stack, peak, top) for peak in peaks]),
        "a clump": (light > _HEAVY) | (each > _WIDE * smoothed).any(axis=1),
        CROWDED: (apart[:, ~dim] < _CLEARANCE).any(axis=1),
    }
    return Beads(places, light, np.select(list(faults.values()), list(faults), ""), widths)
