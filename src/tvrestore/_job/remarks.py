"""Notes, warnings and errors on their way to an interface, which words them."""

from typing import Any, LiteralString

from .._io.problems import Note as Note
from .._messages import Message as Message
from .._messages import Setting as Setting
from .._messages import Wording as Wording
from .._warnings import heard as heard
from .._warnings import warn as warn


def note_that(template: LiteralString, *values: Any, **settings: Any) -> None:
    warn(Message(template, *values, **settings), Note)


def warn_that(template: LiteralString, *values: Any, **settings: Any) -> None:
    warn(Message(template, *values, **settings))
