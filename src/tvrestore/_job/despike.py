"""Hot and dead pixels, and an image in which they are filled from the pixels around them."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import tvrestore

from .._io.image import Image
from .._io.pixels import Piece, Pixels, Window, Wrapped, extent, whole
from . import roles
from .tiles import Compute, Computed


@dataclass(frozen=True)
class _Patch:
    """New values for a few pixels of a window, by their flat indices in it."""

    window: Window
    indices: NDArray[Any]
    values: NDArray[Any]

    @classmethod
    def of(cls, piece: Piece, where: NDArray[np.bool_]) -> "_Patch":
        indices = np.flatnonzero(where).astype(np.min_scalar_type(where.size))
        return cls(piece[0], indices, np.asarray(piece[1])[where])

    def apply(self, window: Window, values: NDArray[Any]) -> None:
        pairs = list(zip(self.window, window, strict=True))
        if any(own.start >= other.stop or other.start >= own.stop for own, other in pairs):
            return
        places = np.array(np.unravel_index(self.indices, extent(self.window)))
        places += np.array([[own.start - other.start] for own, other in pairs])
        inside = np.all((places >= 0) & (places < np.array(values.shape)[:, None]), axis=0)
        values[tuple(places[:, inside])] = self.values[inside]


class _Patched(Pixels):
    """Pixels, or else booleans that are false, with a few of them replaced."""

    def __init__(self, like: Pixels, patches: list[_Patch], flags: bool = False) -> None:
        super().__init__(like.shape, bool if flags else like.dtype, like.chunks)
        self._source, self._patches = None if flags else like, patches

    def read(self, window: Window) -> NDArray[Any]:
        source = self._source
        values = np.zeros(extent(window), bool) if source is None else source[window].copy()
        for patch in self._patches:
            patch.apply(window, np.asarray(values))
        return values


def keywords(image: Image) -> dict[str, Any]:
    """A camera's hot pixel is hot in every plane, so each plane is taken by itself."""
    found = roles.keywords(image)
    if all(axis in image.smoothed and image.length(axis) > 1 for axis in "YX"):
        found["axes"] = tuple(sorted(map(image.axes.index, "YX")))
    return found


@dataclass(frozen=True)
class Outliers:
    """Those of an image's ``pixels``, within a ``region`` if there is one."""

    image: Image
    pixels: Pixels
    noise: Any = None
    region: Pixels | None = None
    tiled: bool = False

    def _given(self, pixels: Pixels | None) -> Any:
        return pixels if self.tiled or pixels is None else pixels[whole(pixels.shape)]

    def _shared(self) -> dict[str, Any]:
        return keywords(self.image) | {"mask": self._given(self.region)}

    def _found(self, kind: Any) -> Any:
        image = self._given(self.pixels)
        return tvrestore.find_outliers(image, kind=kind, noise=self.noise, **self._shared())

    def marked(self, kind: str) -> Pixels:
        return (Computed if self.tiled else Wrapped)(self._found(kind))

    def repaired(self, workers: int | None, compute: Compute | None) -> tuple[Pixels, int | None]:
        """The repaired pixels, and the number of outliers if all have been looked at.

        With ``compute`` for its tiles, the image is read twice, and only the repairs are held.
        """
        pixels, found = self.pixels, self._found("both")
        shared = self._shared() | {"dtype": pixels.dtype}
        if not self.tiled:
            if not found.any():
                return pixels, 0
            filled = tvrestore.inpaint_tv(self._given(pixels), found, workers=workers, **shared)
            return Wrapped(filled), int(np.count_nonzero(found))
        fill = partial(tvrestore.restore_tiled, tvrestore.inpaint_tv, pixels, **shared)
        if compute is None:
            return Computed(fill(found, chunks=found.chunksize)), None
        marks = [_Patch.of(piece, piece[1]) for piece in compute(found)]
        if not (count := sum(patch.indices.size for patch in marks)):
            return pixels, 0
        holes = _Patched(pixels, marks, flags=True)
        repairs = [_Patch.of(piece, holes[piece[0]]) for piece in compute(fill(holes))]
        return _Patched(pixels, repairs), count
