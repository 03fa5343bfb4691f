"""Whether an output that exists is the one that a run would write."""

import os
import time
from pathlib import Path

import numpy as np

from ..._io import formats
from ..._io.image import WITHOUT_RECORD, Document
from ..._io.problems import BadInput
from .. import like, record
from ..settings import Settings
from .batch import FileJob


def recorded(target: Path) -> list[like.Record]:
    try:
        return like.records(target)
    except BadInput:
        return []


def _changed(path: Path) -> float:
    """A store's folder keeps its time when a chunk is written."""
    parts = [path, *(path.rglob("*") if path.is_dir() else ())]
    return max(os.path.getmtime(part) for part in parts)


def _is_made_with(found: like.Record, settings: Settings) -> bool:
    wanted = {
        "function": settings.function,
        "arguments": settings.recorded(),
        "given": settings.given(),
    }
    if any(found.get(key, {}) != value for key, value in record.argument(wanted).items()):
        return False
    if not settings.tuned:
        return not found.keys() & {"like", "tuned_on"} or settings.like is not None
    shared = np.ravel(settings.tuned.get("weight", settings.weight))
    return bool(np.isin(found["info"]["weight"], shared).all())


def fault(job: FileJob, source: Document, settings: list[Settings]) -> str | None:
    """Why an output cannot be kept. One that has its name is whole, as it got that last."""
    # An instrument's clock may be ahead, which tells nothing.
    if _changed(job.target) < max(map(_changed, (job.source, *source.members))) <= time.time():
        return "is older than its input"
    if formats.output_kind(source, job.target) in WITHOUT_RECORD:
        return None
    if not (found := recorded(job.target)):
        return "is no output of tvrestore"
    same = len(found) == len(settings) and all(map(_is_made_with, found, settings))
    return None if same else "was made with other settings"
