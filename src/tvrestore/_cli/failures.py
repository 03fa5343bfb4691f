"""The exit codes, and the failures that the command line raises itself."""

from .._job.problems import BadUsage, Exit, Terminated

__all__ = ["BadUsage", "Exit", "Terminated"]
