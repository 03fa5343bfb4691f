"""A point-spread function: checked, normalised and trimmed."""

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import shown
from ..._messages import Message
from ..._warnings import warn
from ..arrays import Field

_NEGLIGIBLE = 1e-6  # of a PSF's mass: outer planes that hold no more than this are dropped
_BRIGHT = 0.01  # of the peak
_LARGE = 2**22  # pixels of a PSF that is kept in float32, to save memory
_SAMPLED = 2**17  # pixels of a large PSF that tell its typical value
_PREPARING = Message("{prepare_psf}", prepare_psf=True, for_arrays="tvrestore.psf.prepare(psf)")
_MIN_MEASURED = 49  # pixels: a smaller PSF has no room for a background


def checked_psf(name: str, value: Any) -> Field:
    """An array of finite numbers, in float64. It may be the caller's own."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or array.ndim == 0:
        raise TypeError(
            f"{shown(name, value)} is not an array of real numbers. Pass one, such as "
            "tvrestore.psf.gaussian(2)."
        )
    if array.size == 0:
        raise ValueError(f"{name} has shape {array.shape}, so it is empty. Pass at least a pixel.")
    if not np.isfinite(array).all() or np.ma.is_masked(value):
        raise ValueError(f"{name} holds NaN, infinite or masked values. Replace them, as by 0.")
    return array.astype(np.float64, order="C", copy=False)


def outer_shell(array: Field) -> Field:
    """The pixels on the faces of an array, leaving aside axes too short to have an inside."""
    inside = np.zeros(array.shape, bool)
    inside[tuple(slice(1, -1) if length > 2 else slice(None) for length in array.shape)] = True
    return array.ravel() if inside.all() else array[~inside]


def _warn_if_raw(values: Field, profiles: list[Field]) -> None:
    """Warn of a flat pedestal under the peak, or of a spot that lies well away from the centre."""
    if values.size < _MIN_MEASURED:
        return
    step = max(int((values.size / _SAMPLED) ** (1 / values.ndim)), 1)
    low, median = np.quantile(values[(slice(None, None, step),) * values.ndim], [0.1, 0.5])
    high = values.max()
    centre = np.array(values.shape) // 2
    offset = np.unravel_index(np.argmax(values), values.shape) - centre
    where = f"its peak is offset by {tuple(offset.tolist())} pixels from the centre"
    remedy = Message("{0} removes the background and the offset.", _PREPARING)
    if low > 0.7 * median and high > 2 * median and median > 0.05 * values.mean():
        also = f", and {where}, which shifts the result" if offset.any() else ""
        warn(
            Message(
                "psf has a background of {0:.4g}, which acts as a very wide blur{1}. {2}",
                median,
                also,
                remedy,
            )
        )
        return
    for profile, middle in zip(profiles, centre, strict=True):
        places = np.arange(len(profile)) - middle
        mean = np.average(places, weights=profile)
        if abs(mean) > 2 + 2 * np.sqrt(np.average((places - mean) ** 2, weights=profile)):
            warn(Message("psf shifts the result, because {0}. {1}", where, remedy))
            return


def profiles_of(values: Field) -> list[Field]:
    """For each axis, the mass in each plane across it."""
    mass, axes = values if values.min() >= 0 else np.abs(values), range(values.ndim)
    return [
        mass.sum(axis=tuple(other for other in axes if other != axis), dtype=float) for axis in axes
    ]


@dataclass(frozen=True, eq=False)
class Psf:
    """The blur ``(K u)[i] = sum(values[j] * u[i + centre - j])``, whose values sum to 1."""

    values: Field
    centre: tuple[int, ...]

    @classmethod
    def of(cls, values: Field) -> "Psf":
        """From a `checked_psf` with its centre at ``size // 2``."""
        scaled = np.empty(values.shape, np.float32 if values.size > _LARGE else np.float64)
        np.divide(values, max(values.max(), -values.min()) or 1, out=scaled)
        profiles, total = profiles_of(scaled), scaled.sum(dtype=float)
        if total <= 1e-6 * profiles[0].sum():
            raise ValueError(
                f"psf sums to {values.sum():.3g}, so it cannot be normalised. Pass a blur, whose "
                "sum is positive."
            )
        _warn_if_raw(values, profiles)
        window, centre = [], []
        for profile in profiles:
            length, spare = len(profile), _NEGLIGIBLE * total / (2 * values.ndim)
            first = min(int((profile.cumsum() <= spare).sum()), length // 2)
            last = max(length - int((profile[::-1].cumsum() <= spare).sum()), length // 2 + 1)
            window.append(slice(first, last))
            centre.append(length // 2 - first)
        kept = np.ascontiguousarray(scaled[tuple(window)])
        kept /= kept.sum(dtype=float)
        return cls(kept, tuple(centre))

    @functools.cached_property
    def reach(self) -> tuple[tuple[int, int], ...]:
        """How far a pixel sees before and after itself, along each axis."""
        return tuple((n - 1 - c, c) for n, c in zip(self.values.shape, self.centre, strict=True))

    @functools.cached_property
    def core(self) -> tuple[slice, ...]:
        """The least box that holds all that is bright."""
        bright = np.nonzero(self.values >= _BRIGHT * self.values.max())
        return tuple(slice(int(places.min()), int(places.max()) + 1) for places in bright)

    @functools.cached_property
    def haze(self) -> float:
        """The share of the light that falls outside the core."""
        return 1 - float(self.values[self.core].sum())

    @property
    def is_flat(self) -> bool:
        """Whether its mass lies evenly, as in a box or a steady motion, unlike a bell."""
        return bool((self.values**2).sum() > 0.6 * self.values.max())

    def same_as(self, other: object) -> bool:
        return (
            isinstance(other, Psf)
            and self.centre == other.centre
            and np.array_equal(self.values, other.values)
        )

    def spectrum(self, grid: tuple[int, ...], real: Any) -> Any:
        """The half spectrum of the periodic blur on a grid, which may be the smaller."""
        from scipy import fft

        wrapped = np.zeros(grid, real)
        for corner in itertools.product(*map(range, [0] * len(grid), self.values.shape, grid)):
            part = self.values[tuple(slice(a, a + n) for a, n in zip(corner, grid, strict=True))]
            wrapped[tuple(map(slice, part.shape))] += part
        wrapped = np.roll(wrapped, np.negative(self.centre), range(len(grid)))
        return fft.rfftn(wrapped)
