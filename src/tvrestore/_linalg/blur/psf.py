"""A point-spread function: checked, normalised and trimmed."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import shown
from ..._warnings import warn
from ..arrays import Field

_NEGLIGIBLE = 1e-6  # of a PSF's mass: outer planes that hold no more than this are dropped
_MIN_MEASURED = 49  # pixels: a smaller PSF has no room for a background


def checked_psf(name: str, value: Any) -> Field:
    """A copy in float64 of an array of finite numbers."""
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
    return array.astype(np.float64, order="C")


def outer_shell(array: Field) -> Field:
    """The pixels on the faces of an array, leaving aside axes too short to have an inside."""
    inside = np.zeros(array.shape, bool)
    inside[tuple(slice(1, -1) if length > 2 else slice(None) for length in array.shape)] = True
    return array.ravel() if inside.all() else array[~inside]


def _warn_if_raw(values: Field) -> None:
    """Warn of a flat pedestal under the peak, or of a spot that lies well away from the centre."""
    if values.size < _MIN_MEASURED:
        return
    low, median, high = np.quantile(values, [0.1, 0.5, 1])
    centre = np.array(values.shape) // 2
    offset = np.unravel_index(np.argmax(values), values.shape) - centre
    where = f"its peak is offset by {tuple(offset.tolist())} pixels from the centre"
    remedy = "tvrestore.psf.prepare(psf) removes the background and the offset."
    if low > 0.7 * median and high > 2 * median and median > 0.05 * values.mean():
        also = f", and {where}, which shifts the result" if offset.any() else ""
        warn(
            f"psf has a background of {median:.4g}, which acts as a very wide blur{also}. {remedy}"
        )
        return
    for axis, middle in enumerate(centre):
        profile = _profile(values, axis)
        places = np.arange(len(profile)) - middle
        mean = np.average(places, weights=profile)
        if abs(mean) > 2 + 2 * np.sqrt(np.average((places - mean) ** 2, weights=profile)):
            warn(f"psf shifts the result, because {where}. {remedy}")
            return


def _profile(values: Field, axis: int) -> Field:
    return np.abs(values).sum(axis=tuple(other for other in range(values.ndim) if other != axis))


@dataclass(frozen=True, eq=False)
class Psf:
    """The blur ``(K u)[i] = sum(values[j] * u[i + centre - j])``, whose values sum to 1."""

    values: Field
    centre: tuple[int, ...]

    @classmethod
    def of(cls, values: Field) -> "Psf":
        """From a `checked_psf` with its centre at ``size // 2``."""
        scaled = values / (np.abs(values).max() or 1)
        mass = np.abs(scaled).sum()
        if scaled.sum() <= 1e-6 * mass:
            raise ValueError(
                f"psf sums to {values.sum():.3g}, so it cannot be normalised. Pass a blur, whose "
                "sum is positive."
            )
        _warn_if_raw(values)
        window, centre = [], []
        for axis, length in enumerate(values.shape):
            profile, spare = _profile(scaled, axis), _NEGLIGIBLE * scaled.sum() / (2 * values.ndim)
            first = min(int((profile.cumsum() <= spare).sum()), length // 2)
            last = max(length - int((profile[::-1].cumsum() <= spare).sum()), length // 2 + 1)
            window.append(slice(first, last))
            centre.append(length // 2 - first)
        kept = scaled[tuple(window)]
        return cls(kept / kept.sum(), tuple(centre))

    @functools.cached_property
    def reach(self) -> tuple[tuple[int, int], ...]:
        """How far a pixel sees before and after itself, along each axis."""
        return tuple((n - 1 - c, c) for n, c in zip(self.values.shape, self.centre, strict=True))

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
        places = zip(self.values.shape, self.centre, grid, strict=True)
        np.add.at(wrapped, np.ix_(*((np.arange(n) - c) % g for n, c, g in places)), self.values)
        return fft.rfftn(wrapped)
