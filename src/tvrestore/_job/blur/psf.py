"""A PSF that is given: as a shape, or as an image of a point."""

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
from ..._io.problems import BadInput, warn
from ..._io.validity import Measured
from ..._messages import Message
from .. import numbers
from ..problems import BadUsage

_EXAMPLE = "a file, gaussian:SIGMA, gaussian:Z,Y,X, disk:RADIUS or motion:LENGTH,DEGREES"
_COUNTS = {"gaussian": (1, 2, 3), "disk": (1,), "motion": (2,)}
_MAX_VALUES = 2**28
_SAME_SIZE = 0.05  # the relative difference of pixel sizes that passes unremarked


@dataclass(frozen=True)
class PsfSource:
    """A kernel for all channels, or one for each. ``axes`` is None if the file names none.

    If there are ``beads``, the kernels are made from them anew, to reach across each image.
    ``code`` is the Python for a shape.
    """

    kernels: tuple[NDArray[Any], ...]
    axes: str | None
    image: Image | None = None
    path: Path | None = None
    beads: tuple[NDArray[Any], ...] = ()
    code: str = ""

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
        differing: dict[str, list[str]] = {}
        for axis, step in self.image.scale.items() if self.image else ():
            own = image.scale.get(axis)
            # Inches are a printer's resolution, which most programs set at will.
            if own and axis in image.smoothed and "inch" not in (step.unit, own.unit):
                size = step.in_unit(own.unit)
                if size and not math.isclose(size, own.size, rel_tol=_SAME_SIZE):
                    sizes = f"{size:.4g} and the image's {own.size:.4g} {own.unit}".strip()
                    differing.setdefault(sizes, []).append(axis)
        for sizes, axes in differing.items():
            along = " and ".join(axes)
            warn(f"along {along} the PSF's pixels are {sizes}. The PSF is not resampled.")

    def letters(self, image: Image) -> tuple[str, str]:
        """The kernels' axes as the image names them, and the same in the image's order."""
        wanted = "".join(axis for axis in image.axes if axis in image.smoothed)
        if self.axes is None and self.ndim > 2:  # like the input's, before any conversion
            return "".join(image.smoothed), wanted
        return self.axes if self.axes and {*self.axes} == {*wanted} else wanted, wanted

    def for_image(self, image: Image) -> list[NDArray[Any]]:
        """The kernels for a call. They are as displayed, whichever way up the pixels are."""
        if self.ndim != len(image.smoothed):
            raise BadUsage.saying(
                "the PSF has {0} dimensions, but the image is restored along {1}. Change "
                "{smooth}, or give another PSF. To name other axes, {axes:give}.",
                self.ndim,
                "".join(image.smoothed),
            )
        self._compare_pixel_sizes(image)
        axes, wanted = self.letters(image)
        shape = [image.length(axis) for axis in axes]
        kernels = [tvrestore.psf.prepare(bead, shape=shape) for bead in self.beads]
        kernels = [k.transpose([axes.index(a) for a in wanted]) for k in kernels or self.kernels]
        if image.orientation != 1 and {"Y", "X"} <= {*wanted}:
            y, x = map(wanted.index, "YX")
            # The centre is at size // 2, so only an odd kernel can be flipped about it.
            odd = [np.pad(k, [(0, 1 - length % 2) for length in k.shape]) for k in kernels]
            kernels = [as_stored(kernel, image.orientation, y, x) for kernel in odd]
        return kernels


def binned(psf: NDArray[Any], factors: tuple[float, ...]) -> NDArray[Any]:
    """A PSF for pixels that are larger by ``factors``, with the same sum and centre."""
    for axis, factor in enumerate(factors[: psf.ndim]):
        offsets = (np.arange(psf.shape[axis]) - psf.shape[axis] // 2) / factor
        reach = int(np.ceil(np.abs(offsets).max()))
        shares = np.maximum(1 - np.abs(np.arange(-reach, reach + 1)[:, None] - offsets), 0)
        psf = np.moveaxis(np.tensordot(shares, psf, (1, axis)), 0, axis)
    return psf


def _shape(name: str, text: str) -> PsfSource:
    given = numbers.parsed("psf", text, _EXAMPLE, paired=name == "motion", prefix=f"{name}:")
    if len(given) not in _COUNTS[name]:
        raise BadUsage.saying(
            "{psf} has {0} numbers. Pass {1}.", len(given), _EXAMPLE, psf=f"{name}:{text}"
        )
    arguments: tuple[Any, ...] = given
    if name == "gaussian":
        arguments = given * 2 if len(given) == 1 else given, max(len(given), 2)
    kernel = getattr(tvrestore.psf, name)(*arguments)
    code = f"tvrestore.psf.{name}({', '.join(map(repr, arguments))})"
    return PsfSource((kernel,), "ZYX"[-kernel.ndim :], code=code)


def _read(path: Path) -> Image:
    image, *others = (i for i in formats.read(path, stack=True).images if not i.auxiliary)
    if others:
        warn(f"the PSF {path} holds {len(others) + 1} images, and only the first is used.")
    return image


def measured(source: Path | Image) -> PsfSource:
    path = source if isinstance(source, Path) else None
    try:
        image = _read(source) if isinstance(source, Path) else source
        if image.size > _MAX_VALUES:
            raise BadInput(f"has shape {image.shape}. Crop it to the bead.")
        pixels = Measured(image)
        array = np.asarray(pixels[whole(pixels.shape)])
    except BadInput as error:
        raise BadInput(Message("the PSF {0} {1}", path or source.name, error)) from error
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


def _named(text: str) -> PsfSource:
    name, colon, rest = text.partition(":")
    if colon and name in _COUNTS:
        return _shape(name, rest)
    if Path(text).exists() or formats.suffix_of(text):
        return measured(Path(text))
    raise BadUsage.saying("{psf} is neither a file nor a shape. Pass {0}.", _EXAMPLE, psf=text)


def load(given: str | Image, prepare: bool, across: bool) -> PsfSource:
    """With ``across``, a volume that is prepared is also made to reach across each image."""
    try:
        psf = _named(given) if isinstance(given, str) else measured(given)
        if prepare:
            psf = psf.as_zyx()
            beads = psf.kernels if across and psf.ndim == 3 else ()
            psf = replace(psf, kernels=tuple(map(tvrestore.psf.prepare, psf.kernels)), beads=beads)
    except (TypeError, ValueError) as error:
        text = given if isinstance(given, str) else given.name
        raise BadUsage.saying("{psf}: {0}", error, psf=text) from None
    return psf
