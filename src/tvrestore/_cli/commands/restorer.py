"""Restore the images of one file, in memory or in tiles."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import tvrestore

from ..._io.image import Image, Result
from ..._io.pixels import Piece, Wrapped, extent, whole
from ..._io.problems import note, reason, warn
from ..._io.saving import copied
from ..._io.validity import Measured
from ..arguments import roles
from ..arguments.psf import PsfSource
from ..arguments.settings import Method, Output, Resources
from ..failures import Failed
from ..report import Advance
from . import record, tiles
from .light import Light
from .preview import PreviewPicture

IN_MEMORY = 2**24  # values: a larger image goes through in tiles
_TUNING_SHARE = 0.05  # of a tiled image's progress
_MIN_USEFUL_WEIGHT = 0.25  # in counts: less hardly moves a pixel by the half that rounding needs


@dataclass
class Restorer:
    """Called by a writer for each image. ``total`` counts the values of them all."""

    method: Method
    psf: PsfSource | None
    output: Output
    resources: Resources
    client: Any
    advance: Advance
    total: int
    entries: list[dict[str, Any]] = field(default_factory=list)
    preview: PreviewPicture | None = None
    _done: int = 0

    def _report(self, image: Image, fraction: float) -> None:
        self.advance((self._done + fraction * image.size) / self.total)

    def _solve(self, image: Image, pixels: Measured, tiled: bool) -> tuple[Any, Any]:
        arguments = {**self.method.arguments, **roles.keywords(image)}
        if image.channel_axis is None:
            arguments.pop("channels", None)  # a folder may mix grey and colour
        for name in ("weight", "noise") if image.classes else ():
            # One number for each of the file's channels is as good as one for each restored one.
            given, opaque = arguments.get(name), sorted({*pixels.channels, *image.classes})
            if isinstance(given, tuple) and len(given) == len(opaque):
                arguments[name] = tuple(given[opaque.index(at)] for at in pixels.channels)
        if self.psf is not None:
            arguments["psf"] = self.psf.for_image(image)
        share = _TUNING_SHARE if tiled else 1
        arguments |= {
            "spacing": [image.smoothed[image.axes[axis]] for axis in arguments["axes"]],
            "dtype": self.output.dtype or pixels.dtype,
            "callback": lambda progress: self._report(image, share * progress.fraction),
            "return_info": True,
        }
        solver, resources = getattr(tvrestore, self.method.function), self.resources
        try:
            if not tiled:
                return solver(pixels[whole(pixels.shape)], workers=resources.workers, **arguments)
            # Each tile gets one thread, and --workers says how many are solved at once.
            chunks = resources.tile or "auto"
            return tvrestore.restore_tiled(solver, pixels, chunks=chunks, **arguments)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise Failed(f"{reason(error)}.") from error

    def _pieces(self, image: Image, pixels: Measured, result: Any, tiled: bool) -> Iterator[Piece]:
        preview = None
        if self.output.picture is not None and self.preview is None:
            preview = self.preview = PreviewPicture(image, pixels)
        pieces: Any = [(whole(pixels.shape), result)]
        if tiled:
            pieces = tiles.compute(result, self.resources.workers, self.client)
        fraction = _TUNING_SHARE
        light = (
            None if result.dtype.kind == "f" else Light(image.channel_axis, len(pixels.channels))
        )
        for window, values in pieces:
            if preview is not None:
                preview.watch((window, values))
            if light is not None:
                light.watch(window, pixels[window], values)
            yield pixels.widened(window), pixels.completed(window, values)
            fraction += (1 - _TUNING_SHARE) * math.prod(extent(window)) / math.prod(pixels.shape)
            self._report(image, fraction)
        if light is not None:
            light.check(result.dtype)
        self._done += image.size

    def _check_weight(self, dtype: np.dtype[Any]) -> None:
        weight = self.method.arguments["weight"]
        small = not isinstance(weight, str) and 0 < np.max(weight) < _MIN_USEFUL_WEIGHT
        if small and dtype.kind != "f" and self.psf is None:
            warn(
                f"--weight is in the file's own values, so {np.max(weight):g} changes next to "
                f"nothing. For a weight on a scale of 0 to 1, multiply it by {np.iinfo(dtype).max}."
            )

    def __call__(self, image: Image) -> Result:
        if image.auxiliary:
            self._done += image.size
            return copied(image.pixels)
        self._check_weight(image.pixels.dtype)
        tiled = image.size > IN_MEMORY or self.resources.tile is not None or self.client is not None
        if not tiled:
            image = replace(image, pixels=Wrapped(image.pixels[whole(image.shape)]))
        pixels = Measured(image)
        result, info = self._solve(image, pixels, tiled)
        if isinstance(self.method.arguments["weight"], str) and not np.any(info.weight):
            note("no noise was found, so the image is unchanged. Pass --weight to smooth it.")
        settings = record.settings(self.method, image, info, tiled)
        described = {"name": image.name, "shape": image.shape, "dtype": result.dtype.name}
        self.entries.append(described | {"settings": settings})
        pieces = self._pieces(image, pixels, result, tiled)
        return Result(pieces, result.dtype, json.dumps(settings))
