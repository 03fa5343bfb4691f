"""Restore files, one after another."""

import os
import time
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._io import formats, saving
from ..._io.image import Document
from ..._io.problems import BadOutput, note
from ..._io.staging import Inputs, check_free, staged
from ..._warnings import heard, warn
from .. import tiles
from ..plan import Blur, Plan, blur_of, plan
from ..report import Entry, Report
from ..settings import Delivery, Settings
from . import batch
from .restorer import Restorer


@dataclass
class _Run:
    settings: Settings
    blur: Blur
    delivery: Delivery
    client: Any
    report: Report
    inputs: Inputs
    folders: batch.Folders
    written: dict[str, Path] = field(default_factory=dict)
    members: dict[str, batch.FileJob] = field(default_factory=dict)  # of the sets restored so far

    def _check(self, job: batch.FileJob) -> None:
        """Refuse at once what would be refused at the end."""
        for target in filter(None, (job.target, job.picture)):
            self.inputs.protect(target)
            if other := self.written.get(os.path.realpath(target)):
                raise BadOutput(f"{target} is already the output for {other}. Rename one of them.")
            check_free(target, self.delivery.overwrite)
        if job.picture and os.path.realpath(job.picture) == os.path.realpath(job.target):
            raise BadOutput(f"{job.target} cannot be both the output and its picture.")

    def _prepared(self, job: batch.FileJob) -> tuple[Document, list[Plan]]:
        document = self.folders.read(job.source, self.settings.stack)
        self.inputs.add(document.members)
        self._check(job)
        plans = [plan(i, self.settings, self.blur) for i in document.images if not i.auxiliary]
        planned = (each.image for each in plans)
        images = tuple(image if image.auxiliary else next(planned) for image in document.images)
        dtype = None if (name := self.settings.result_type) is None else np.dtype(name)
        return saving.prepared(replace(document, images=images), job.target, dtype), plans

    def one(self, job: batch.FileJob, entry: Entry) -> None:
        start, overwrite = time.perf_counter(), self.delivery.overwrite
        if whole := self.members.get(os.path.realpath(job.source)):
            entry.update(output=whole.target, images=[])
            note(f"it was restored as a part of {whole.source}.")
            self.folders.passed(job.source)
            return
        entry["output"] = job.target
        document, plans = self._prepared(job)
        total = sum(image.size for image in document.images)
        with ExitStack() as stack:
            advance = stack.enter_context(self.report.progress(job.source.name))
            restorer = Restorer(plans, self.delivery, self.client, advance, total)
            picture = job.picture and stack.enter_context(staged(job.picture, overwrite))
            saving.save(job.target, document, restorer, overwrite)
            if picture and restorer.preview:
                restorer.preview.save(picture)
                entry["picture"] = job.picture
        self.written[os.path.realpath(job.target)] = job.source
        self.members.update((os.path.realpath(member), job) for member in document.members)
        seconds = time.perf_counter() - start
        entry.update(format=str(document.kind), seconds=seconds, images=restorer.entries)
        self.report.restored(entry)


def restore(
    inputs: list[Path], target: str, settings: Settings, delivery: Delivery, report: Report
) -> None:
    """Restore each input. One that fails does not stop the rest."""
    jobs = batch.jobs(inputs, target, delivery, settings.stack)
    folders = batch.Folders(inputs, settings.stack, Path(target))
    remarks: list[Warning] = [*map(UserWarning, settings.doubts)]
    with heard(remarks.append):
        blur = blur_of(settings)
    protected = Inputs(job.source for job in jobs if not batch.is_folder(job.source))
    protected.add(a for a in (getattr(blur, "path", None), settings.mask) if isinstance(a, Path))
    with tiles.cluster(delivery.scheduler) as client:
        work = _Run(settings, blur, delivery, client, report, protected, folders)
        for job in jobs:
            with report.file(job.source) as entry, formats.released():
                for remark in remarks:  # on the settings, which concern each result
                    warn(remark)
                work.one(job, entry)
