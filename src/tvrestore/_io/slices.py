"""A folder of numbered slices, as one volume."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._messages import Message
from .image import Document, Extra, Image, Kind
from .pixels import Pixels, Window, Wrapped
from .problems import BadInput, warn

Reader = Callable[[Path], Document]


def _series(paths: list[Path], number: str) -> dict[Decimal, Path]:
    groups = defaultdict(list)
    for path in paths:
        parts = re.split(f"({number})", path.stem)
        values = [Decimal(part.replace(",", ".")) for part in parts[1::2]]
        groups[(*parts[::2], path.suffix.lower())].append((values, path))
    series = [sorted(group) for group in groups.values() if len(group) > 1]
    if not series:
        raise BadInput("holds no numbered slices, such as z1.tif, z2.tif and so on.")
    columns = zip(*(numbers for numbers, _ in series[0]), strict=True)
    varying = [column for column in columns if len({*column}) > 1]
    if len(series) > 1 or len(varying) != 1 or len({*varying[0]}) < len(series[0]):
        raise BadInput(
            f"holds more than one series of slices, from {series[0][0][1].name} to "
            f"{series[-1][-1][1].name}. Give each channel or time point a folder of its own."
        )
    return dict(zip(varying[0], (path for _, path in series[0]), strict=True))


def _is_even(numbers: Iterable[Decimal]) -> bool:
    return len({high - low for low, high in itertools.pairwise(numbers)}) == 1


def numbered(paths: Iterable[Path]) -> dict[Decimal, Path]:
    """The files whose names differ in one number alone, in the order of that number.

    In "z0.15" that may be a position, and in "cell1.15" a count. Even steps tell which.
    """
    paths, readings, errors = list(paths), [], []
    for number in "[0-9]+", "[0-9]+(?:[.,][0-9]+)?":
        try:
            readings.append(_series(paths, number))
        except BadInput as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    readings = [each for each in readings if len(each) == max(map(len, readings))]
    readings = [each for each in readings if _is_even(each)] or readings
    if list(readings[0].values()) != list(readings[-1].values()):
        raise BadInput(
            f"holds slices, such as {paths[0].name}, whose order depends on whether their numbers "
            "have decimals. Give all their numbers as many digits."
        )
    return readings[0]


class _Stack(Pixels):
    """A slice that can only be decoded whole is held as its path, and read again when needed."""

    def __init__(self, slices: list[Pixels | Path], like: Pixels, read: Reader) -> None:
        chunks = like.chunks and (1, *like.chunks)
        super().__init__((len(slices), *like.shape), like.dtype, chunks)
        self._slices, self._read = slices, read

    def read(self, window: Window) -> NDArray[Any]:
        planes = []
        for each in self._slices[window[0]]:
            pixels = self._read(each).images[0].pixels if isinstance(each, Path) else each
            planes.append(pixels[window[1:]].copy())  # a view would keep the whole slice alive
        return (np.ma.stack if any(map(np.ma.isMaskedArray, planes)) else np.stack)(planes)


def _layout(image: Image) -> str:
    return f"{image.axes} {image.shape} of {image.pixels.dtype}"


def _check(document: Document, first: Document) -> None:
    image, like, name = document.images[0], first.images[0], document.path.name
    if len(document.images) > 1 or {*image.axes} - {*"CYXS"}:
        raise BadInput(Message("holds {0}, which is more than one slice. {stack:Omit}.", name))
    if _layout(image) != _layout(like):
        raise BadInput(
            f"holds slices that differ: {first.path.name} is {_layout(like)}, and {name} is "
            f"{_layout(image)}."
        )
    if image.scale != like.scale or str(image.nodata) != str(like.nodata):
        warn(f"the slices differ in pixel size or nodata. Those of {first.path.name} are used.")


def _warn_of_gaps(numbers: list[Decimal]) -> None:
    pairs = list(itertools.pairwise(numbers))
    step = min(high - low for low, high in pairs)
    if gaps := [f"{low} to {high}" for low, high in pairs if high - low > step]:
        warn(f"the slices' numbers jump from {', '.join(gaps[:5])}. They are stacked without gaps.")


def stacked(folder: Path, files: list[Path], others: list[Path], read: Reader) -> Document:
    """The numbered ``files`` along Z. The rest of them, and the ``others``, are reported."""
    paths, first = numbered(files), None
    slices: list[Pixels | Path] = []
    extras: dict[Extra, object] = {}
    for path in paths.values():
        try:
            document = read(path)
        except BadInput as error:
            raise BadInput(Message("holds {0}, which {1}", path.name, error)) from error
        first = first or document
        _check(document, first)
        pixels = document.images[0].pixels
        slices.append(path.absolute() if isinstance(pixels, Wrapped) else pixels)
        extras |= {**document.extras, **dict.fromkeys(document.losses)}
    assert first is not None
    _warn_of_gaps(list(paths))
    rest = sorted({*files, *others} - {*paths.values()})
    extras |= dict.fromkeys(("the folder's other files", each.name) for each in rest)
    image = first.images[0]
    pixels = _Stack(slices, image.pixels, read)
    image = replace(image, pixels=pixels, axes="Z" + image.axes, name="", levels=(), native=None)
    return Document(folder, Kind.SLICES, (image,), extras, members=tuple(paths.values()))
