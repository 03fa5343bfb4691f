"""The call of a public function on one image: whole, in tiles, or on a window of it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import tvrestore

from .._io.image import Image
from .._io.pixels import Piece, Pixels, Window, Wrapped, extent, whole
from .._io.validity import Measured
from .._warnings import heard
from . import channels, despike, mask, record, roles
from .blur.microscope import ComputedPsf
from .gaps import Filling
from .light import Light, is_faint
from .plan import Plan
from .problems import Failed, refusals_as
from .remarks import Message, note_that, warn_that
from .settings import TUNED
from .tiles import Compute

Advance = Callable[[float], object]  # is told the share that is done, and may raise to cancel
Watcher = Callable[[Piece, NDArray[np.bool_] | None], None]

IN_MEMORY = 2**24  # values: a larger image goes through in tiles
_MIN_HALO = 16  # pixels around a tile, however narrow the gaps
_MIN_USEFUL_WEIGHT = 0.25  # in counts: less hardly moves a pixel by the half that rounding needs


def fits_in_memory(image: Image) -> bool:
    return image.size <= IN_MEMORY


def tuned_arguments(info: tvrestore.Info, strength: float = 1.0) -> dict[str, Any]:
    """Those that leave nothing to tune, with the smoothing times ``strength``."""
    tuned = {name: getattr(info, name) for name in TUNED if getattr(info, name) is not None}
    if info.blend is not None and strength != 1:  # the weight reaches only the Wiener's pilot
        tuned["strength"] = strength
    weight = np.multiply(info.weight, strength).tolist()
    return tuned | {"weight": tuple(weight) if isinstance(weight, list) else weight}


def _within(noise: Any, spans: list[tuple[slice, int]]) -> Any:
    """A noise model, or one for each channel, whose field is that of a window in the image."""
    if isinstance(noise, tuple):
        return tuple(_within(model, spans) for model in noise)
    if not getattr(noise, "field", None):
        return noise
    field = []
    for (p, q, r), (span, length) in zip(noise.field, spans, strict=True):
        middle, half = (span.start + span.stop) / length - 1, (span.stop - span.start) / length
        field.append((p + (q + r * middle) * middle, (q + 2 * r * middle) * half, r * half * half))
    return replace(noise, field=field)


class Call:
    """A plan's arrays and arguments. Unless it is ``tiled``, the image is read at once.

    Outliers of a tiled image are found now if there is a way to ``compute`` tiles, and otherwise
    as each tile is needed.

    Attributes
    ----------
    pixels : Measured
        The channels that are restored. Windows are in these, and hold them all.
    given : Pixels
        The same as the function gets them: with repairs, or with the holes hidden.
    counts : dict
        How many pixels were repaired, filled and left, as far as is known yet.
    """

    def __init__(
        self, plan: Plan, tiled: bool, workers: int | None = None, compute: Compute | None = None
    ) -> None:
        image, self.settings = plan.image, plan.settings
        if not tiled:
            image = replace(image, pixels=Wrapped(image.pixels[whole(image.shape)]))
        self.plan, self.image, self.tiled, self._workers = plan, image, tiled, workers
        self.pixels = Measured(image)
        self.given: Pixels = self.pixels
        self.dtype = np.dtype(self.settings.result_type or self.pixels.dtype)
        self.counts: dict[str, int] = {}
        self._faint = False
        self._check_weight()
        self.kernels, self.keywords = plan.kernels(), self._keywords()
        region = self.settings.region
        self.region = None if region is None else mask.marked(region, image)
        # A tuned model is that of an image without its outliers, so it is not the one to find them.
        self.stated_noise = channels.for_restored(self.settings.arguments.get("noise"), image)
        outliers = despike.Outliers(image, self.pixels, self.stated_noise, self.region, tiled)
        with refusals_as(Failed):
            if self.settings.despike:
                self.given, count = outliers.repaired(workers, compute)
                self.counts |= {} if count is None else {"outliers": count}
            self.filling = self._filling(outliers) if self.settings.task.fills else None
        self.given = self.given if self.filling is None else self.filling.pixels
        was_measured = self.stated_noise is None or isinstance(self.settings.weight, str)
        if "noise" in self.settings.tuned and was_measured:
            self.keywords["noise"] = self._with_own_padding(self.keywords["noise"])

    def _check_weight(self) -> None:
        weight, dtype = self.settings.weight, self.pixels.dtype
        numbers = np.ravel(weight) if np.asarray(weight).dtype.kind in "iuf" else ()
        small = 0 < (largest := max(numbers, default=0)) < _MIN_USEFUL_WEIGHT
        if small and dtype.kind in "iu" and not self.settings.task.blurs:
            warn_that(
                "{weight} is in the file's own values, so {0:g} changes next to nothing. For a "
                "weight on a scale of 0 to 1, multiply it by {1}.",
                largest,
                np.iinfo(dtype).max,
            )

    def _keywords(self) -> dict[str, Any]:
        image, settings = self.image, self.settings
        keywords = {"weight": settings.weight, **settings.arguments, **settings.tuned}
        keywords |= roles.keywords(image)
        if image.channel_axis is None:
            keywords.pop("channels", None)  # a folder may mix grey and colour
        for name, value in keywords.items():
            if channels.is_per_channel(name, value):
                keywords[name] = channels.for_restored(value, image)
        spacing = tuple(image.smoothed[image.axes[axis]] for axis in keywords["axes"])
        return keywords | {"spacing": spacing, "dtype": self.dtype.name}

    def _with_own_padding(self, noise: Any) -> Any:
        """Another image's noise models, with the values that mean padding or saturation here."""
        image: Any = self.given if self.tiled else self.given[whole(self.given.shape)]
        with heard(lambda remark: None), refusals_as(Failed):
            own = record.as_list(tvrestore.estimate_noise(image, **roles.keywords(self.image)))
        models = noise if isinstance(noise, tuple) else (noise,) * len(own)
        if len(models) != len(own):
            return noise  # which the function refuses
        pairs = zip(models, own, strict=True)
        models = tuple(replace(model, unmeasured=found.unmeasured) for model, found in pairs)
        return models[0] if self.image.channel_axis is None else models

    def _filling(self, outliers: despike.Outliers) -> Filling:
        settings = self.settings
        marked = None if settings.mask is None else mask.marked(settings.mask, self.image)
        if settings.outliers is not None:
            marked = outliers.marked(settings.outliers)
        return Filling(self.image, self.given, marked, settings.max_gap)

    @property
    def depth(self) -> Any:
        """The halo of a tile. One of twice a gap's width leaves no seam."""
        gap = self.settings.max_gap
        return "auto" if gap is None else min(max(2 * gap, _MIN_HALO), max(self.pixels.shape))

    def _run(self, function: Any, arrays: Mapping[str, Any], advance: Advance, **more: Any) -> Any:
        keywords = {**self.keywords, **arrays, **more, "return_info": True}
        if self.kernels:
            keywords["psf"] = self.kernels if len(self.kernels) > 1 else self.kernels[0]
        with refusals_as(Failed):
            return function(
                keywords.pop("image"), **keywords, callback=lambda now: advance(now.fraction)
            )

    def _arrays(self) -> dict[str, Pixels]:
        holes = None if self.filling is None else self.filling.holes
        arrays = {"image": self.given, "holes": holes, "mask": self.region}
        return {name: pixels for name, pixels in arrays.items() if pixels is not None}

    def _lazily(self, advance: Advance, **more: Any) -> tuple[Any, tvrestore.Info]:
        function = partial(tvrestore.restore_tiled, getattr(tvrestore, self.settings.function))
        result, info = self._run(function, self._arrays(), advance, **more)
        return result, info

    def tune(self, advance: Advance) -> tvrestore.Info:
        """What the function would choose for the whole image. Only a sample of it is read."""
        return self._lazily(advance, eps=0, max_num_iter=1, depth=0)[1]

    def solve(
        self, advance: Advance, chunks: Any = None, **tuned: Any
    ) -> tuple[Any, tvrestore.Info]:
        """The function's own result. It is lazy, and in these ``chunks``, if the call is tiled."""
        if self.tiled:  # each tile gets one thread, and the workers solve several at once
            result, info = self._lazily(advance, chunks=chunks or "auto", depth=self.depth, **tuned)
        else:
            everything = whole(self.pixels.shape)
            result, info = self.solve_part(everything, self.read(everything), advance, **tuned)
        self._faint = bool(np.any(info.weight)) and is_faint(info.noise)
        idle = isinstance(self.settings.weight, str) and not np.any(info.weight)
        busy = self.filling or self.counts.get("outliers") or self.settings.task.counts_photons
        if idle and not busy:
            finer = Message(" To smooth out steps of 1, also {dtype:give}.", dtype="float32")
            note_that(
                "no noise was found{0}, so the image is unchanged. {weight:Give} to smooth it.{1}",
                " in the image that lends its settings" if self.settings.tuned else "",
                "" if self.dtype.kind == "f" else finer,
            )
        return result, info

    def narrowed(self, window: Window) -> Window:
        """For a window in the image, which may lack its last axes, that in ``pixels``."""
        parts = [*window, *whole(self.pixels.shape)[len(window) :]]
        if (axis := self.image.channel_axis) is not None:
            parts[axis] = slice(0, self.pixels.shape[axis])
        return tuple(parts)

    def read(self, window: Window) -> dict[str, NDArray[Any]]:
        """What `solve_part` needs of a window."""
        return {name: pixels[window] for name, pixels in self._arrays().items()}

    def solve_part(
        self, window: Window, arrays: Mapping[str, Any], advance: Advance, **tuned: Any
    ) -> tuple[Any, tvrestore.Info]:
        if "noise" in tuned and window != whole(self.pixels.shape):
            spans = [(window[axis], self.pixels.shape[axis]) for axis in self.keywords["axes"]]
            tuned["noise"] = _within(tuned["noise"], spans)
        function = getattr(tvrestore, self.settings.function)
        result, info = self._run(function, arrays, advance, workers=self._workers, **tuned)
        return result, info

    def completed(self, window: Window, values: NDArray[Any]) -> NDArray[Any]:
        """A window of the function's result, with the channels and the nodata that it lacks."""
        filled = None if self.filling is None else self.filling.filled(window, values)
        return self.pixels.completed(window, values, filled)

    def pieces(
        self, solved: Iterable[Piece], advance: Advance, watch: Watcher | None = None
    ) -> Iterator[Piece]:
        """All of the function's result, `completed`. At its end come the remarks on it."""
        pixels, light, done = self.pixels, None, 0
        if self.dtype.kind != "f" and self.filling is None:
            light = Light(self.image.channel_axis, len(pixels.channels))
        for window, values in solved:
            filled = None if self.filling is None else self.filling.watch(window, values)
            if watch is not None:
                watch((window, values), filled)
            if light is not None:
                light.watch(window, self.given[window], values)
            yield pixels.widened(window), pixels.completed(window, values, filled)
            done += math.prod(extent(window))
            advance(done / math.prod(pixels.shape))
        if light is not None and self.settings.task.counts_photons:
            light.check_peaks(self.dtype)
        elif light is not None:
            light.check(self.dtype, self._faint)
        if self.filling is not None:
            self.counts |= self.filling.outcome()

    def assembled(self, result: NDArray[Any]) -> NDArray[Any]:
        """The one piece of a call that is not tiled."""
        ((_, values),) = self.pieces([(whole(result.shape), result)], lambda share: None)
        return values

    def record(
        self, info: tvrestore.Info, stored: Image | None = None, **changed: Any
    ) -> dict[str, Any]:
        """The settings record, for the image as it is ``stored``, with ``changed`` arguments."""
        settings = self.settings
        stated = {"given": settings.given(), "like": settings.like, "tuned_on": settings.tuned_on}
        found: Any = {k: v for k, v in (stated | {"copied": self.image.copied}).items() if v}
        if isinstance(self.plan.blur, ComputedPsf):
            found["optics"] = self.plan.blur.optics
        if "outliers" in self.counts:
            found["outliers"] = self.counts["outliers"]
        asked = settings.function, settings.recorded() | changed
        return record.settings(*asked, stored or self.image, info, self.tiled, **found)
