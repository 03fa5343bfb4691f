"""``tvrestore psf``."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import tvrestore

from ..._io import formats, saving
from ..._io.image import Document, Image, Kind
from ..._io.pixels import Wrapped
from ..._io.problems import note
from ..._io.staging import Inputs, check_free
from ..._io.units import Step
from ..arguments import psf
from ..arguments.microscope import micrometres, with_optics_flags
from ..failures import BadUsage, Failed
from ..report import Report


def _spacing(beads: psf.PsfSource, given: dict[str, float | None], diameter: float) -> Any:
    """In micrometres, or None if that is not known along every axis."""
    assert beads.image is not None
    axes = "ZYX"[-beads.ndim :]
    sizes = [
        micrometres(beads.image, axis) if given[axis] is None else given[axis] for axis in axes
    ]
    if None not in sizes:
        return sizes
    flags = "--pixel-size and --z-step" if beads.ndim == 3 else "--pixel-size"
    if diameter:
        raise BadUsage(f"--diameter needs the size of a voxel, which the file lacks. Pass {flags}.")
    note(f"the file does not give the size of a voxel, so the widths are in pixels. Pass {flags}.")
    return None


def _document(kernels: list[NDArray[Any]], spacing: Any, source: Image, path: Path) -> Document:
    size = np.max([kernel.shape for kernel in kernels], axis=0)
    padded = [np.pad(k, (size - k.shape)[:, None] // 2) for k in kernels]
    axes, values = "ZYX"[-len(size) :], np.array(padded, np.float32)
    scale = {a: Step(step, "micrometer") for a, step in zip(axes, spacing or (), strict=False)}
    image = Image(Wrapped(values[0]), axes, scale=scale)
    if len(kernels) > 1:
        image = Image(Wrapped(values), "C" + axes, scale=scale, channel_names=source.channel_names)
    return Document(path, Kind.OME_TIFF, (image,))


def run(
    source: Path,
    target: Path,
    diameter: float,
    voxel: dict[str, float | None],
    overwrite: bool,
    report: Report,
) -> None:
    """Measure a PSF for each channel. ``voxel`` has the sizes that flags gave, by axis."""
    with report.file(source) as entry:
        entry["output"] = target
        Inputs([source]).protect(target)
        check_free(target, overwrite)
        try:
            beads = psf.measured(source).as_zyx()
        finally:
            formats.release()
        assert beads.image is not None
        if beads.ndim > 3 or ("T" in beads.image.axes and beads.image.length("T") > 1):
            raise BadUsage("it is a series. Save one stack of beads in a file of its own.")
        spacing = _spacing(beads, voxel, diameter)
        try:
            found = [
                tvrestore.psf.from_beads(each, diameter=diameter, spacing=spacing, return_info=True)
                for each in beads.kernels
            ]
        except ValueError as error:
            raise Failed(with_optics_flags(error).removeprefix("stack ")) from None
        document = _document([kernel for kernel, _ in found], spacing, beads.image, source)
        saving.save(
            target, saving.prepared(document, target), lambda i: saving.copied(i.pixels), overwrite
        )
        unit = "um" if spacing else "pixels"
        entry.update(unit=unit, channels=[dataclasses.asdict(info) for _, info in found])
        for index, (_, info) in enumerate(found):
            channel = f", channel {index}" if len(found) > 1 else ""
            report.say(f"{source} -> {target}{channel}: {info} {unit}")
