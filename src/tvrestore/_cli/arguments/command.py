"""A command from a list of options, each of which is declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ..._job.remarks import heard
from ..report import Report
from ..wording import flag

NEEDED = inspect.Parameter.empty


@dataclass(frozen=True)
class Option:
    """Its ``name`` is the keyword in Python. ``parse`` makes the value of that from typer's."""

    name: str
    type: Any
    metavar: str | None
    help: str
    default: Any = None
    parse: Callable[[Any], Any] = lambda value: value
    min: float | None = None
    positional: bool = False

    def parameter(self) -> inspect.Parameter:
        # Whether an input can be read is found out in its turn, so that it stops no other.
        shared: Any = {"metavar": self.metavar, "help": self.help, "readable": False}
        info = typer.Option(flag(self.name), show_default=False, min=self.min, **shared)
        typed = Annotated[self.type, typer.Argument(**shared) if self.positional else info]  # type: ignore[name-defined]
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(self.name, kind, default=self.default, annotation=typed)


def with_options(*options: Option, notes_compiling: bool = True) -> Callable[[Any], Any]:
    """For a function that takes the `Report`, and as keywords the options that were typed."""

    def decorate(function: Any) -> Any:
        def command(context: typer.Context, json: bool, quiet: bool = False, **given: Any) -> None:
            with Report(json, quiet).command(notes_compiling) as report:
                sources: Any = {name: context.get_parameter_source(name) for name in given}
                typed = (
                    o for o in options if o.name in given and sources[o.name].name != "DEFAULT"
                )
                with heard(report.doubts.append):
                    parsed = {each.name: each.parse(given[each.name]) for each in typed}
                function(report, **parsed)

        parameters = [inspect.signature(command).parameters["context"]]
        parameters += [option.parameter() for option in options]
        command.__dict__["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        command.__name__, command.__doc__ = function.__name__, function.__doc__
        return command

    return decorate
