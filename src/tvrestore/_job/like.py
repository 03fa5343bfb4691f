"""The settings that an earlier output has recorded, to restore other images alike."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tvrestore

from .._io import formats
from .._io.image import WITHOUT_RECORD, Image
from .._io.problems import BadInput, listed, note, reason, warn
from .._io.validity import Measured
from .._messages import Message
from .._warnings import heard
from . import channels, record
from .blur.microscope import micrometres
from .problems import BadUsage
from .settings import COMMON, OF_THE_FILE, OPTICS, TASKS, TUNED, Settings, own_keywords

Record = dict[str, Any]

_SWITCHES = "prepare_psf", "despike", "max_gap", "only", "outliers"
_FILES = "psf", "mask"
_VOXEL = {"pixel_size": "X", "z_step": "Z"}
_SAME_SPACING = 0.02


def _in_json(path: Path) -> list[Any]:
    """A record by itself, or those of the first file in what ``--json`` printed."""
    try:
        found = json.loads(path.read_bytes(), parse_constant=str)
        files = [each["images"] for each in found.get("files", ()) if each.get("images")]
        return [image["settings"] for image in files[0]] if files else [found]
    except OSError as error:
        raise BadInput(f"cannot be read: {reason(error)}.") from error
    except ValueError as error:
        raise BadInput(f"is not JSON: {reason(error)}.") from error
    except (AttributeError, KeyError, TypeError):
        return []


def records(path: Path) -> list[Record]:
    """One for each image that was restored."""
    if path.suffix.lower() == ".json":
        found = _in_json(path)
    else:
        with heard(lambda remark: None), formats.released():
            document = formats.read(path)
        if document.kind in WITHOUT_RECORD:
            raise BadInput(Message("has no place for settings. Give a .json file from {json}."))
        found = [record.parsed(image.record) for image in document.images if not image.auxiliary]
    return [each for each in found if isinstance(each, dict) and "function" in each]


def _value(value: Any) -> Any:
    """From JSON's types back to an argument's."""
    if isinstance(value, list):
        return tuple(map(_value, value))
    return float(value) if value in ("nan", "inf", "-inf") else value


def _model(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_model, value))
    if not isinstance(value, dict):
        return value
    known = {field.name for field in dataclasses.fields(tvrestore.NoiseModel)}
    return tvrestore.NoiseModel(**{name: _value(value[name]) for name in known & value.keys()})


def tuned(info: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that repeat a record's choices, but for the background.

    That is the level of one image's empty space. In a dimmer image it would erase objects.
    """
    names = (name for name in TUNED if name != "background" and info.get(name))
    found = {name: (_model if name == "noise" else _value)(info[name]) for name in names}
    return {name: each[0] if len(each) == 1 else each for name, each in found.items()}


def _stated(used: Mapping[str, Any]) -> dict[str, Any]:
    """A channel's optics, without those that were only assumed."""
    assumed = used.get("assumed", ())
    return {name: None if name in assumed else used.get(name) for name in ("channel", *OPTICS)}


@dataclass(frozen=True)
class _Earlier:
    """One image's record, in the types of settings."""

    function: str
    arguments: dict[str, Any]
    own: dict[str, Any]  # of the job, and not of the function
    tuned: dict[str, Any]
    given: dict[str, Any]
    axes: str
    spacing: dict[str, float]
    nodata: float | None
    optics: list[dict[str, Any]]

    @classmethod
    def of(cls, found: Record) -> "_Earlier":
        function, asked = found["function"], dict(found["arguments"])
        newer = found["version"] != record.VERSION or function not in TASKS
        own = {name: asked.pop(name) for name in (*_SWITCHES, *_FILES, "region") if name in asked}
        if newer or asked.keys() - {*COMMON, *own_keywords(function)}:
            raise BadInput(f"was written by {found.get('software')}. Update to read its settings.")
        return cls(
            function,
            {name: (_model if name == "noise" else _value)(each) for name, each in asked.items()},
            {name: _value(each) for name, each in own.items()},
            tuned(found["info"]),
            {name: _value(each) for name, each in found.get("given", {}).items()},
            str(found["axes"]),
            dict(zip(found["smooth"], map(float, found["spacing"]), strict=True)),
            _value(found["nodata"]),
            [_stated(each) for each in found.get("optics", ())],
        )

    def _axes(self, image: Image) -> str | None:
        """Its names for the axes of an image that has none."""
        unnamed = image.guessed or {*image.axes} & {*"QI"}
        if not unnamed or len(self.axes) != len(image.axes):
            return None
        pairs = list(zip(image.axes, self.axes, strict=True))
        named = "".join(old if new in "QI" or old in "SC" else new for old, new in pairs)
        fits = all(old in "QI" or old == new or {old, new} == {*"SC"} for old, new in pairs)
        return named if fits and named != image.axes and {*named} & {*"ZC"} else None

    def of_image(self, image: Image, axes: str | None) -> dict[str, Any]:
        """What was said of the earlier image, and else what this one, with ``axes``, lacks."""
        found: dict[str, Any] = {"axes": self._axes(image), "smooth": "".join(self.spacing)}
        found |= {"nodata": self.nodata} if image.nodata is None else {}
        found |= {name: self.given[name] for name in OF_THE_FILE if name in self.given}
        axes = (axes or found["axes"] or image.axes).upper()
        if {*found["smooth"].upper()} - {*axes}:
            raise BadUsage.saying(
                "the image has the axes {0}, and that of {like} was restored along {1}.",
                axes,
                "".join(self.spacing),
            )
        lacks = "spacing" not in found and not self.spacing.keys() <= image.scale.keys()
        if lacks and len({*self.spacing.values()}) > 1 and not self.optics:
            found["spacing"] = tuple(self.spacing[axis] for axis in found["smooth"].upper())
        return found

    def microscope(self, image: Image) -> dict[str, Any]:
        """The optics that were used. An image keeps the voxel and the way of Z that it states."""
        found = {name: tuple(each[name] for each in self.optics) for name in OPTICS}
        found = {name: each[0] if len({*each}) == 1 else each for name, each in found.items()}
        own = [name for name, axis in _VOXEL.items() if micrometres(image, axis)]
        own += ["z_direction"] if any(each.z_direction for each in image.optics) else []
        kept = (name for name in found if name in self.given or name not in own)
        return {name: found[name] for name in kept if found[name] is not None}


