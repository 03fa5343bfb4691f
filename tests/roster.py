"""The solvers that the shared suite holds to the library's promises."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import tvrestore


@dataclass(frozen=True)
class Member:
    """A public function, called like a denoiser."""

    name: str
    denoises: bool = True
    keeps_range: bool = False
    certified: bool = False
    exact_tiles: bool = False
    counts_photons: bool = False  # light is positive: no negated image, no mixture of channels
    tuned: tuple[str, ...] = ()  # fields of Info to pass back, beside weight and noise
    extra: Callable[[int], dict] = lambda ndim: {}  # required arguments, for so many smoothed axes

    @property
    def function(self):
        return getattr(tvrestore, self.name)

    def arguments(self, image, options):
        axes = options.get("axes")
        ndim = np.ndim(image) - (options.get("channel_axis") is not None)
        return {**self.extra(ndim if axes is None else np.size(axes)), **options}

    def __call__(self, image, **options):
        return self.function(image, **self.arguments(image, options))

    def tiled(self, image, **options):
        return tvrestore.restore_tiled(self.function, image, **self.arguments(image, options))


def _slight_blur(ndim):
    return {"psf": tvrestore.psf.gaussian(0.6, max(ndim, 1))}


MEMBERS = [
    Member("denoise_tv_relaxed", keeps_range=True, certified=True, exact_tiles=True),
    Member("denoise_tv_high_order", certified=True, exact_tiles=True),
    Member("denoise_tv_split_bregman", keeps_range=True, certified=True),
    Member("denoise_tv_newton", keeps_range=True, certified=True, tuned=("beta",)),
    Member("denoise_elastica", tuned=("curvature",)),
    Member("denoise_tv_wiener", tuned=("blend",)),
    Member("deblur_tv", denoises=False, extra=_slight_blur),
    Member(
        "deconvolve", denoises=False, counts_photons=True, tuned=("background",), extra=_slight_blur
    ),
]
