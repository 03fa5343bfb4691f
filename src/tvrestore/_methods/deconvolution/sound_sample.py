"""A sample for tuning without the camera's faults, which would draw all the attention."""

from dataclasses import replace

import numpy as np

from ..._messages import Message
from ..._warnings import NoiseWarning, warn
from ..._weights.tuning_sample import TuningSample
from .solver import Deconvolution, without

_SIDE = 5  # of the box whose mean tells a pixel's noise
_LEAST_VARIANCE = 0.01  # of that at the mean


def without_defects(solver: Deconvolution, sample: TuningSample) -> TuningSample:
    """They have also moved the mean that the crops lack, and the noise's map around them."""
    from scipy.ndimage import uniform_filter

    defects = solver.defects(sample.problem)
    if (crops := without(defects, sample.problem)) is sample.problem:
        return sample
    if defects.hot.any():
        warn(
            Message(
                "Some pixels are far sharper than the PSF allows, as hot pixels are. They keep "
                "their values and affect no others. To remove them, {0}.",
                Message(
                    "{despike:give}",
                    despike=True,
                    for_arrays="first apply inpaint_tv to find_outliers(image)",
                ),
            ),
            NoiseWarning,
        )
    assert crops.valid is not None and crops.offset is not None and sample.model is not None
    mean = float(crops.data.sum(where=crops.valid, dtype=float)) / max(crops.num_valid, 1)
    data, offset = (crops.data - mean) * crops.valid, crops.offset + mean / crops.scale
    noise = crops.weight_map
    if noise is not None:
        size = (1,) + (_SIDE,) * len(crops.shape)
        local = uniform_filter(data, size) / np.maximum(
            uniform_filter(1.0 * crops.valid, size), 1e-6
        )
        level = np.maximum(offset[0] + local / crops.scale, solver.background)
        variance = np.maximum(sample.model.variance(level) * crops.scale**2, _LEAST_VARIANCE)
        noise = np.sqrt(variance).astype(data.dtype)
    return replace(sample, problem=replace(crops, data=data, offset=offset, weight_map=noise))