@dataclass(frozen=True)
class Like:
    """An earlier output. Whatever the user says takes the place of what it has recorded."""

    path: Path
    images: list[_Earlier]

    @classmethod
    def read(cls, path: Path) -> "Like":
        try:
            if not (found := records(path)):
                raise BadInput("holds no settings. Give an output of tvrestore.")
            try:
                return cls(path, [_Earlier.of(each) for each in found])
            except (AttributeError, KeyError, TypeError, ValueError) as error:
                raise BadInput(f"holds settings that are damaged: {reason(error)}.") from error
        except BadInput as error:
            raise BadInput(Message("{like} {0}", error, like=str(path))) from error

    @property
    def function(self) -> str:
        return self.images[0].function

    def _beside(self, name: str) -> str:
        """A file was named from where the earlier run was started, which may have moved."""
        places = Path(name), self.path.parent / name, self.path.parent / Path(name).name
        return next((str(place) for place in places if os.path.exists(place)), name)

    def for_all(self, settings: Settings) -> Settings:
        """With what does not depend on the image."""
        if settings.function != self.function:
            raise BadUsage.saying(
                "{like} was made by {0}, not by {1}.",
                self.function,
                settings.function,
                like=str(self.path),
            )
        own = dict(self.images[0].own)
        if own.pop("region", None):
            warn(f"{self.path} was restored only within a mask in napari, which is left out.")
        if settings.psf is not None or settings.optics:
            own = {name: value for name, value in own.items() if "psf" not in name}
        if isinstance(own.get("psf"), str):
            own["psf"] = self._beside(own["psf"])
        if "mask" in own and settings.mask is None:
            own["mask"] = Path(self._beside(str(own["mask"])))
            note(f"the holes are those of the mask {own['mask']}, as for {self.path}.")
        own["dtype"] = self.images[0].given.get("dtype")
        return replace(settings, **{k: v for k, v in own.items() if not getattr(settings, k)})

    def _earlier(self, index: int, count: int) -> _Earlier:
        return self.images[index if len(self.images) == count else 0]

    def for_image(self, settings: Settings, image: Image, index: int, count: int) -> Settings:
        """For one of a file's ``count`` images."""
        if len(self.images) not in (1, count):
            note(f"{self.path} holds {len(self.images)} images. The settings are the first one's.")
        earlier = self._earlier(index, count)
        retuned = isinstance(settings.arguments.get("weight"), str)
        kept = {k: v for k, v in earlier.tuned.items() if not (retuned or k in settings.arguments)}
        arguments = {**earlier.arguments, **settings.arguments}
        stated = earlier.of_image(image, settings.axes) if settings.smooth is None else {}
        stated = {name: each for name, each in stated.items() if getattr(settings, name) is None}
        optics = {} if settings.psf is not None else earlier.microscope(image)
        return replace(
            settings,
            arguments=arguments,
            tuned=kept,
            optics=optics | dict(settings.optics),
            **stated,
        )

    def compare(self, images: list[Image]) -> None:
        """Warn of planned images that the same numbers do not treat alike."""
        for index, image in enumerate(images):
            self._compare(image, self._earlier(index, len(images)))

    def _compare(self, planned: Image, earlier: _Earlier) -> None:
        own = {a: size / min(planned.smoothed.values()) for a, size in planned.smoothed.items()}
        finest = min(earlier.spacing.values())
        if own.keys() != earlier.spacing.keys():
            theirs = "".join(earlier.spacing)
            warn(f"it is restored along {''.join(own)}, and {self.path} was along {theirs}.")
        for axis in own.keys() & earlier.spacing.keys():
            if not math.isclose(own[axis], earlier.spacing[axis] / finest, rel_tol=_SAME_SPACING):
                warn(f"its voxels have other proportions than those of {self.path}.")
        names = [channels.names(planned)[at] for at in Measured(planned).channels]
        before = [each["channel"] for each in earlier.optics]
        if len(before) == len(names) and any(before) and any(names) and before != names:
            warn(f"its channels are {listed(names)}, and those of {self.path} {listed(before)}.")
