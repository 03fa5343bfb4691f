"""The solvers that the shared suite holds to the library's promises.

A solver joins by adding a module here with a list called ``MEMBERS``.
"""

import importlib
import pkgutil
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


def everyone():
    modules = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    return [member for name in modules for member in importlib.import_module(name).MEMBERS]
