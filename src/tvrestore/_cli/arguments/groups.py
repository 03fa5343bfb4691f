"""Options that several commands share, each group written once."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..._job.settings import Delivery, Settings
from . import options as o
from . import values


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each parameter that is a dataclass, in that parameter's place."""
    groups = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        kind: Any = parameter.annotation
        if dataclasses.is_dataclass(kind):
            groups[name] = parameter.annotation
            flat += inspect.signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def flattened(**given: Any) -> None:
        built = {
            name: group(**{each.name: given.pop(each.name) for each in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**built, **given)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
    flattened.__dict__["__signature__"] = signature
    flattened.__annotations__ = {each.name: each.annotation for each in flat}
    return flattened


@dataclass(frozen=True)
class SolverOptions:
    noise: o.Noise = None
    eps: o.Eps = None
    max_iter: o.MaxIter = None
    option: o.Own = None

    def arguments(self, function: str, weight: str, **own: Any) -> dict[str, Any]:
        """The keywords of a public function that were set. Not every function has ``own``."""
        arguments = {
            "weight": values.weight(weight),
            "noise": values.noise(self.noise),
            "eps": self.eps,
            "max_num_iter": self.max_iter,
            **own,
        }
        arguments = {name: value for name, value in arguments.items() if value is not None}
        return arguments | values.own_options(function, self.option or ())


@dataclass(frozen=True)
class FileOptions:
    inputs: o.Inputs
    target: o.Target
    axes: o.AxisNames = None
    smooth: o.Smooth = None
    spacing: o.Spacing = None
    nodata: o.Nodata = None
    stack: o.Stack = False
    format: o.Format = None
    preview: o.Preview = None
    overwrite: o.Overwrite = False
    workers: o.Workers = None
    tile: o.Tile = None
    scheduler: o.Scheduler = None
    as_json: o.Json = False
    quiet: o.Quiet = False

    def settings(self, function: str, **more: Any) -> Settings:
        return Settings(
            function=function,
            axes=self.axes,
            smooth=self.smooth,
            spacing=values.spacing(self.spacing),
            nodata=self.nodata,
            stack=self.stack,
            **more,
        )

    def delivery(self) -> Delivery:
        return Delivery(**{a.name: getattr(self, a.name) for a in dataclasses.fields(Delivery)})


@dataclass(frozen=True)
class OpticsOptions:
    kind: o.Kind = None
    na: o.Aperture = None
    wavelength: o.Wavelength = None
    excitation: o.Excitation = None
    pixel_size: o.PixelSize = None
    z_step: o.ZStep = None
    immersion: o.Immersion = None
    medium: o.Medium = None
    depth: o.Depth = None
    z_direction: o.ZDirection = None
    pinhole: o.Pinhole = None
    sheet_thickness: o.SheetThickness = None

    def microscope(self) -> dict[str, Any]:
        given = {
            name: value for name, value in dataclasses.asdict(self).items() if value is not None
        }
        for name in given.keys() & {"wavelength", "excitation", "pinhole"}:
            given[name] = values.for_channels(name, given[name])
        for name in given.keys() & {"kind", "z_direction"}:
            given[name] = given[name].value
        return given
