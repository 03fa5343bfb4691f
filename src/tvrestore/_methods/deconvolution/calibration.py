"""What the solver must know of the camera, whether the weight is given or not."""

from dataclasses import replace

import numpy as np

from ..._core.problem import Problem
from ..._core.solver import Solver
from ..._messages import Message
from ..._warnings import warn
from ..._weights.tuning_sample import TuningSample
from .defects import usual_step
from .photons import PhotonScale
from .processed import UNCHANGED, is_processed
from .solver import Deconvolution
from .sound_sample import without_defects

_SIDE = 5  # of the boxes whose means are compared with the background
_BELOW = 0.1  # the share of them that may lie well below it without a warning


def _shown(background: float) -> Message:
    return Message("{background}", background=background, for_arrays=f"background={background:g}")


def _warn_if_too_high(background: float, crops: Problem) -> None:
    """Invalid pixels hold 0, which is the mean, and the unit is the noise."""
    from scipy.ndimage import uniform_filter

    assert crops.offset is not None
    size = (1, *(min(_SIDE, length) for length in crops.shape))
    level = (background - crops.offset[0]) * crops.scale
    if 0 < float(crops.data.max()) < level:
        warn(
            Message(
                "{0} is above every pixel that was sampled, so the result will be blank. {1}",
                _shown(background),
                Message(
                    "{background:Give} in the file's own values.",
                    for_arrays="For a level in an integer image's own counts, pass "
                    "preserve_range=True.",
                ),
            )
        )
    elif (share := np.mean(uniform_filter(crops.data, size) < level - 1)) > _BELOW:
        warn(
            Message(
                "{0} is well above {1:.0%} of the image, so what is dim there will be erased. "
                "Leave it out, so that each image gets its own.",
                _shown(background),
                share,
            )
        )


def calibrated(solver: Solver, sample: TuningSample, weight: float = 0.0) -> Deconvolution:
    """The solver, told how to count photons."""
    crops, model = sample.problem, sample.model
    assert isinstance(solver, Deconvolution) and model is not None and crops.offset is not None
    if solver.background_is_stated:
        _warn_if_too_high(solver.background, crops)
    mean = float(crops.offset[0]) if model.reference is None else model.reference
    known = crops.data if crops.valid is None else np.where(crops.valid, crops.data, np.nan)
    solver = replace(
        solver,
        photons=PhotonScale.of(model, solver.background, mean),
        least_noise=usual_step(known, 0.1) / crops.scale,  # an estimate may overlook smooth grain
    )
    if (sound := without_defects(solver, sample).problem) is not crops:
        assert sound.offset is not None
        solver = replace(
            solver, photons=PhotonScale.of(model, solver.background, float(sound.offset[0]))
        )
    idle = weight / crops.scale > UNCHANGED / 10 and is_processed(sound, solver.psf)
    return replace(solver, idle=idle)
