"""One PSF from many beads: their aligned mean near the focus, and its rings further out."""

import numpy as np

from ._finding import CROWDED, DIM, Beads
from ._optics import Array
from ._rings import Rings, distances, fit_rings
from ._size import reach_across

_CORE = 6.0  # widths from the centre, within which the PSF need not be round
_SPOT = 2.0  # widths from a bead, within which a round model of it is too rough
_BRIGHT = 0.05  # of the peak: from here up, the mean is taken as it is
_SPLINE = 5  # the order, and the pixels that an interpolation needs around it


def _modelled(shape: tuple[int, ...], beads: Beads, aspect: float) -> Array:
    """The pixels of a plane, without those over beads whose place or shape is unknown."""
    seen = np.ones(shape, bool)
    odd = np.flatnonzero(~np.isin(beads.faults, ["", CROWDED, DIM]))
    for value, which, reach in (False, odd, 2 * _SPOT), (True, beads.used, _SPOT):
        for _, y, x in beads.places[which]:
            apart = distances(np.arange(shape[0]) - y, np.arange(shape[1]) - x, aspect)
            seen[apart < reach * beads.widths[2]] = value
    return seen


def _aligned(
    stack: Array, beads: Beads, index: int, rings: Rings, reach: Array
) -> tuple[Array, Array]:
    """One bead without the others' light and with its centre in the middle, and what is known."""
    from scipy import ndimage

    place = beads.places[index]
    middle, room = np.rint(place).astype(int), _SPLINE * np.greater(stack.shape, 1)
    axes = [np.arange(at - n, at + n + 1) for at, n in zip(middle, reach + room, strict=True)]
    within = [axis.clip(0, length - 1) for axis, length in zip(axes, stack.shape, strict=True)]
    window = stack[np.ix_(*within)].astype(float)
    inside = np.ix_(*((axis == own) for axis, own in zip(axes, within, strict=True)))
    known = np.zeros(window.shape, bool)
    known[inside] = True
    away = np.abs(beads.places - place)[:, 1:] - reach[1:]
    for other in np.flatnonzero(away.max(axis=1) < rings.radii[-1]):
        if other != index:
            z, y, x = (axis - at for axis, at in zip(within, beads.places[other], strict=True))
            window -= beads.light[other] * rings.at(np.rint(z).astype(int), y, x)
            if beads.faults[other] != DIM:
                z, y, x = (a / w for a, w in zip(np.ix_(z, y, x), beads.widths, strict=True))
                known &= z**2 + y**2 + x**2 > _SPOT**2
    window = ndimage.shift(window, middle - place, order=_SPLINE, mode="nearest")
    kept = tuple(slice(n, length - n) for n, length in zip(room, window.shape, strict=True))
    return window[kept], known[kept]


def _with_detail(round_part: Array, total: Array, light: Array, noise: float) -> Array:
    """Add what the beads' mean has beyond its rings, as far as that stands out from the noise."""
    from scipy.ndimage import uniform_filter

    shown, light = light > 0, np.maximum(light, 1e-9)
    detail = np.where(shown, total / light - round_part, 0)
    power = uniform_filter(detail**2 * light, 3)
    gain = np.clip(1 - 2 * noise**2 / np.maximum(power, 1e-300), 0, 1)
    gain[round_part > _BRIGHT * round_part.max()] = 1
    return np.maximum(round_part + gain * detail, 0)


def averaged(
    stack: Array, beads: Beads, noise: float, aspect: float, background: float | None
) -> tuple[Array, float]:
    """The image of a typical bead, centred, and the background, which the stack then lacks."""
    seen = _modelled(stack.shape[1:], beads, aspect)
    fitted, rings, background = fit_rings(stack, seen, beads, noise, aspect, background)
    stack -= background
    # As far as half of the beads are seen along the axis, and the most central one across it.
    places = np.rint(beads.places[beads.used])
    beyond = np.subtract(stack.shape, 1) - places
    before, after = int(np.median(places[:, 0])), int(np.median(beyond[:, 0]))
    radius = min(
        (np.minimum(places, beyond)[:, 1:] * (aspect, 1)).max(axis=0).max(), rings.radii[-2]
    )
    planes = max(before, after)
    radius = min(radius, reach_across(planes) * min(aspect, 1))
    size = np.array([planes, radius / aspect, radius]).astype(int)
    kernel = rings.at(*(np.arange(-n, n + 1) for n in size))
    reach = np.minimum(np.ceil(_CORE * beads.widths).astype(int), size)
    total, light = np.zeros((2, *(2 * reach + 1)))
    for index in beads.used:
        window, known = _aligned(stack, beads, index, fitted, reach)
        total += window * known
        light += beads.light[index] * known
    core = tuple(map(slice, size - reach, size + reach + 1))
    kernel[core] = _with_detail(kernel[core], total, light, noise)
    kernel[: planes - before] = kernel[planes + after + 1 :] = 0
    return kernel, background
