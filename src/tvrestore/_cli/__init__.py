"""The ``tvrestore`` command. Nothing heavy is imported until a command runs."""

import contextlib
import io
import os
import signal
import sys
import threading
from types import FrameType
from typing import Any

from .arguments.wildcards import with_home
from .failures import Exit, Terminated


def _terminate(number: int, frame: FrameType | None) -> None:
    if number != signal.SIGTERM:  # a closed terminal sends it twice, and the cleaning must finish
        signal.signal(number, signal.SIG_IGN)
    raise Terminated


def _interrupt_again(unraisable: Any) -> None:
    """Python drops an exception that arrives in a finaliser, or in a callback from LLVM."""
    if not isinstance(unraisable.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(unraisable)
        return
    number = signal.SIGTERM if isinstance(unraisable.exc_value, Terminated) else signal.SIGINT
    threading.Timer(0.05, signal.raise_signal, [number]).start()


def main() -> None:
    """Run the command line, and exit."""
    from .app import app

    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # a name that the terminal cannot show is no error
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, _terminate)
    hangup = getattr(signal, "SIGHUP", None)
    if hangup is not None and signal.getsignal(hangup) != signal.SIG_IGN:  # as nohup has it
        signal.signal(hangup, _terminate)
    sys.unraisablehook = _interrupt_again
    try:
        app(with_home(sys.argv[1:]), prog_name="tvrestore", windows_expand_args=False)
    except SystemExit as stop:
        if stop.code in (Exit.INTERRUPTED, Exit.TERMINATED):
            # All is cleaned up, and an ordinary exit would wait for the tiles still being solved.
            with contextlib.suppress(OSError):
                sys.stdout.flush()
                sys.stderr.flush()
            os._exit(stop.code)
        raise
