"""The noise of each channel of a file, in the file's own values."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tvrestore

from ..._io import formats
from ..._io.image import Image
from ..._io.pixels import whole
from ..._io.validity import Measured
from .. import record, roles
from ..call import fits_in_memory
from ..report import Entry, Report
from ..settings import Settings
from . import batch


def _measured(image: Image) -> dict[str, Any]:
    pixels = Measured(image)
    values: Any = pixels[whole(pixels.shape)] if fits_in_memory(image) else pixels
    models = record.as_list(tvrestore.estimate_noise(values, **roles.keywords(image)))
    names = [name for index, name in enumerate(image.channel_names) if index in pixels.channels]
    channels = [
        {"channel": names[index] if index < len(names) else ""} | record.noise_entry(model)
        for index, model in enumerate(models)
    ]
    smooth = "".join(axis for axis in image.axes if axis in image.smoothed)
    described = {"name": image.name, "shape": image.shape, "axes": image.axes, "smooth": smooth}
    return described | {"noise": channels}


def measure(
    inputs: list[Path], settings: Settings, report: Report, recursive: bool
) -> Iterator[Entry]:
    """The entry of each file that could be measured."""
    folders = batch.Folders(inputs, settings.stack, recursive)
    for source in folders.sources:
        with report.file(source) as entry, formats.released():
            images = [i for i in folders.read(source, settings.stack).images if not i.auxiliary]
            entry["images"] = [
                _measured(roles.assigned(i, settings, spacing=False)) for i in images
            ]
        if entry["ok"]:
            yield entry
