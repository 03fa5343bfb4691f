"""A job's failures and warnings, as Python's own."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from ..._io.problems import BadInput, BadOutput, Exists, MissingLibrary
from ..problems import BadUsage, Failed
from ..remarks import Wording

PathLike = str | os.PathLike[str]


def _kind(error: Exception, source: PathLike | None) -> type[Exception]:
    if isinstance(error, BadInput) and source is not None and not os.path.lexists(source):
        return FileNotFoundError
    if isinstance(error, Exists):
        return FileExistsError
    if isinstance(error, Failed) and isinstance(error.__cause__, TypeError):
        return TypeError
    kinds = {BadOutput: OSError, MissingLibrary: ImportError}
    return kinds.get(type(error), ValueError)


@contextmanager
def as_builtins(source: PathLike | None = None) -> Iterator[None]:
    """``source`` is the file that a message may be about."""
    try:
        yield
    except (BadInput, BadOutput, BadUsage, Failed, MissingLibrary) as error:
        text = Wording()(error)
        raise _kind(error, source)(text if source is None else f"{source}: {text}") from error
