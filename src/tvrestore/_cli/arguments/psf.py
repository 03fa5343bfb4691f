"""The ``--psf`` option: a shape, or an image of a point."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import tvrestore

from ..._io import formats
from ..._io.convert import as_stored, upright
from ..._io.image import Image
from ..._io.pixels import whole
from ..._io.problems import BadInput, note, warn
from ..._io.validity import Measured
from ..failures import BadUsage
from . import values

_EXAMPLE = "a file, gaussian:SIGMA, gaussian:Z,Y,X, disk:RADIUS or motion:LENGTH,DEGREES"
_COUNTS = {"gaussian": (1, 2, 3), "disk": (1,), "motion": (2,)}
_MAX_VALUES = 2**28
_SAME_SIZE = 0.05  # the relative difference of pixel sizes that passes unremarked


@dataclass(frozen=True)
class PsfSource:
    """A kernel for all channels, or one for each. ``axes`` is None if the file names none.

    If there are ``beads``, the kernels are made from them anew, to reach across each image.
    """

    kernels: tuple[NDArray[Any], ...]
    axes: str | None
    image: Image | None = None
    path: Path | None = None
    beads: tuple[NDArray[Any], ...] = ()

    @property
    def ndim(self) -> int:
        return self.kernels[0].ndim

    def as_zyx(self) -> "PsfSource":
        """With named axes in their usual order."""
        if (axes := self.axes) is None:
            return self
        order = sorted(range(self.ndim), key=lambda axis: "ZYX".index(axes[axis]))
        kernels = tuple(kernel.transpose(order) for kernel in self.kernels)
        return replace(self, kernels=kernels, axes="".join(axes[axis] for axis in order))

    def _compare_pixel_sizes(self, image: Image) -> None:
        for axis, step in self.image.scale.items() if self.image else ():
            own = image.scale.get(axis)
            # Inches are a printer's resolution, which most programs set at will.
            if own and axis in image.smoothed and "inch" not in (step.unit, own.unit):
                size = step.in_unit(own.unit)
                if size and not math.isclose(size, own.size, rel_tol=_SAME_SIZE):
                    warn(
                        f"along {axis} the PSF's pixels are {size:.4g} and the image's "
                        f"{own.size:.4g} {own.unit}. The PSF is not resampled."
                    )

    def for_image(self, image: Image) -> Any:
        """The ``psf`` argument. The kernel is as it is displayed, whatever way up pixels are."""
        if self.ndim != len(image.smoothed):
            raise BadUsage(
                f"the PSF has {self.ndim} dimensions, but the image is restored along "
                f"{''.join(image.smoothed)}. Pass --axes or --smooth, or another PSF."
            )
        self._compare_pixel_sizes(image)
        wanted = "".join(axis for axis in image.axes if axis in image.smoothed)
        axes = self.axes if self.axes and {*self.axes} == {*wanted} else wanted
        if self.axes is None and self.ndim > 2:  # like the input's, before any conversion
            axes = "".join(image.smoothed)
        shape = [image.length(axis) for axis in axes]
        kernels = [tvrestore.psf.prepare(bead, shape=shape) for bead in self.beads] or [
            *self.kernels
        ]
        kernels = [kernel.transpose([axes.index(a) for a in wanted]) for kernel in kernels]
        if image.orientation != 1 and {"Y", "X"} <= {*wanted}:
            y, x = map(wanted.index, "YX")
            # The centre is at size // 2, so only an odd kernel can be flipped about it.
            odd = [np.pad(k, [(0, 1 - length % 2) for length in k.shape]) for k in kernels]
            kernels = [as_stored(kernel, image.orientation, y, x) for kernel in odd]
        return kernels if len(kernels) > 1 else kernels[0]


def _shape(name: str, text: str) -> PsfSource:
    given = values.numbers("--psf", text, _EXAMPLE)
    if len(given) not in _COUNTS[name]:
        raise BadUsage(f"--psf {name}:{text} has {len(given)} numbers. Pass {_EXAMPLE}.")
    if name == "gaussian":
        if len(given) == 2 and "." not in text:
            note(
                f"--psf gaussian:{text} is a sigma of {given[0]:g} along Y and {given[1]:g} along "
                f"X. For one sigma with decimals, write {text.replace(',', '.')}."
            )
        kernel = tvrestore.psf.gaussian(given * 2 if len(given) == 1 else given, max(len(given), 2))
    else:
        kernel = getattr(tvrestore.psf, name)(*given)
    return PsfSource((kernel,), "ZYX"[-kernel.ndim :])


def measured(path: Path) -> PsfSource:
    try:
        image, *others = (i for i in formats.read(path, stack=True).images if not i.auxiliary)
        if others:
            warn(f"the PSF {path} holds {len(others) + 1} images, and only the first is used.")
        if image.size > _MAX_VALUES:
            raise BadInput(f"has shape {image.shape}. Crop it to the bead.")
        pixels = Measured(image)
        array = np.asarray(pixels[whole(pixels.shape)])
    except BadInput as error:
        raise BadInput(f"the PSF {path} {error}") from error
    if image.orientation != 1:
        array = upright(array, image.orientation, *map(image.axes.index, "YX"))
    channel = image.channel_axis
    kernels = [array] if channel is None else list(np.moveaxis(array, channel, 0))
    if all(np.array_equal(kernel, kernels[0]) for kernel in kernels):  # grey, saved as RGB
        kernels = kernels[:1]
    letters = [axis for index, axis in enumerate(image.axes) if index != channel]
    kept = [i for i, axis in enumerate(letters) if axis in "YX" or kernels[0].shape[i] > 1]
    shape = [kernels[0].shape[index] for index in kept]
    axes = "".join(letters[index] for index in kept)
    named = not image.guessed and not {*axes} - {*"ZYX"}
    return PsfSource(tuple(k.reshape(shape) for k in kernels), axes if named else None, image, path)


def load(text: str, prepare: bool, across: bool) -> PsfSource:
    """With ``across``, a volume that is prepared is also made to reach across each image."""
    name, colon, rest = text.partition(":")
    try:
        if colon and name in _COUNTS:
            psf = _shape(name, rest)
        elif Path(text).exists() or formats.suffix_of(text):
            psf = measured(Path(text))
        else:
            raise BadUsage(f"--psf {text} is neither a file nor a shape. Pass {_EXAMPLE}.")
        if prepare:
            psf = psf.as_zyx()
            beads = psf.kernels if across and psf.ndim == 3 else ()
            psf = replace(psf, kernels=tuple(map(tvrestore.psf.prepare, psf.kernels)), beads=beads)
    except (TypeError, ValueError) as error:
        raise BadUsage(f"--psf {text}: {error}") from None
    return psf
