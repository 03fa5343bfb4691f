"""Write an output, and check it before it gets its name.

Each reader lists all that it finds in a file, known or not, as the document's ``extras``. The
output is read in the same way, and what it lacks is reported. So a writer cannot drop in silence
what it has never heard of.
"""

import json
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from .._warnings import heard
from . import formats, sidecars
from .convert import fitted
from .image import WITHOUT_RECORD, Document, Extra, Image, Kind, Restore, Result, present
from .losses import warn_of_losses
from .pixels import Pixels, Wrapped, windows
from .problems import BadInput, BadOutput
from .staging import Inputs, staged
from .units import Step

# How exactly each format stores a pixel size: the first two in whole dots for each inch or metre.
_TOLERANCES = {Kind.JPEG: 0.05, Kind.PNG: 0.02}
_TOLERANCE = 1e-5


def _same_step(meant: Step, found: Step | None, kind: Kind) -> bool:
    if found is None:
        return meant == Step(1)  # which formats write for "unknown"
    size = found.in_unit(meant.unit) if meant.unit else found.size
    return math.isclose(size or 0, meant.size, rel_tol=_TOLERANCES.get(kind, _TOLERANCE))


def _stored(image: Image, dtype: np.dtype[Any], kind: Kind) -> tuple[list[int], np.dtype[Any]]:
    """The shape and type that the format makes of an image. Readers drop axes of length 1."""
    shape = list(image.shape)
    if kind == Kind.JPEG:
        dtype = np.dtype(np.uint8)
        shape[-1] -= image.alpha is not None
    elif kind == Kind.MRC and dtype == np.uint8 and image.native is None:
        dtype = np.dtype(np.uint16)
    return [length for length in shape if length > 1], dtype


def _same_record(meant: str | None, found: str | None) -> bool:
    return not meant or (found is not None and json.loads(found) == json.loads(meant))


def _compared(meant: Image, result: Result, found: Image, kind: Kind) -> list[Extra]:
    """Raise if the pixels are not as meant, and give the metadata that is not."""
    shape, dtype = _stored(meant, result.dtype, kind)
    if ([n for n in found.shape if n > 1], found.pixels.dtype) != (shape, dtype):
        raise BadInput(f"holds {found.shape} of {found.pixels.dtype}, not {(*shape,)} of {dtype}.")
    changed = [
        ("the pixel size along", axis)
        for axis, step in meant.scale.items()
        if meant.length(axis) > 1 and not _same_step(step, found.scale.get(axis), kind)
    ]
    is_ome = kind in (Kind.OME_TIFF, Kind.OME_ZARR)
    differs = {
        "the channel names": is_ome and meant.channel_names not in ((), found.channel_names),
        "the optics": is_ome and meant.optics not in ((), found.optics),
        "the channels' colours": is_ome
        and any(
            a not in ("", b)
            for a, b in zip_longest(meant.channel_colours, found.channel_colours, fillvalue="")
        ),
        "the frames' times": is_ome and meant.times not in ((), found.times),
        "the nodata value": kind == Kind.GEOTIFF
        and (meant.nodata is None) != (found.nodata is None),
        "the settings": kind not in WITHOUT_RECORD
        and not _same_record(result.record, found.record),
    }
    return [*changed, *present(differs)]


def _verify(path: Path, meant: Document, results: list[Result]) -> list[Extra]:
    """What the file lacks of a document."""
    with heard(lambda remark: None), warnings.catch_warnings(action="ignore"):
        found = formats.read(path)
    if len(found.images) != len(results):
        raise BadInput(f"holds {len(found.images)} images, not {len(results)}.")
    lost = [key for key, value in meant.extras.items() if found.extras.get(key, ...) != value]
    for triple in zip(meant.images, results, found.images, strict=True):
        lost += _compared(*triple, meant.kind)
    return lost


def prepared(document: Document, target: Path, dtype: np.dtype[Any] | None = None) -> Document:
    """The document in the format that a name asks for."""
    return fitted(document, formats.output_kind(document, target), dtype)


def save(target: Path, document: Document, restore: Restore, overwrite: bool = False) -> None:
    """Write a `prepared` document, whole or not at all. One warning names what is dropped."""
    results = []

    def noted(image: Image) -> Result:
        result = restore(image)
        results.append(replace(result, pieces=iter(())))
        return result

    with staged(target, overwrite) as path:
        formats.write(path, document, noted)
        try:
            lost = _verify(path, document, results)
        except BadInput as error:
            raise BadOutput(f"cannot write {target}: when read back, it {error}") from error
        warn_of_losses(document.kind, [*lost, *document.losses])
        sidecars.copy(document, path)
        if document.kind == Kind.GEOTIFF:
            sidecars.warn_of_stale(path, target)


def save_like(
    target: Path,
    source: Document,
    arrays: Sequence[Any],
    record: str | None = None,
    overwrite: bool = False,
    filled: Pixels | None = None,
) -> None:
    """Write arrays with the metadata of the file that they were made from.

    There is a NumPy, dask or zarr array for each of the source's images, of the same shape, or
    None to copy that image. ``record`` and ``filled`` are as in a `Result`.
    """
    if source.path != Path():  # which stands for no file
        Inputs([source.path, *source.members]).protect(target)
    images = []
    for image, array in zip(source.images, arrays, strict=True):
        if array is not None and array.shape != image.shape:
            raise BadOutput(f"the result has shape {array.shape}, and its source {image.shape}.")
        images.append(image if array is None else replace(image, pixels=Wrapped(array)))
    dtype = next((np.dtype(array.dtype) for array in arrays if array is not None), None)

    def restore(image: Image) -> Result:
        result = copied(image.pixels)
        return result if image.auxiliary else replace(result, record=record, filled=filled)

    document = prepared(replace(source, images=tuple(images)), target, dtype)
    save(target, document, restore, overwrite)


def copied(pixels: Pixels) -> Result:
    """Pixels as they are."""
    pieces = ((at, np.asarray(pixels[at])) for at in windows(pixels.shape, pixels.chunks))
    return Result(pieces, pixels.dtype, None)
