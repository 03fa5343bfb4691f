"""The pixels of one series of a TIFF."""

import math
import threading
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ..image import check_size
from ..pixels import Pixels, Window, whole
from ..problems import require
from ..raw import RawPixels

_lock = threading.Lock()
_last: dict[object, tuple[Any, Any]] = {}  # finding the pages of a large file takes seconds


def open_tiff(path: Path) -> Any:
    # Micro-Manager's files are OME-TIFF too, and only as such can their metadata be kept.
    flags: dict[str, Any] = {"is_mmstack": False}
    return tifffile.TiffFile(path, **flags)


def release() -> None:
    """Close the file that is kept open between windows."""
    while _last:
        _last.popitem()[1][0].close()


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

    def __init__(self, path: Path, index: int, series: Any) -> None:
        page, chunks = series.keyframe, None
        if series.shape[-len(page.shape) :] == page.shape:
            sizes = {
                "Y": page.tilelength or page.rowsperstrip,
                "X": page.tilewidth or page.imagewidth,
                "S": page.shaped[-1],
            }
            chunks = (1,) * (series.ndim - page.ndim) + tuple(sizes.get(a, 1) for a in page.axes)
        super().__init__(series.shape, series.dtype, chunks)
        self._path, self._index = path.absolute(), index
        self._key = self._path, index, path.stat().st_mtime_ns

    def _array(self) -> Any:
        zarr = require("zarr", "reading a large TIFF in parts")
        with _lock:
            if self._key not in _last:
                release()
                file = open_tiff(self._path)
                store = file.series[self._index].aszarr(level=0, maxworkers=2)
                _last[self._key] = file, zarr.open_array(store, mode="r")
            return _last[self._key][1]

    def read(self, window: Window) -> NDArray[Any]:
        if window != whole(self.shape):
            return self._array()[window]
        with open_tiff(self._path) as file:
            return file.series[self._index].asarray().reshape(self.shape)


def pixels_of(path: Path, index: int, series: Any) -> Pixels:
    """Check a series, and give the quickest way to its pixels."""
    check_size(series.shape, series.dtype.itemsize)
    check_pages(series.pages)
    if series.dataoffset is None or series.transform is not None or series.is_multifile:
        return _Segments(path, index, series)
    file = series.keyframe.parent
    if series.dataoffset + series.nbytes > file.filehandle.size:
        raise EOFError("the file ends early")
    dtype = series.dtype.newbyteorder(file.byteorder)
    return RawPixels(Path(file.filehandle.path), series.dataoffset, series.shape, dtype)
