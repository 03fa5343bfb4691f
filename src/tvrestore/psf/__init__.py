"""Point-spread functions for `deconvolve` and `deblur_tv`.

Each is a float64 array that sums to 1, with odd sides and its centre at ``size // 2``.
"""

from ._microscope import microscope
from ._shapes import disk, gaussian, motion, prepare

__all__ = ["disk", "gaussian", "microscope", "motion", "prepare"]
