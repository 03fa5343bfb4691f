"""PSFs that are measured on beads or on a star."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import flag, is_sequence, number, shown
from .._linalg.blur.psf import checked_psf, outer_shell
from .._messages import Message, Setting
from .._warnings import warn
from ._average import averaged
from ._cones import continued
from ._finding import DIM, Beads, find_beads, noise_of, remove_spikes, widths_at
from ._optics import Array
from ._size import checked_shape, trimmed

_SIGNIFICANT = 4  # standard deviations of the smoothed noise
_LEAST_SIDE = 8  # pixels, in which a bead and some background fit
_DAMPING = 0.01  # of the division by a bead's spectrum, which then amplifies noise at most 5 times


@dataclass(frozen=True, kw_only=True)
class BeadInfo:
    """What `from_beads` found. Printed, it is a summary for people.

    Attributes
    ----------
    used : tuple of tuple of float
        The centre of each bead that was averaged, in pixels along each axis.
    left_out : tuple of (tuple of float, str)
        The centre of each other spot, and why: "too dim", "at the border", "saturated", "a clump"
        or "close to another".
    hot_pixels : int
        How many of the camera's pixels were replaced.
    widths : tuple of float
        The PSF's full width at half maximum along each axis, in the unit of ``spacing``.
    background : float
        The level that was subtracted.
    """

    used: tuple[tuple[float, ...], ...]
    left_out: tuple[tuple[tuple[float, ...], str], ...]
    hot_pixels: int
    widths: tuple[float, ...]
    background: float

    def __str__(self) -> str:
        reasons = [reason for _, reason in self.left_out]
        beads = f"{len(self.used)} bead{'s' if len(self.used) > 1 else ''} used"
        axes = zip("ZYX"[-len(self.widths) :], self.widths, strict=True)
        widths = ", ".join(f"{axis} {width:.3g}" for axis, width in axes)
        left_out = f"; left out: {_tally(reasons)}" if reasons else ""
        return f"{beads}{left_out}; widths at half maximum: {widths}"


def _tally(reasons: Sequence[str]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in Counter(reasons).items())


class _Field:
    """A picture or a stack of beads, without its median and its hot pixels."""

    def __init__(self, counts: Array) -> None:
        self.level = float(np.median(counts))
        self.unit = float(max(counts.max() - self.level, self.level - counts.min())) or 1.0
        self.stack = np.empty((1,) * (3 - counts.ndim) + counts.shape, np.float32)
        for plane, given in zip(self.stack, counts.reshape(self.stack.shape), strict=True):
            plane[...] = (given - self.level) / self.unit
        self.noise = noise_of(self.stack)
        self.hot_pixels = remove_spikes(self.stack, self.noise)
        self.beads = find_beads(self.stack, self.noise)

    def bead(self, beads: Beads, aspect: float, background: float | None) -> tuple[Array, float]:
        """The image of a typical one, and the background."""
        given = None if background is None else (background - self.level) / self.unit
        kernel, found = averaged(self.stack, beads, self.noise, aspect, given)
        return kernel, self.level + self.unit * found


def _finished(kernel: Array, shape: tuple[int, ...] | None, aspect: float = 1.0) -> Array:
    if shape is not None and kernel.ndim == 3:
        kernel = continued(kernel, shape, aspect)
    return trimmed(kernel, [length // 2 for length in kernel.shape])


def _without_ball(kernel: Array, diameter: float, steps: Array) -> Array:
    """Divide by the spectrum of an evenly bright ball."""
    from scipy import fft, special

    grid = [
        length + 2 * math.ceil(diameter / step) * (length > 1)
        for length, step in zip(kernel.shape, steps, strict=True)
    ]
    along = [fft.fftfreq(n, step) for n, step in zip(grid, steps, strict=True)]
    z, y, x = np.ix_(*along[:2], along[2][: grid[2] // 2 + 1])
    phase = np.maximum(np.pi * diameter * np.sqrt(z**2 + y**2 + x**2), 1e-6)
    ball = 3 * special.spherical_jn(1, phase) / phase
    gain = (1 + _DAMPING) * ball / (ball**2 + _DAMPING)
    sharp = fft.irfftn(fft.rfftn(kernel, grid) * gain, grid)[tuple(map(slice, kernel.shape))]
    return np.maximum(sharp, 0) * (kernel > 0)


def _widths(kernel: Array) -> Array:
    """Through the peak. Each line is interpolated first, since a spot may be two pixels wide."""
    from scipy.ndimage import zoom

    peak, widths, times = np.array(kernel.shape) // 2, [], 8
    for axis, length in enumerate(kernel.shape):
        line = kernel[*peak[:axis], :, *peak[axis + 1 :]]
        fine = zoom(line, (times * (length - 1) + 1) / length, mode="nearest")
        widths.append(widths_at(fine[None, None], np.array([0, 0, fine.argmax()]))[2] / times)
    return np.array(widths)


def _steps(spacing: Any, ndim: int) -> Array:
    """Along ZYX."""
    if spacing is None:
        spacing = (1.0,) * ndim
    if not is_sequence(spacing) or len(spacing) != ndim:
        raise ValueError(
            f"{shown('spacing', spacing)} does not suit a stack with {ndim} axes. Pass the size of "
            "a pixel along each."
        )
    return np.array([1.0] * (3 - ndim) + [number("spacing", s, above=True) for s in spacing])


def from_beads(
    stack: ArrayLike,
    *,
    diameter: float = 0.0,
    spacing: Sequence[float] | None = None,
    shape: Sequence[int] | None = None,
    return_info: bool = False,
) -> Any:
    """One PSF from a stack of many fluorescent beads.

    Hot pixels are replaced. Beads that are dim, saturated, clumped, close to another or at the
    border are left out. The rest are aligned to a fraction of a pixel and averaged, each without
    the haze of the others. Where the mean is fainter than its noise, it is averaged in rings around
    the axis too, so that a widefield PSF keeps its haze.

    Parameters
    ----------
    stack : array_like
        Raw counts with the axes ZYX or YX, and the voxel size of the images to deconvolve.
    diameter : float, optional
        That of the beads, in the unit of ``spacing``. The blur that it adds is removed.
    spacing : sequence of float, optional
        The size of a pixel along each axis. By default, lengths are in pixels.
    shape : sequence of int, optional
        That of the image to deconvolve. A PSF that is still bright where the beads' stack ends is
        then continued across it, along straight lines from the focus.
    return_info : bool, optional
        Also return a `BeadInfo`.

    Returns
    -------
    psf : ndarray
    info : BeadInfo
        Only with ``return_info``.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> points = np.zeros((64, 64))
    >>> points[[15, 20, 45, 62], [15, 48, 30, 50]] = 20_000
    >>> counts = np.random.default_rng(0).poisson(gaussian_filter(points, 1.7) + 10)
    >>> info = from_beads(counts, spacing=(0.1, 0.1), return_info=True)[1]
    >>> len(info.used), info.left_out[0][1], round(info.widths[0], 1)
    (3, 'at the border', 0.4)
    """
    counts, diameter = checked_psf("stack", stack), number("diameter", diameter)
    flag("return_info", return_info)
    if (ndim := counts.ndim) not in (2, 3) or min(counts.shape[-2:]) < _LEAST_SIDE:
        raise ValueError(
            f"stack has shape {counts.shape}. Pass one channel with the axes ZYX or YX, and with "
            "empty space around the beads."
        )
    steps, shape = _steps(spacing, ndim), checked_shape(shape, ndim)
    field = _Field(counts)
    if (beads := field.beads) is None:
        raise ValueError("stack has no bead that stands clear of its noise. Record brighter ones.")
    if not beads.used.size:
        raise ValueError(
            f"stack has no bead that can be used: {_tally(beads.faults.tolist())}. Record single "
            "beads, well apart and with planes above and below them."
        )
    if diameter > (width := beads.widths[2] * steps[2]):
        raise ValueError(
            Message(
                "{0} is more than the width of the beads' images, {1:value}. Pass it in {2}, or "
                "use smaller beads.",
                shown("diameter", diameter),
                Setting("diameter", float(f"{width:.3g}")),
                Message("{diameter:unit}", for_arrays="the unit of the pixel size"),
            )
        )
    kernel, background = field.bead(beads, aspect := steps[1] / steps[2], None)
    if diameter:
        kernel = _without_ball(kernel, diameter, steps)
    places = [tuple(place) for place in beads.places[:, -ndim:].round(2).tolist()]
    info = BeadInfo(
        used=tuple(places[index] for index in beads.used),
        left_out=tuple(pair for pair in zip(places, beads.faults.tolist(), strict=True) if pair[1]),
        hot_pixels=field.hot_pixels,
        widths=tuple((_widths(kernel) * steps)[-ndim:].tolist()),
        background=background,
    )
    psf = _finished(kernel.reshape(kernel.shape[-ndim:]), shape, aspect)
    return (psf, info) if return_info else psf


def _one_spot(counts: Array, background: float | None) -> Array:
    """What stands clear of the noise and is joined to the peak, whatever its shape."""
    from scipy import ndimage

    shell = outer_shell(counts)
    typical = float(np.median(shell))
    level = typical if background is None else background
    signal = counts - level
    # The mean deviation serves where counts are so few that most equal the median.
    deviations = np.abs(shell - typical)
    noise = 1.4826 * float(np.median(deviations)) or 1.2533 * float(deviations.mean())
    smooth = ndimage.uniform_filter(signal, 3, mode="reflect")
    averaged = math.prod(min(length, 3) for length in signal.shape)
    clear = smooth > _SIGNIFICANT * noise / math.sqrt(averaged)
    labels, _ = ndimage.label(clear, np.ones((3,) * signal.ndim))
    # Smoothing keeps a hot pixel from passing for the peak.
    peakness = np.where(clear, ndimage.gaussian_filter(signal, 1.0), -np.inf)
    peak = np.unravel_index(np.argmax(peakness), signal.shape)
    kernel = np.where(clear & (labels == labels[peak]), np.maximum(signal, 0), 0)
    if not kernel.any():
        raise ValueError(
            f"measured has no spot that stands clear of its background of {level:.4g}. "
            "Pass an image of one bright bead, or a lower background."
        )
    # A flat top or a ring has no one peak: take the middle of what is brightest.
    brightest = (kernel > 0) & (peakness >= 0.5 * peakness[peak])
    middle = ndimage.center_of_mass(kernel * brightest if brightest.any() else kernel)
    return trimmed(kernel, [round(at) for at in middle])


def prepare(
    measured: ArrayLike, background: float | None = None, *, shape: Sequence[int] | None = None
) -> NDArray[np.float64]:
    """Turn the image of one bead or star into a PSF.

    The background is subtracted. What then stands clear of the noise and is connected to the peak
    is kept, centred, trimmed and normalised. A bead in a ZYX stack is treated as by `from_beads`,
    so it keeps its haze, and a neighbour does not become a second peak.

    Parameters
    ----------
    measured : array_like
        Raw counts, with the image's pixel size and some empty space around the spot.
    background : float, optional
        The level of empty space. By default, that far from the spot.
    shape : sequence of int, optional
        That of the image to deconvolve. A ZYX PSF that ends while it is still bright is then
        continued across it.

    Returns
    -------
    psf : ndarray

    Examples
    --------
    >>> import numpy as np
    >>> counts = np.full((9, 9), 100)
    >>> counts[2, 5:8] += [200, 400, 200]
    >>> prepare(counts)
    array([[0.25, 0.5 , 0.25]])
    """
    counts = checked_psf("measured", measured)
    level = None if background is None else number("background", background, -math.inf)
    shape = checked_shape(shape, counts.ndim)
    is_stack = counts.ndim == 3 and min(counts.shape[1:]) >= _LEAST_SIDE
    field = _Field(counts) if is_stack else None
    if field is None or field.beads is None:
        return _finished(_one_spot(counts, level), shape)
    beads = field.beads
    if (count := int((beads.faults != DIM).sum())) > 1:
        outcome = (
            f"{len(beads.used)} are averaged" if beads.used.size else "none is fit to be a PSF"
        )
        warn(Message("The PSF's image holds {0} spots, of which {1}. See {beads}.", count, outcome))
    kernel = field.bead(beads, 1.0, level)[0] if beads.used.size else np.zeros(1)
    return _finished(kernel if kernel.any() else _one_spot(counts, level), shape)
