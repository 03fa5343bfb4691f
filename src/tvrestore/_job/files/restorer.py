"""Restore the images of one file, in memory or in tiles, as its writer asks for them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ..._io.image import Image, Result
from ..._io.pixels import Piece, whole
from ..._io.saving import copied
from .. import tiles
from ..call import Advance, Call, fits_in_memory
from ..plan import Plan
from ..settings import Delivery
from .preview import PreviewPicture

_TUNING_SHARE = 0.05  # of a tiled image's progress


@dataclass
class Restorer:
    """Called by a writer for each image. ``total`` counts the values of them all."""

    plans: list[Plan]  # for each image that is restored
    delivery: Delivery
    client: Any
    advance: Advance
    total: int
    entries: list[dict[str, Any]] = field(default_factory=list)
    preview: PreviewPicture | None = None
    _done: int = 0

    def _stage(self, image: Image, start: float, end: float) -> Advance:
        done, size = self._done, image.size
        return lambda share: self.advance(
            (done + (start + (end - start) * share) * size) / self.total
        )

    def _pieces(
        self, call: Call, solved: Any, advance: Advance, entry: dict[str, Any]
    ) -> Iterator[Piece]:
        watch = None
        if self.delivery.preview is not None and self.preview is None:
            self.preview = PreviewPicture(
                call.image, call.pixels, call.settings.task.counts_photons
            )
            watch = self.preview.watch
        yield from call.pieces(solved, advance, watch)
        entry |= call.counts

    def __call__(self, image: Image) -> Result:
        if image.auxiliary:
            self._done += image.size
            return copied(image.pixels)
        tile, workers = self.delivery.tile, self.delivery.workers
        tiled = not fits_in_memory(image) or tile is not None or self.client is not None
        compute = partial(tiles.compute, workers=workers, client=self.client)
        call = Call(replace(self.plans[len(self.entries)], image=image), tiled, workers, compute)
        share = _TUNING_SHARE if tiled else 1
        result, info = call.solve(self._stage(image, 0, share), tile)
        settings, rest = call.record(info), self._stage(image, share, 1)
        entry = {"name": image.name, "shape": image.shape, "dtype": result.dtype.name}
        self.entries.append(entry | call.counts | {"settings": settings})
        self._done += image.size
        solved = compute(result) if tiled else [(whole(result.shape), result)]
        pieces = self._pieces(call, solved, rest, self.entries[-1])
        holes = None if call.filling is None else call.filling.holes
        return Result(pieces, result.dtype, json.dumps(settings), holes)
