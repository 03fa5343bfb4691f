"""The pixels of one series of a TIFF."""

import math
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ..handles import kept_open
from ..image import check_size
from ..pixels import Pixels, Window, whole
from ..problems import MissingLibrary, reason, require
from ..raw import RawPixels

CLASSIC_LIMIT = 2**32  # bytes that the offsets of a TIFF reach, unless it is a BigTIFF


@dataclass(frozen=True)
class Source:
    """A TIFF, and how to open it.

    ``companion`` is OME-XML from another file. With ``as_pages``, what the pages' descriptions
    say of their shape is ignored, so that equal pages form one stack.
    """

    path: Path
    companion: str | None = None
    as_pages: bool = False

    def open(self) -> Any:
        # Micro-Manager's files are OME-TIFF too, and only as such can their metadata be kept.
        flags: dict[str, Any] = {"is_mmstack": False}
        if self.as_pages:
            flags |= {"is_shaped": False, "is_imagej": False, "is_scanimage": False}
        with self.path.open("rb") as file:
            classic = b"*" in file.read(4)
        # tifffile computes where ScanImage's pages lie, and stops one short of the last.
        if classic and self.path.stat().st_size < CLASSIC_LIMIT:
            flags["is_scanimage"] = False
        return tifffile.TiffFile(self.path, omexml=self.companion, **flags)


def check_pages(pages: Any) -> None:
    """Raise unless all the pixels that the pages promise are in their files."""
    for page in pages:
        if page is None:
            raise EOFError("some planes are missing, or lie in a file that is")
        key = page.keyframe
        check_size(key.shape, key.dtype.itemsize if key.dtype else 1)
        starts, counts = (np.asarray(a, float) for a in (page.dataoffsets, page.databytecounts))
        short = min(len(starts), len(counts)) < math.prod(key.chunked)
        if key.compression == 1 and counts.all() and not key.is_subsampled:
            short |= counts.sum() < key.size * np.min(key.bitspersample) // 8
        if short:
            raise EOFError(f"it holds too little for its shape of {key.shape}")
        if (starts + counts[: len(starts)]).max() > page.parent.filehandle.size:
            raise EOFError("the file ends early")


class _Segments(Pixels):
    """Strips or tiles, of which only those that a window touches are decoded."""

    def __init__(self, source: Source, index: int, series: Any, level: int = 0) -> None:
        page, chunks = series.keyframe, None
        if series.shape[-len(page.shape) :] == page.shape:
            sizes = {
                "Y": page.tilelength or page.rowsperstrip,
                "X": page.tilewidth or page.imagewidth,
                "S": page.shaped[-1],
            }
            chunks = (1,) * (series.ndim - page.ndim) + tuple(sizes.get(a, 1) for a in page.axes)
        super().__init__(series.shape, series.dtype, chunks)
        self._source, self._index, self._level = source, index, level

    def _array(self, stack: ExitStack) -> Any:
        purpose = "reading a large TIFF in parts"
        zarr = require("zarr", purpose)
        series = stack.enter_context(self._source.open()).series[self._index]
        try:
            return zarr.open_array(series.aszarr(level=self._level, maxworkers=2), mode="r")
        except (ImportError, TypeError, ValueError) as error:  # no pixel has been read yet
            fault = f"with zarr {zarr.__version__}, {reason(error)}"
            raise MissingLibrary("tifffile", purpose, fault=fault) from error

    def read(self, window: Window) -> NDArray[Any]:
        if window != whole(self.shape):
            return kept_open(
                self._source.path, (self._source, self._index, self._level), self._array
            )[window]
        with self._source.open() as file:
            return file.series[self._index].asarray(level=self._level).reshape(self.shape)

    def smaller(self) -> list[Pixels]:
        with self._source.open() as file:
            levels = enumerate(file.series[self._index].levels[1:], 1)
            return [_Segments(self._source, self._index, each, at) for at, each in levels]


def pixels_of(source: Source, index: int, series: Any) -> Pixels:
    """Check a series, and give the quickest way to its pixels."""
    check_size(series.shape, series.dtype.itemsize)
    check_pages(series.pages)
    if series.dataoffset is None or series.transform is not None or series.is_multifile:
        return _Segments(source, index, series)
    file = series.keyframe.parent
    if series.dataoffset + series.nbytes > file.filehandle.size:
        raise EOFError("the file ends early")
    dtype = series.dtype.newbyteorder(file.byteorder)
    return RawPixels(Path(file.filehandle.path), series.dataoffset, series.shape, dtype)
