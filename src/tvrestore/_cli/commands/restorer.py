"""Restore the images of one file, in memory or in tiles."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

import tvrestore

from ..._io.image import Image, Result
from ..._io.pixels import Piece, Pixels, Wrapped, extent, whole
from ..._io.problems import note, reason, warn
from ..._io.results import record
from ..._io.saving import copied
from ..._io.validity import Measured
from ..arguments import roles
from ..arguments.mask import MaskFile
from ..arguments.microscope import ComputedPsf
from ..arguments.psf import PsfSource
from ..arguments.settings import Method, Output, Resources
from ..failures import Failed
from ..report import Advance
from . import tiles
from .despike import despiked
from .gaps import Filling
from .light import Light
from .preview import PreviewPicture

Blur = PsfSource | ComputedPsf | None

IN_MEMORY = 2**24  # values: a larger image goes through in tiles
_TUNING_SHARE = 0.05  # of a tiled image's progress
_MIN_HALO = 16  # pixels around a tile, however narrow the gaps
_MIN_USEFUL_WEIGHT = 0.25  # in counts: less hardly moves a pixel by the half that rounding needs


@contextmanager
def _solving() -> Iterator[None]:
    try:
        yield
    except (ArithmeticError, TypeError, ValueError) as error:
        raise Failed(f"{reason(error)}.") from error


@dataclass
class _Task:
    """One image on its way. The solver is ``given`` its pixels, or those with repairs."""

    image: Image
    pixels: Measured
    given: Pixels
    tiled: bool
    filling: Filling | None = None
    entry: dict[str, Any] = field(default_factory=dict)


@dataclass
class Restorer:
    """Called by a writer for each image. ``total`` counts the values of them all."""

    method: Method
    blurs: list[Blur]  # for each image that is restored
    output: Output
    resources: Resources
    client: Any
    advance: Advance
    total: int
    entries: list[dict[str, Any]] = field(default_factory=list)
    preview: PreviewPicture | None = None
    _done: int = 0

    @property
    def psf(self) -> Blur:
        """That of the image which is restored next."""
        return self.blurs[len(self.entries)]

    def _report(self, image: Image, fraction: float) -> None:
        self.advance((self._done + fraction * image.size) / self.total)

    def _arguments(self, image: Image, pixels: Measured) -> dict[str, Any]:
        arguments = {**self.method.arguments, **roles.keywords(image)}
        if image.channel_axis is None:
            arguments.pop("channels", None)  # a folder may mix grey and colour
        for name in ("weight", "noise", "background") if image.classes else ():
            # One number for each of the file's channels is as good as one for each restored one.
            given, opaque = arguments.get(name), sorted({*pixels.channels, *image.classes})
            if isinstance(given, tuple) and len(given) == len(opaque):
                arguments[name] = tuple(given[opaque.index(at)] for at in pixels.channels)
        if self.psf is not None:
            arguments["psf"] = self.psf.for_image(image)
        return arguments | {
            "spacing": [image.smoothed[image.axes[axis]] for axis in arguments["axes"]],
            "dtype": self.output.dtype or pixels.dtype,
            "return_info": True,
        }

    def _task(self, image: Image, pixels: Measured, tiled: bool, noise: Any) -> _Task:
        task, method, workers = (
            _Task(image, pixels, pixels, tiled),
            self.method,
            self.resources.workers,
        )
        if method.despike:
            compute = partial(tiles.compute, workers=workers, client=self.client) if tiled else None
            with _solving():
                task.given, count = despiked(image, pixels, noise, workers, compute)
            task.entry["outliers"] = count
        if method.fills:
            marked = MaskFile(method.mask).for_image(image, pixels.shape) if method.mask else None
            task.filling = Filling(image, pixels, marked, method.max_gap)
            task.given = task.filling.pixels
        return task

    def _solve(self, task: _Task, arguments: dict[str, Any]) -> tuple[Any, Any]:
        share, everything = _TUNING_SHARE if task.tiled else 1, whole(task.pixels.shape)
        arguments["callback"] = lambda progress: self._report(task.image, share * progress.fraction)
        if task.filling is not None:
            arguments["holes"] = (
                task.filling.holes if task.tiled else task.filling.holes[everything]
            )
        solver, resources = getattr(tvrestore, self.method.function), self.resources
        with _solving():
            if not task.tiled:
                return solver(task.given[everything], workers=resources.workers, **arguments)
            # Each tile gets one thread, and --workers says how many are solved at once.
            tiling = {"chunks": resources.tile or "auto", "depth": self._depth(task)}
            return tvrestore.restore_tiled(solver, task.given, **tiling, **arguments)

    def _depth(self, task: _Task) -> Any:
        """A halo of twice a gap's width leaves no seam."""
        gap = self.method.max_gap
        return "auto" if gap is None else min(max(2 * gap, _MIN_HALO), max(task.pixels.shape))

    def _pieces(self, task: _Task, result: Any) -> Iterator[Piece]:
        image, pixels, preview, light = task.image, task.pixels, None, None
        if self.output.picture is not None and self.preview is None:
            preview = self.preview = PreviewPicture(image, pixels, self.method.counts_photons)
        if result.dtype.kind != "f" and task.filling is None:
            light = Light(image.channel_axis, len(pixels.channels))
        pieces: Any = [(whole(pixels.shape), result)]
        if task.tiled:
            pieces = tiles.compute(result, self.resources.workers, self.client)
        fraction = _TUNING_SHARE
        for window, values in pieces:
            filled = None if task.filling is None else task.filling.watch(window, values)
            if preview is not None:
                preview.watch((window, values), filled)
            if light is not None:
                light.watch(window, task.given[window], values)
            yield pixels.widened(window), pixels.completed(window, values, filled)
            fraction += (1 - _TUNING_SHARE) * math.prod(extent(window)) / math.prod(pixels.shape)
            self._report(image, fraction)
        if light is not None:
            (light.check_peaks if self.method.counts_photons else light.check)(result.dtype)
        if task.filling is not None:
            task.entry |= task.filling.outcome()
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
        arguments = self._arguments(image, pixels)
        task = self._task(image, pixels, tiled, arguments.get("noise"))
        result, info = self._solve(task, arguments)
        idle = isinstance(self.method.arguments["weight"], str) and not np.any(info.weight)
        if idle and not (task.filling or task.entry.get("outliers") or self.method.counts_photons):
            note("no noise was found, so the image is unchanged. Pass --weight to smooth it.")
        found = {"optics": self.psf.optics} if isinstance(self.psf, ComputedPsf) else {}
        function, arguments = self.method.function, self.method.recorded()
        settings = record.settings(function, arguments, image, info, tiled, **(found | task.entry))
        described = {"name": image.name, "shape": image.shape, "dtype": result.dtype.name}
        task.entry = described | task.entry | {"settings": settings}
        self.entries.append(task.entry)
        holes = None if task.filling is None else task.filling.holes
        return Result(self._pieces(task, result), result.dtype, json.dumps(settings), holes)
