"""Write a result that is an array, with the metadata of the file that its source came from."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._io import formats, saving
from ..._io.image import OF_VENDORS, Document, Image, Kind
from ..._io.pixels import Pixels, Window, extent, windows
from ..call import Advance
from ..origin import Origin

_STEP = 2**21  # values that are computed between reports


class _Reported(Pixels):
    """Pixels that say how many of them have been read."""

    def __init__(self, source: Pixels, advance: Advance) -> None:
        super().__init__(source.shape, source.dtype, source.chunks)
        self._source, self._advance, self._done = source, advance, 0

    def read(self, window: Window) -> NDArray[Any]:
        values = np.empty(extent(window), self.dtype)
        for part in windows(values.shape, self.chunks, _STEP):
            self._advance(min(self._done / math.prod(self.shape), 1))
            pairs = zip(window, part, strict=True)
            values[part] = self._source[
                tuple(slice(w.start + p.start, w.start + p.stop) for w, p in pairs)
            ]
            self._done += values[part].size
        return values


def names_format(name: str) -> bool:
    return formats.suffix_of(name) is not None


def suggested_name(origin: Origin | None, title: str, suffix: str) -> Path:
    """Beside the source, in a format that keeps its metadata."""
    if origin is None:
        return Path("".join(c if c.isalnum() else "_" for c in title) + ".ome.tif")
    path, kind = origin.document.path, origin.document.kind
    endings = {Kind.GEOTIFF: ".tif", Kind.OME_ZARR: ".ome.zarr"}
    stem = path.stem.removesuffix(".ome")
    return path.with_name(f"{stem}_{suffix}{endings.get(kind, '.ome.tif')}")


def save(
    image: Image,
    origin: Origin | None,
    record: dict[str, Any] | None,
    target: Path,
    overwrite: bool,
    advance: Advance = lambda fraction: None,
    filled: Pixels | None = None,
) -> None:
    """Write an image, whole or not at all. It takes the place of its ``origin`` in that file."""
    document, index = Document(Path(), Kind.NPY, (image,)), 0
    if origin is not None and origin.document.kind in OF_VENDORS:
        document = replace(origin.document, images=(image,))
    elif origin is not None:  # its other images are copied, and get no record
        images = [replace(each, auxiliary=True) for each in origin.document.images]
        index = origin.index
        images[index] = image
        document = replace(origin.document, images=tuple(images))
    arrays: list[Any] = [None] * len(document.images)
    arrays[index] = _Reported(image.pixels, advance)
    saving.save_like(
        target, document, arrays, None if record is None else json.dumps(record), overwrite, filled
    )
