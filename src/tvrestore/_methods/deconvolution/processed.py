"""Images that were filtered, resampled or deconvolved before, and so have no photon noise.

Photon noise is white, so a raw image's spectrum is level beyond what the optics pass. Grain that
was smoothed keeps falling there, or leaves only the rounding of the values. The estimate of the
error takes such grain for detail. So the weight is tuned with white noise put back, and the result
itself is checked.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.problem import Problem
from ..._linalg.arrays import Field
from ..._linalg.blur.psf import Psf
from ..._weights.tuning_sample import TuningSample

# A weight that could only flatten an image. For a processed one it stands for leaving it alone, so
# that this choice too can be passed back.
UNCHANGED = 1000.0
_SIDE, _FEWEST = 16, 8  # pixels along a block, and blocks
_QUIET = 0.25  # the share of the blocks that shows the grain, with the least of the specimen
_CLIPPED = 0.25  # the share of a block's pixels at the least value, from which it shows no grain
_PASSED = 0.01  # the transfer function at the edge of what the optics pass
_LOW, _HIGHEST_EDGE, _BAND, _TOP = 0.15, 0.26, 0.1, 0.5  # cycles a pixel
# The power in the band beyond that edge over that at the top.
_FALL = 2.0  # `python -m benchmarks.deconvolution processed`
# A specimen with little noise has such a fall too. But it differs from block to block by a large
# factor, or is so crowded that even the quiet blocks are skewed and have much of its contrast.
_UNEVEN, _SKEWED, _CROWDED = 15.0, 1.0, 0.3
_VISIBLE = 0.02  # of the standard deviation of an image
_FREQUENCY = np.hypot(np.fft.fftfreq(_SIDE)[:, None], np.fft.rfftfreq(_SIDE))
_HANN = np.sin(np.pi * (np.arange(_SIDE) + 0.5) / _SIDE) ** 2 / np.sqrt(3 / 8)


def _cut(stack: NDArray[Any]) -> NDArray[Any]:
    rows, columns = (length // _SIDE for length in stack.shape[-2:])
    whole = stack[..., : rows * _SIDE, : columns * _SIDE]
    split = whole.reshape(-1, rows, _SIDE, columns, _SIDE).swapaxes(2, 3)
    return split.reshape(-1, _SIDE, _SIDE)


def _usable(crops: Problem) -> NDArray[np.intp]:
    """The blocks that are valid, and neither blank nor mostly black."""
    if len(crops.shape) < 2 or min(crops.shape[-2:]) < _SIDE:
        return np.zeros(0, np.intp)
    blocks = _cut(crops.data)
    usable = (np.ptp(blocks, axis=(1, 2)) > 0) & (
        np.mean(blocks == blocks.min(), (1, 2)) < _CLIPPED
    )
    if crops.valid is not None:
        usable &= _cut(crops.valid).all(axis=(1, 2))
    return np.flatnonzero(usable)


class _Blocks:
    """Some blocks of a stack, and their spectra."""

    def __init__(self, stack: Field, chosen: NDArray[np.intp]) -> None:
        self.values = _cut(stack)[chosen].astype(float)
        self.levels = self.values.mean(axis=(1, 2))
        # The window keeps an object at a block's edge from leaking into high frequencies.
        tapered = (self.values - self.levels[:, None, None]) * np.outer(_HANN, _HANN)
        self.spectra = np.fft.rfft2(tapered, norm="ortho")

    def power(self, low: float, high: float = 1.0) -> Field:
        """Of each, in a band of frequencies."""
        band = (low < _FREQUENCY) & (high >= _FREQUENCY)
        return np.mean(np.abs(self.spectra[:, band]) ** 2, axis=1)

    def quietest(self, from_level: float = -np.inf) -> NDArray[np.intp]:
        """Those with the least power at low frequencies, where the specimen has most."""
        among = np.flatnonzero(self.levels >= from_level)
        order = among[np.argsort(self.power(0, _LOW)[among], kind="stable")]
        return order[: max(int(_QUIET * len(order)), _FEWEST)]


def _edge(psf: Psf) -> float:
    """The frequency along the last axis beyond which the PSF's brightest plane passes little."""
    *plane, _, _ = np.unravel_index(psf.values.argmax(), psf.values.shape)
    line = psf.values[*plane].sum(axis=0)
    size = 4 * max(len(line), 32)
    transfer = np.abs(np.fft.rfft(line, size))
    return min(np.flatnonzero(transfer > _PASSED * transfer[0])[-1] / size, _HIGHEST_EDGE)


