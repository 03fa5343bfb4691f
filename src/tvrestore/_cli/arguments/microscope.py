"""A PSF for each channel, from the optics that the flags give, or else the file."""

import math
import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import tvrestore

from ..._io.image import Image
from ..._io.optics import Optics, usual_immersion
from ..._io.problems import note, warn
from ..._io.units import is_screen_resolution
from ..._io.validity import Measured
from ..failures import BadUsage
from .psf import PsfSource
from .settings import Microscope
from .values import flag

Used = dict[str, Any]

# What has no usual value: in words, and with an example.
_NEEDED = {
    "kind": ("the kind of microscope", "widefield"),
    "na": ("the numerical aperture", "1.4"),
    "wavelength": ("the emission wavelength", "0.52"),
    "pixel_size": ("the pixel size", "0.1"),
    "z_step": ("the step between planes", "0.3"),
}
_SQUARE = 0.01  # the relative difference of a pixel's sides that is ignored
_KEYWORD = re.compile(
    r"\b(na|wavelength|excitation|pixel_size|z_step|immersion|medium|depth|pinhole"
    r"|sheet_thickness|diameter)="
)
_WORDS = {
    "na": "NA {:.4g}",
    "wavelength": "emission {:.4g} um",
    "excitation": "excitation {:.4g} um",
    "pinhole": "pinhole {:.3g} Airy units",
    "immersion": "immersion {:.4g}",
    "medium": "medium {:.4g}",
    "depth": "depth {:.4g} um",
    "z_direction": "Z direction {}",
    "sheet_thickness": "sheet {:.4g} um",
    "pixel_size": "pixel {:.4g} um",
    "row_step": "row step {:.4g} um",
    "z_step": "z step {:.4g} um",
}


def in_words(used: Used) -> str:
    parts = [
        text.format(used[name]) + " (assumed)" * (name in used["assumed"])
        for name, text in _WORDS.items()
        if used[name] is not None
    ]
    return ", ".join([used["kind"], *parts])


def micrometres(image: Image, axis: str) -> float | None:
    step = image.scale.get(axis)
    return None if step is None or is_screen_resolution(step) else step.in_unit("micrometer")


def with_optics_flags(message: object) -> str:
    return _KEYWORD.sub(lambda found: f"{flag(found[1])} ", str(message))


def _rebinned(kernel: NDArray[Any], axis: int, factor: float) -> NDArray[Any]:
    """The light of a centred kernel in pixels that are ``factor`` times as long on one axis."""
    length = kernel.shape[axis]
    reach = math.ceil((length / factor - 1) / 2)
    edges = (np.arange(-reach, reach + 2) - 0.5) * factor + length / 2
    shares = np.diff(np.clip(edges[:, None] - np.arange(length), 0, 1), axis=0)
    return np.moveaxis(np.tensordot(shares, kernel, (1, axis)), 0, axis)


def _kernel(used: Used, image: Image) -> NDArray[Any]:
    """Along those of ZYX that are smoothed. Of any other, it is the section through the focus."""
    keywords = {name: used[name] for name in ("kind", *_WORDS) if used[name] is not None}
    sides = keywords.pop("row_step", used["pixel_size"]), used["pixel_size"]
    if "z_step" in keywords:
        lengths = [image.length(axis) if axis in image.smoothed else 1 for axis in "ZYX"]
        across = (
            math.ceil(n * side / min(sides)) for n, side in zip(lengths[1:], sides, strict=True)
        )
        keywords["shape"] = lengths[0], *across
    try:
        with warnings.catch_warnings(record=True, action="always") as remarks:
            kernel = tvrestore.psf.microscope(**keywords | {"pixel_size": min(sides)})
    except ValueError as error:
        raise BadUsage(with_optics_flags(error)) from None
    for remark in remarks:
        warn(with_optics_flags(remark.message))
    kernel = kernel.reshape(-1, *kernel.shape[-2:])
    if sides[0] != sides[1]:
        kernel = _rebinned(kernel, 1 + int(np.argmax(sides)), max(sides) / min(sides))
    for index, axis in reversed(list(enumerate("ZYX"))):
        middle = kernel.shape[index] // 2
        if axis not in image.smoothed:
            kernel = kernel.take(middle, index)
        elif image.length(axis) == 1:
            kernel = kernel.take([middle], index)
    return kernel


