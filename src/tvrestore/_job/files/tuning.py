"""One set of tuned values for all the files of a run."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._io import formats
from ..._warnings import heard
from .. import like
from ..call import Advance, Call, fits_in_memory
from ..plan import Blur, plan
from ..settings import Settings
from .batch import FileJob
from .resume import recorded

_TRIED = 5  # files


def _tuned(source: Path, settings: Settings, blur: Blur, advance: Advance) -> dict[str, Any]:
    """What the first image of a file would get by itself."""
    with heard(lambda remark: None), formats.released():  # each file has its turn to say them
        image = next(i for i in formats.read(source, settings.stack).images if not i.auxiliary)
        call = Call(plan(image, settings, blur), tiled=not fits_in_memory(image))
        return like.tuned(call.record(call.tune(advance))["info"])


def _earlier_choice(jobs: list[FileJob]) -> list[Path]:
    """The file that an interrupted run was tuned on, though the folder may have grown since."""
    finished = (each for job in jobs if job.target.exists() for each in recorded(job.target))
    chosen = next(finished, {}).get("tuned_on")
    return [job.source for job in jobs if str(job.source) == chosen]


def tuned_once(
    jobs: list[FileJob], settings: Settings, blur: Blur, resume: bool, advance: Advance
) -> Settings:
    """With the values of the most typical of a few files, so that a blank one does not decide."""
    spread = np.linspace(0, len(jobs) - 1, min(len(jobs), _TRIED)).round().astype(int)
    sources = (resume and _earlier_choice(jobs)) or [jobs[index].source for index in spread]
    found: dict[Path, dict[str, Any]] = {}
    rest = (job.source for job in jobs if job.source not in sources)
    for done, source in enumerate([*sources, *rest]):
        if done >= len(sources) and found:
            break
        with suppress(Exception):  # a file fails in its own turn
            found[source] = _tuned(source, settings, blur, lambda share: advance(0))
        advance(min((done + 1) / len(sources), 1))
    if not found:
        return settings
    ranked = sorted(found, key=lambda source: np.mean(found[source]["weight"]))
    typical = ranked[len(ranked) // 2]
    return replace(settings, tuned=found[typical], tuned_on=typical)
