"""Restore files, one after another."""

import os
import time
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._io import formats, saving
from ..._io.image import Document, Image
from ..._io.problems import BadOutput, Exists, note
from ..._io.staging import Inputs, check_free, remove_scratch, staged
from ..._messages import Message
from ..._warnings import heard
from .. import tiles
from ..like import Like
from ..plan import Blur, Plan, blur_of, plan
from ..problems import BadUsage
from ..report import Entry, Report
from ..settings import Delivery, Settings
from . import batch, resume, tuning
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
    like: Like | None
    written: dict[str, Path] = field(default_factory=dict)
    members: dict[str, batch.FileJob] = field(default_factory=dict)  # of the sets restored so far

    def _check(self, job: batch.FileJob) -> None:
        """Refuse at once what would be refused at the end."""
        for target in filter(None, (job.target, job.picture)):
            self.inputs.protect(target)
            if other := self.written.get(os.path.realpath(target)):
                raise BadOutput(f"{target} is already the output for {other}. Rename one of them.")
        if job.picture and os.path.realpath(job.picture) == os.path.realpath(job.target):
            raise BadOutput(f"{job.target} cannot be both the output and its picture.")

    def _settings(self, images: list[Image]) -> list[Settings]:
        if self.like is None:
            return [self.settings] * len(images)
        return [
            self.like.for_image(self.settings, a, at, len(images)) for at, a in enumerate(images)
        ]

    def _is_finished(
        self, job: batch.FileJob, document: Document, settings: list[Settings]
    ) -> bool:
        if not (self.delivery.resume and job.target.exists()):
            return False
        fault = resume.fault(job, document, settings)
        if fault and not self.delivery.overwrite:
            raise Exists(
                Message(
                    "{0} exists, but {1}. {overwrite:Give} to replace it.",
                    job.target,
                    fault,
                    overwrite=True,
                )
            )
        return fault is None

    def _write(
        self,
        job: batch.FileJob,
        document: Document,
        plans: list[Plan],
        overwrite: bool,
        entry: Entry,
    ) -> None:
        start = time.perf_counter()
        planned = (each.image for each in plans)
        images = tuple(image if image.auxiliary else next(planned) for image in document.images)
        dtype = None if (name := self.settings.result_type) is None else np.dtype(name)
        document = saving.prepared(replace(document, images=images), job.target, dtype)
        total = sum(image.size for image in document.images)
        with ExitStack() as stack:
            advance = stack.enter_context(self.report.progress(job.source.name))
            restorer = Restorer(plans, self.delivery, self.client, advance, total)
            picture = job.picture and stack.enter_context(staged(job.picture, overwrite))
            saving.save(job.target, document, restorer, overwrite)
            if picture and restorer.preview:
                restorer.preview.save(picture)
                entry["picture"] = job.picture
        seconds = time.perf_counter() - start
        entry.update(format=str(document.kind), seconds=seconds, images=restorer.entries)

    def one(self, job: batch.FileJob, entry: Entry) -> None:
        if whole := self.members.get(os.path.realpath(job.source)):
            entry.update(output=whole.target, images=[])
            note(f"it was restored as a part of {whole.source}.")
            self.folders.passed(job.source)
            return
        entry["output"] = job.target
        document = self.folders.read(job.source, self.settings.stack)
        self.inputs.add(document.members)
        self._check(job)
        images = [image for image in document.images if not image.auxiliary]
        settings = self._settings(images)
        finished = self._is_finished(job, document, settings)
        if finished and (job.picture is None or job.picture.exists()):
            entry.update(skipped=True, images=[])
        else:
            # An output that lacks only its picture is written again, if it is known to be ours.
            overwrite = self.delivery.overwrite or (finished and bool(resume.recorded(job.target)))
            for target in filter(None, (job.target, job.picture)):
                check_free(target, overwrite)
            plans = [plan(*pair, self.blur) for pair in zip(images, settings, strict=True)]
            if self.like is not None:
                self.like.compare([each.image for each in plans])
            self._write(job, document, plans, overwrite, entry)
            self.report.restored(entry)
        self.written[os.path.realpath(job.target)] = job.source
        self.members.update((os.path.realpath(member), job) for member in document.members)


def restore(
    inputs: list[Path], target: str, settings: Settings, delivery: Delivery, report: Report
) -> None:
    """Restore each input. One that fails does not stop the rest."""
    outputs = filter(None, (Path(target), delivery.preview))
    folders = batch.Folders(inputs, settings.stack, delivery.recursive, outputs)
    jobs = batch.jobs(inputs, folders.sources, target, delivery, settings.stack)
    if settings.like is not None and delivery.tune_once:
        raise BadUsage.saying("{like} leaves nothing to tune. {tune_once:Omit}.")
    with heard(report.doubts.append):
        like = None if settings.like is None else Like.read(settings.like)
        settings = settings if like is None else like.for_all(settings)
        blur = blur_of(settings)
    protected = Inputs(job.source for job in jobs if not batch.is_folder(job.source))
    others = getattr(blur, "path", None), settings.mask, settings.like
    protected.add(each for each in others if isinstance(each, Path))
    if delivery.resume:
        remove_scratch(path for job in jobs for path in (job.target, job.picture) if path)
    if delivery.tune_once:
        with report.progress("tuning") as advance:
            settings = tuning.tuned_once(jobs, settings, blur, delivery.resume, advance)
    report.began(len(jobs), settings.tuned_on)
    with tiles.cluster(delivery.scheduler) as client:
        work = _Run(settings, blur, delivery, client, report, protected, folders, like)
        for job in jobs:
            with report.file(job.source) as entry, formats.released():
                work.one(job, entry)
