"""NumPy's ``.npy``."""

import math
from pathlib import Path

from numpy.lib import format as npy

from .image import Document, Kind, Restore, check_size, unlabelled
from .pixels import Arranged, Pixels
from .problems import BadInput
from .raw import RawPixels


def read(path: Path) -> Document:
    with path.open("rb") as file:
        old = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, fortran, dtype = header(file)
        offset = file.tell()
    check_size(shape, dtype.itemsize)
    if dtype.hasobject:
        raise BadInput("holds Python objects. Only real numbers can be restored.")
    spare = path.stat().st_size - offset - math.prod(shape) * dtype.itemsize
    if spare < 0:
        raise EOFError(f"it is too short for its shape of {shape}")
    pixels: Pixels = RawPixels(path, offset, shape[::-1] if fortran else shape, dtype)
    if fortran:
        pixels = Arranged(pixels, range(len(shape))[::-1])
    losses = ((f"the {spare:,} bytes that follow the first array", ""),) if spare else ()
    return Document(path, Kind.NPY, (unlabelled(pixels),), losses=losses)


def write(path: Path, document: Document, restore: Restore) -> None:
    (image,) = document.images
    result = restore(image)
    header = {"descr": result.dtype.str, "fortran_order": False, "shape": image.shape}
    with path.open("wb") as file:
        npy.write_array_header_1_0(file, header)
        offset = file.tell()
    RawPixels(path, offset, image.shape, result.dtype).fill(result.pieces)
