"""Whether an integer type has cost a result its light, or undone it. Restoring keeps the sum."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._io.pixels import Window
from .remarks import note_that, warn_that

_TOLERATED = 0.03  # of a channel's light
_FAINT = 0.5  # in counts: noise below this is mostly that of rounding
_UNDONE = 0.9  # the share of pixels that are unchanged


def is_faint(noise: Any) -> bool:
    """Whether a noise model, or each of several, is too faint for whole numbers to be rid of it."""
    models = noise if isinstance(noise, tuple) else (noise,)
    return noise is not None and all(model.sigma < _FAINT for model in models)


class Light:
    """For each channel, sums over the valid pixels of an image and of its integer result."""

    def __init__(self, channel_axis: int | None, channels: int) -> None:
        self._axis = channel_axis
        self._count, self._before, self._after = np.zeros((3, channels))
        self._unchanged = 0
        self._darkest = np.full(channels, np.inf)
        self._limits = np.zeros((2, channels), bool)  # whether the type's least, or most, is met

    def watch(self, window: Window, before: NDArray[Any], after: NDArray[Any]) -> None:
        axes = tuple(axis for axis in range(after.ndim) if axis != self._axis)
        at = slice(None) if self._axis is None else window[self._axis]
        valid: Any = ~np.ma.getmaskarray(before) if np.ma.is_masked(before) else True
        before, after, limits = np.asarray(before), np.asarray(after), np.iinfo(after.dtype)
        self._count[at] += np.broadcast_to(valid, after.shape).sum(axes)
        self._unchanged += int(np.count_nonzero((before == after) & valid))
        self._before[at] += before.sum(axes, float, where=valid)
        self._after[at] += after.sum(axes, float, where=valid)
        darkest = before.min(axes, where=valid, initial=limits.max)
        self._darkest[at] = np.minimum(self._darkest[at], darkest)
        self._limits[0, at] |= after.min(axes, where=valid, initial=limits.max) == limits.min
        self._limits[1, at] |= after.max(axes, where=valid, initial=limits.min) == limits.max

    def check_peaks(self, dtype: np.dtype[Any]) -> None:
        """For deconvolution, which need not keep the sum."""
        if self._limits[1].any():
            warn_that("the brightest peaks are cut off at the limit of {0}. {dtype:Omit}.", dtype)

    def check(self, dtype: np.dtype[Any], faint: bool) -> None:
        """Light is counted from the darkest value, so that a camera's offset does not hide it."""
        light = np.maximum(self._before - self._count * self._darkest, 1)
        change = self._after - self._before
        saturated = np.where(change > 0, *self._limits)
        # Beyond what the type can explain, a change is the method's own, as under --bounds.
        shares = np.where(saturated | (abs(change) <= self._count / 2), change / light, 0)
        worst = np.argmax(abs(shares))
        if abs(shares[worst]) > _TOLERATED and abs(change[worst]) > np.sqrt(self._count[worst]):
            which = f"channel {worst}" if len(shares) > 1 else "the result"
            warn_that(
                "rounded and saturated to {0}, {1} has {2:.0%} {3} light than the input. "
                "{dtype:Give} to keep it.",
                dtype,
                which,
                abs(shares[worst]),
                "more" if change[worst] > 0 else "less",
                dtype="float32",
            )
        elif faint and (share := self._unchanged / max(self._count.sum(), 1)) > _UNDONE:
            note_that(
                "the noise is under one step of {0}, so rounding gives {1:.0%} of the pixels "
                "their old value back. {dtype:Give} to keep the result.",
                dtype,
                share,
                dtype="float32",
            )
