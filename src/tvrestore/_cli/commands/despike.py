"""``--despike``: an image with its outliers filled from the pixels around them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import tvrestore

from ..._io.image import Image
from ..._io.pixels import Piece, Pixels, Window, Wrapped, extent, whole
from ..arguments import roles

Compute = Callable[[Any], Iterable[Piece]]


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


def _keywords(image: Image) -> dict[str, Any]:
    """A camera's hot pixel is hot in every plane, so each plane is taken by itself."""
    keywords = roles.keywords(image)
    if all(axis in image.smoothed and image.length(axis) > 1 for axis in "YX"):
        keywords["axes"] = tuple(sorted(map(image.axes.index, "YX")))
    return keywords


def despiked(
    image: Image, pixels: Pixels, noise: Any, workers: int | None, compute: Compute | None
) -> tuple[Pixels, int]:
    """The repaired pixels, and the number of outliers.

    With ``compute`` for its tiles, the image is read twice, and only the repairs are held.
    """
    keywords = _keywords(image)
    values: Any = pixels if compute else pixels[whole(pixels.shape)]
    found = tvrestore.find_outliers(values, kind="both", noise=noise, **keywords)
    keywords["dtype"] = pixels.dtype
    if compute is None:
        if not found.any():
            return pixels, 0
        filled = tvrestore.inpaint_tv(values, found, workers=workers, **keywords)
        return Wrapped(filled), int(np.count_nonzero(found))
    marks = [_Patch.of(piece, piece[1]) for piece in compute(found)]
    if not (count := sum(patch.indices.size for patch in marks)):
        return pixels, 0
    holes = _Patched(pixels, marks, flags=True)
    filled = tvrestore.restore_tiled(tvrestore.inpaint_tv, pixels, holes, **keywords)
    repairs = [_Patch.of(piece, holes[piece[0]]) for piece in compute(filled)]
    return _Patched(pixels, repairs), count