def _completed(used: Used) -> Used:
    """With the usual values for what nobody gave, and without what has no effect."""
    used = dict(used)
    if used["kind"] == "spinning-disk":
        note("a spinning disk is modelled as a confocal microscope, without its pinholes' haze.")
        used["kind"] = "confocal"
    usual: Used = {"immersion": usual_immersion(used["na"]), "pinhole": 1.0}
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
            note(
                "the PSF is lopsided, and the planes are taken to go away from the coverslip. If "
                "they go towards it, pass --z-direction towards."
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

    def for_image(self, image: Image) -> Any:
        """The ``psf`` argument."""
        kernels = tuple(_kernel(used, image) for used in self.optics)
        axes = "".join(axis for axis in "ZYX" if axis in image.smoothed)
        return PsfSource(kernels, axes).for_image(replace(image, orientation=1))


@dataclass(frozen=True)
class ModelPsf:
    """The optics that flags gave, which take the place of each file's own."""

    given: Microscope

    @property
    def ndim(self) -> int | None:
        """A step between planes tells that an unnamed axis is Z."""
        return 3 if "z_step" in self.given else None

    def _voxel(self, image: Image) -> Used:
        given = self.given.get("pixel_size")
        y, x = (micrometres(image, axis) if given is None else given for axis in "YX")
        has_rows = "Y" in image.smoothed and image.length("Y") > 1
        oblong = has_rows and x and y and not math.isclose(x, y, rel_tol=_SQUARE)
        voxel = {"pixel_size": y if x is None else x, "row_step": y if oblong else None}
        if "Z" in image.smoothed and image.length("Z") > 1:
            voxel["z_step"] = self.given.get("z_step", micrometres(image, "Z"))
        return voxel

    def _channel(self, image: Image, channels: list[int], index: int) -> Used:
        """What the flags say of a restored channel, or else the file."""
        along_c = image.channel_axis is not None and image.axes[image.channel_axis] == "C"
        optics = image.optics[channels[index] if along_c else 0] if image.optics else Optics()
        used = {name: getattr(optics, name, None) for name in ("kind", *_WORDS) if name != "z_step"}
        used["wavelength"] = optics.emission
        for name in used.keys() & self.given.keys():
            value = self.given[name]
            if isinstance(value, tuple):
                if len(value) != len(channels):
                    raise BadUsage(
                        f"{flag(name)} has {len(value)} numbers, but the image has "
                        f"{len(channels)} channel{'s' * (len(channels) > 1)}. Pass one number, "
                        "or one for each channel."
                    )
                value = value[index]
            used[name] = used[name] if value is None else value
        return used | self._voxel(image)

    def _optics(self, image: Image) -> list[Used]:
        if "T" in image.smoothed:
            raise BadUsage("a microscope does not blur along T. Leave it out of --smooth.")
        indices, names = Measured(image).channels, image.channel_names
        channels = [self._channel(image, indices, index) for index in range(len(indices))]
        if missing := [n for n in _NEEDED if any(used.get(n, 0) is None for used in channels)]:
            examples = {name: _NEEDED[name][1] for name in missing}
            if "wavelength" in missing:
                known = (used["wavelength"] or float(examples["wavelength"]) for used in channels)
                examples["wavelength"] = ",".join(f"{length:.4g}" for length in known)
            flags = " ".join(f"{flag(name)} {example}" for name, example in examples.items())
            raise BadUsage(
                f"the file does not give {', '.join(_NEEDED[name][0] for name in missing)}. Pass "
                f"--psf, or your own values as in {flags}. Lengths are in micrometres."
                + " If the planes form a volume, pass --z-step too."
                * (image.axes[0] in "QI")
            )
        return [
            {"channel": names[index] if index < len(names) else ""}
            | _completed({"z_step": None} | used)
            for index, used in zip(indices, channels, strict=True)
        ]

    def of(self, image: Image) -> ComputedPsf:
        channels = self._optics(image)
        if self.ndim and channels[0]["z_step"] is None:
            note("--z-step has no effect, as each plane is deconvolved by itself.")
        if ("medium" in self.given) != ("depth" in self.given):
            note("a mismatch of refractive indices needs both --medium and --depth.")
        return ComputedPsf(channels)
