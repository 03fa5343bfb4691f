"""A PSF for each channel, measured on a stack of beads."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import tvrestore

from ..._io import formats, saving
from ..._io.image import Document, Image, Kind
from ..._io.pixels import Wrapped
from ..._io.staging import Inputs, check_free
from ..._io.units import Step
from ..._messages import Message, Setting
from ..problems import BadUsage, Failed, refusals_as
from ..remarks import note_that
from ..report import Entry
from . import psf
from .microscope import micrometres


def _spacing(beads: psf.PsfSource, given: dict[str, float | None], diameter: float) -> Any:
    """In micrometres, or None if that is not known along every axis."""
    assert beads.image is not None
    axes = "ZYX"[-beads.ndim :]
    sizes = [
        micrometres(beads.image, axis) if given[axis] is None else given[axis] for axis in axes
    ]
    if None not in sizes:
        return sizes
    needed = [Setting("pixel_size"), Setting("z_step")][: max(beads.ndim - 1, 1)]
    remedy = Message("{0:Give} and {1}" if len(needed) > 1 else "{0:Give}", *needed)
    if diameter:
        raise BadUsage.saying(
            "{diameter} needs the size of a voxel, which the file lacks. {0}.", remedy
        )
    note_that(
        "the file does not give the size of a voxel, so the widths are in pixels. {0}.", remedy
    )
    return None


def _image(kernels: list[NDArray[Any]], spacing: Any, names: tuple[str, ...]) -> Image:
    size = np.max([kernel.shape for kernel in kernels], axis=0)
    padded = [np.pad(k, (size - k.shape)[:, None] // 2) for k in kernels]
    axes, values = "ZYX"[-len(size) :], np.array(padded, np.float32)
    scale = {a: Step(step, "micrometer") for a, step in zip(axes, spacing or (), strict=False)}
    if len(kernels) > 1:
        return Image(Wrapped(values), "C" + axes, scale=scale, channel_names=names)
    return Image(Wrapped(values[0]), axes, scale=scale)


@dataclasses.dataclass(frozen=True)
class Measurement:
    """For each channel, a PSF and what became of each bead. ``spacing`` is in micrometres."""

    image: Image
    kernels: list[NDArray[Any]]
    infos: list[Any]
    spacing: list[float] | None
    inputs: tuple[Path, ...] = ()  # which its file may not replace


def measure(
    source: Path | Image,
    diameter: float = 0,
    pixel_size: float | None = None,
    z_step: float | None = None,
) -> Measurement:
    """Lengths are in micrometres. A size that is None comes from the image."""
    beads = psf.measured(source).as_zyx()
    assert beads.image is not None
    if beads.ndim > 3 or beads.image.length("T") > 1:
        raise BadUsage("it is a series. Save one stack of beads in a file of its own.")
    spacing = _spacing(beads, {"Z": z_step, "Y": pixel_size, "X": pixel_size}, diameter)
    with refusals_as(Failed):
        found = [
            tvrestore.psf.from_beads(each, diameter=diameter, spacing=spacing, return_info=True)
            for each in beads.kernels
        ]
    return Measurement(beads.image, [a for a, _ in found], [info for _, info in found], spacing)


def save(found: Measurement, target: Path, overwrite: bool) -> None:
    Inputs(found.inputs).protect(target)
    image = _image(found.kernels, found.spacing, found.image.channel_names)
    document = saving.prepared(Document(Path(), Kind.OME_TIFF, (image,)), target)
    saving.save(target, document, lambda image: saving.copied(image.pixels), overwrite)


def measure_file(
    source: Path, target: Path, entry: Entry, overwrite: bool = False, **lengths: Any
) -> Measurement:
    """`measure` a file's beads, `save` the PSF, and say so in the file's entry."""
    entry["output"] = target
    Inputs([source]).protect(target)
    check_free(target, overwrite)
    with formats.released():
        found = measure(source, **lengths)
        save(found, target, overwrite)
    channels = [dataclasses.asdict(info) for info in found.infos]
    entry.update(unit="um" if found.spacing else "pixels", channels=channels)
    return found