def is_processed(crops: Problem, psf: Psf) -> bool:
    """Whether the quietest parts of some crops hold grain that is not photon noise."""
    if len(usable := _usable(crops)) < _FEWEST:
        return False
    blocks, edge = _Blocks(crops.data, usable), _edge(psf)
    quiet = blocks.quietest()
    weak, beyond, strong = np.quantile(blocks.power(edge, edge + _BAND)[quiet], [0.25, 0.5, 0.75])
    low, top = (np.median(blocks.power(*band)[quiet]) for band in ((0, _LOW), (_TOP, 1)))
    rounding = float(np.diff(np.unique(blocks.values[quiet])).min()) ** 2 / 12
    only_rounded = top < _FALL * rounding and low > _FALL**2 * top
    varying = blocks.values[quiet] - blocks.levels[quiet, None, None]
    spread = varying.std(axis=(1, 2))
    skew = np.median((varying**3).mean(axis=(1, 2)) / spread**3)
    is_crowded = skew > _SKEWED and np.median(spread) > _CROWDED * blocks.values.std()
    is_grain = strong < _UNEVEN * weak and not is_crowded
    return bool(is_grain and (beyond > _FALL * top or only_rounded))


def with_white_noise(sample: TuningSample, psf: Psf) -> TuningSample:
    """A processed sample with as much photon noise as it seems to have had before.

    Filters keep the noise at low frequencies, where the quiet blocks show it. How it grows with
    brightness shows beyond what the optics pass.
    """
    crops, edge = sample.problem, _edge(psf)
    blocks = _Blocks(crops.data, _usable(crops))
    quiet, bright = blocks.quietest(), blocks.quietest(np.quantile(blocks.levels, 1 - _QUIET))
    beyond, dark = blocks.power(edge, edge + _BAND), np.median(blocks.levels[quiet])
    times = np.median(beyond[bright]) / max(np.median(beyond[quiet]), 1e-300)
    rise = np.median(blocks.levels[bright]) - dark
    slope = max(times - 1, 0) / rise if rise > 0 else 0.0
    least = np.median(blocks.power(_LOW / 2, _LOW)[quiet])
    noise = np.sqrt(least * (1 + slope * np.maximum(crops.data - dark, 0)))
    data = crops.data + noise * np.random.default_rng(1).standard_normal(noise.shape)
    data, noise = (each.astype(crops.data.dtype) for each in (data, noise))
    noisy = replace(
        crops, data=data if crops.valid is None else data * crops.valid, weight_map=noise
    )
    white = (np.ones(1),) * len(crops.shape)
    return replace(sample, problem=noisy, sigma=1.0, autocorrelation=white, widen=lambda: None)


class Comparison:
    """A result beside the crops that it was made from."""

    def __init__(self, crops: Problem, result: Field) -> None:
        usable = _usable(crops)
        self._before, self._after = _Blocks(crops.data, usable), _Blocks(result, usable)

    def _grain(self, blocks: _Blocks) -> float:
        return float(np.median(blocks.power(_LOW / 2)[self._before.quietest()]))

    @property
    def is_grainier(self) -> bool:
        return self._grain(self._after) > self._grain(self._before)

    @property
    def shows_grain(self) -> bool:
        """Whether the grain of the result can be seen beside its contrast."""
        return bool(self._grain(self._after) > _VISIBLE**2 * self._after.values.var())

    @property
    def is_sharper(self) -> bool:
        """Whether it has more fine detail beside its coarse, and not by losing contrast."""
        before, after = (
            each.power(_LOW, 2 * _LOW).sum() / max(each.power(0, _LOW).sum(), 1e-300)
            for each in (self._before, self._after)
        )
        return bool(after > before and self._after.values.var() >= self._before.values.var())
