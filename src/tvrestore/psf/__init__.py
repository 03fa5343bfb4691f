"""Point-spread functions for `deconvolve` and `deblur_tv`.

Each is a float64 array that sums to 1, with odd sides and its centre at ``size // 2``.
"""

from ._measured import BeadInfo, from_beads, prepare
from ._microscope import microscope
from ._shapes import disk, gaussian, motion

__all__ = ["BeadInfo", "disk", "from_beads", "gaussian", "microscope", "motion", "prepare"]
