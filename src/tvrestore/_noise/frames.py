"""What neighbouring frames, planes or dates tell of the noise.

They share most of their scene, so their difference is a cleaner sample of the noise than any of
them is. That holds only if each has noise of its own.
"""

import math
from dataclasses import replace

import numpy as np

from .._linalg.arrays import Field, strides_of
from .blocks.blocks import MIN_BLOCKS, Blocks, flattest
from .blocks.frequencies import HIGH, STRUCTURE, white_weights
from .correlation import WEAKEST
from .crops import Crops
from .spectrum import MAX_LAG, summed

SHARED = 0.7  # the most of a frame's structure that a useful difference keeps
INDEPENDENT = 1.2  # the most by which frames two apart may differ more than neighbours do


def _neighbours(crops: Crops) -> list[Crops]:
    shape = crops.values.shape
    if across := [a for a in range(1, len(shape)) if a not in crops.plane and shape[a] > 2]:
        return [crops.planes(across[0], start, start - 2 or None) for start in range(3)]
    return crops.frames() if crops.frames else []


def differences(crops: Crops, unmeasured: tuple[float, ...]) -> Crops | None:
    """The middle one of three frames, if they share a still scene and not their noise."""
    if not (frames := [each.without(unmeasured) for each in _neighbours(crops)]):
        return None
    masks = [each.valid for each in frames if each.valid is not None]
    valid = np.all(masks, axis=0) if masks else None
    middle = replace(frames[1], valid=valid, unit=crops.unit, threads=crops.threads)
    if len(blocks := middle.blocks()) < MIN_BLOCKS * blocks.overlap:
        return None
    with np.errstate(invalid="ignore", over="ignore"):  # invalid pixels hold anything
        before, after = (frames[k].values - middle.values for k in (0, 2))
        second, first = (after + before) / math.sqrt(6), (after - before) / math.sqrt(2)
    curved, sloped = (blocks.showing(each).bands + 1e-30 for each in (second, first))
    shared = np.median(curved[STRUCTURE] / (blocks.bands[STRUCTURE] + 1e-30)) < SHARED
    # A scene that moves, and noise that lasts, both differ more over two frames than over one.
    independent = np.median(sloped / curved, axis=1).max() < INDEPENDENT
    repeated = np.median(curved[HIGH]) <= 1e-30
    return replace(middle, difference=second) if shared and independent and not repeated else None


def lags_between_planes(crops: Crops, blocks: Blocks, axis: int) -> Field:
    """The autocorrelation along an axis that leaves the blocks' plane, in the flattest blocks."""
    stride, length = strides_of(crops.values.shape)[axis], crops.values.shape[axis]
    flat = blocks.take(flattest(blocks.bands[STRUCTURE], 0.1, 64)[0])
    high, lags = white_weights(blocks.shape)[HIGH], [1.0]
    while len(lags) <= min(MAX_LAG, length // 2) and abs(lags[-1]) >= WEAKEST / 2:
        here = flat.take(flat.starts // stride % length + len(lags) < length)
        there = replace(here, starts=here.starts + len(lags) * stride)
        if crops.valid is not None:
            whole = there.gather(crops.valid).all(axis=(0, 1))
            here, there = here.take(whole), there.take(whole)
        if len(here) < MIN_BLOCKS * blocks.overlap:
            break
        a, b = here.spectra(), there.spectra()
        ratios = 2 * summed(a * b, high) / np.maximum(summed(a * a + b * b, high), 1e-30)
        lags.append(float(np.median(ratios)))
    return np.array(lags[1:])
