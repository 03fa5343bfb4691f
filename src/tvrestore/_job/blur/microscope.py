"""A PSF for each channel, from the optics that the user gives, or else the file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import tvrestore

from ..._checks import number
from ..._io.image import Image
from ..._io.optics import IMMERSIONS, usual_immersion
from ..._io.problems import note
from ..._io.units import is_screen_resolution
from ..._io.validity import Measured
from ..._messages import Message, Setting
from ..channels import for_restored, optics
from ..problems import BadUsage, Incomplete, refusals_as
from ..remarks import note_that
from ..settings import OPTICS
from .psf import PsfSource

Used = dict[str, Any]

# What has no usual value: in words, and with an example.
_NEEDED: dict[str, tuple[str, Any]] = {
    "kind": ("the kind of microscope", "widefield"),
    "na": ("the numerical aperture", 1.4),
    "wavelength": ("the emission wavelength", 0.52),
    "pixel_size": ("the pixel size", 0.1),
    "z_step": ("the step between planes", 0.3),
}
_SQUARE = 0.01  # the relative difference of a pixel's sides that is ignored


def micrometres(image: Image, axis: str) -> float | None:
    step = image.scale.get(axis)
    return None if step is None or is_screen_resolution(step) else step.in_unit("micrometer")


@dataclass(frozen=True)
class Kernel:
    """How a channel's PSF is made from `tvrestore.psf.microscope`.

    ``oblong`` and ``section`` are the arguments of `rebinned` and of `section`.
    """

    keywords: dict[str, Any]
    oblong: tuple[int, float] | None
    section: tuple[tuple[int, bool], ...]

    @classmethod
    def of(cls, used: Used, image: Image) -> "Kernel":
        """Along those of ZYX that are smoothed."""
        keywords = {name: used[name] for name in OPTICS if used[name] is not None}
        sides = used["row_step"] or used["pixel_size"], used["pixel_size"]
        keywords["pixel_size"] = finest = min(sides)
        lengths = [image.length(axis) if axis in image.smoothed else 1 for axis in "ZYX"]
        if "z_step" in keywords:
            across = (
                math.ceil(n * side / finest) for n, side in zip(lengths[1:], sides, strict=True)
            )
            keywords["shape"] = lengths[0], *across
        oblong = (int(np.argmax(sides)) - 2, max(sides) / finest) if sides[0] != sides[1] else None
        flat = [(i, "ZYX"[i] in image.smoothed) for i in (2, 1, 0) if lengths[i] == 1]
        return cls(keywords, oblong, tuple(flat))

    def array(self) -> NDArray[Any]:
        with refusals_as(BadUsage):
            kernel = tvrestore.psf.microscope(**self.keywords)
        if self.oblong is not None:
            kernel = rebinned(kernel, *self.oblong)
        return section(kernel, self.section)


def section(kernel: np.ndarray, axes: tuple[tuple[int, bool], ...]) -> np.ndarray:
    """The focus along some of ZYX, last first. Each says whether it stays, with length 1."""
    kernel = kernel.reshape(-1, *kernel.shape[-2:])
    for axis, stays in axes:
        middle = kernel.shape[axis] // 2
        kernel = kernel.take([middle] if stays else middle, axis)
    return kernel


def rebinned(kernel: np.ndarray, axis: int, factor: float) -> np.ndarray:
    """The light of a centred kernel in pixels that are ``factor`` times as long on one axis."""
    length = kernel.shape[axis]
    reach = np.ceil((length / factor - 1) / 2)
    edges = (np.arange(-reach, reach + 2) - 0.5) * factor + length / 2
    shares = np.diff(np.clip(edges[:, None] - np.arange(length), 0, 1), axis=0)
    return np.moveaxis(np.tensordot(shares, kernel, (1, axis)), 0, axis)


def _index_of(name: str, medium: str) -> float:
    """The refractive index of a medium that is given by its name."""
    if (index := IMMERSIONS.get(medium.strip().title())) is None:
        raise BadUsage.saying(
            "{0} is unknown. Give a refractive index, or air, water, glycerol or oil.",
            Setting(name, medium),
        )
    return index


def _completed(used: Used) -> Used:
    """With the usual values for what nobody gave, and without what has no effect."""
    used = dict(used)
    if used["kind"] == "spinning-disk":
        note("a spinning disk is modelled as a confocal microscope, without its pinholes' haze.")
        used["kind"] = "confocal"
    with refusals_as(BadUsage):
        usual: Used = {"immersion": usual_immersion(number("na", used["na"])), "pinhole": 1.0}
    if used["kind"] != "confocal":
        used["pinhole"] = usual["pinhole"] = None
    if used["kind"] in ("widefield", "light-sheet"):
        used["excitation"] = None
    if (
        used["z_step"]
        and used["depth"]
        and used["medium"] not in (None, used["immersion"] or usual["immersion"])
    ):
        usual["z_direction"] = "away"
        if used["z_direction"] is None:
            note_that(
                "the PSF is lopsided, and the planes are taken to go away from the coverslip. "
                "If they go towards it, {z_direction:give}.",
                z_direction="towards",
            )
    else:
        used["z_direction"] = None
    assumed = {name: value for name, value in usual.items() if value and used[name] is None}
    return used | assumed | {"assumed": list(assumed)}


@dataclass(frozen=True)
class ComputedPsf:
    """For each restored channel of one image, all that its PSF is made from."""

    optics: list[Used]

    def with_spacing(self, image: Image) -> Image:
        """The image with the proportions of the voxel that its PSF is made for."""
        used = self.optics[0]
        steps = {"Z": used["z_step"], "Y": used["row_step"]}
        sizes = {axis: steps.get(axis) or used["pixel_size"] for axis in image.smoothed}
        finest = min(sizes.values())
        return replace(image, smoothed={a: round(size / finest, 6) for a, size in sizes.items()})

    def for_image(self, image: Image) -> list[NDArray[Any]]:
        """The kernels for a call."""
        kernels = tuple(Kernel.of(used, image).array() for used in self.optics)
        axes = "".join(axis for axis in "ZYX" if axis in image.smoothed)
        return PsfSource(kernels, axes).for_image(replace(image, orientation=1))


@dataclass(frozen=True)
class ModelPsf:
    """The optics that the user gave, which take the place of each file's own."""

    given: Mapping[str, Any]

    @property
    def ndim(self) -> int | None:
        """A step between planes tells that an unnamed axis is Z."""
        return 3 if "z_step" in self.given else None

    def _voxel(self, image: Image) -> Used:
        for name in self.given.keys() & {"pixel_size", "z_step"}:
            with refusals_as(BadUsage):
                number(name, self.given[name], above=True)
        given = self.given.get("pixel_size")
        y, x = (micrometres(image, axis) if given is None else given for axis in "YX")
        has_rows = "Y" in image.smoothed and image.length("Y") > 1
        oblong = has_rows and x and y and not math.isclose(x, y, rel_tol=_SQUARE)
        voxel = {"pixel_size": y if x is None else x, "row_step": y if oblong else None}
        if "Z" in image.smoothed and image.length("Z") > 1:
            voxel["z_step"] = self.given.get("z_step", micrometres(image, "Z"))
        return voxel

    def _channel(self, image: Image, channels: list[int], index: int) -> Used:
        """What the user says of a restored channel, or else the file."""
        stated = optics(image, channels[index])
        used = {name: getattr(stated, name, None) for name in OPTICS if name != "z_step"}
        used["wavelength"] = stated.emission
        for name in used.keys() & self.given.keys():
            value = for_restored(self.given[name], image)
            if isinstance(value, tuple):
                if len(value) != len(channels):
                    raise BadUsage.saying(
                        "{0} has {1} values, but the image has {2} channel{3}. Pass one, or "
                        "one for each channel.",
                        Setting(name),
                        len(value),
                        len(channels),
                        "s" if len(channels) > 1 else "",
                    )
                value = value[index]
            if name in ("immersion", "medium") and isinstance(value, str):
                value = _index_of(name, value)
            used[name] = used[name] if value is None else value
        return used | self._voxel(image)

    def _optics(self, image: Image) -> list[Used]:
        if "T" in image.smoothed:
            raise BadUsage.saying("a microscope does not blur along T. Leave it out of {smooth}.")
        indices, names = Measured(image).channels, image.channel_names
        channels = [self._channel(image, indices, index) for index in range(len(indices))]
        if missing := [n for n in _NEEDED if any(used.get(n, 0) is None for used in channels)]:
            examples = {name: _NEEDED[name][1] for name in missing}
            if "wavelength" in missing:
                known = (used["wavelength"] or examples["wavelength"] for used in channels)
                each = tuple(float(f"{length:.4g}") for length in known)
                examples["wavelength"] = each if len(each) > 1 else each[0]
            message = Message(
                "the file does not give {0}. Pass {psf}, or your own values as in {1}. Lengths are "
                "in micrometres.{2}",
                ", ".join(_NEEDED[name][0] for name in missing),
                [Setting(name, example) for name, example in examples.items()],
                Message(" If the planes form a volume, {z_step:give} too.")
                if image.axes[0] in "QI"
                else "",
            )
            raise Incomplete(message, tuple(missing))
        if any(used["kind"] == "light-sheet" for used in channels):  # the others need no sheet
            channels = [
                a | {"sheet_thickness": None} if a["kind"] != "light-sheet" else a for a in channels
            ]
        return [
            {"channel": names[index] if index < len(names) else ""}
            | _completed({"z_step": None} | used)
            for index, used in zip(indices, channels, strict=True)
        ]

    def of(self, image: Image) -> ComputedPsf:
        channels = self._optics(image)
        if self.ndim and channels[0]["z_step"] is None:
            note_that("{z_step} has no effect, as each plane is deconvolved by itself.")
        if ("medium" in self.given) != ("depth" in self.given):
            note_that("a mismatch of refractive indices needs both {medium} and {depth}.")
        return ComputedPsf(channels)
