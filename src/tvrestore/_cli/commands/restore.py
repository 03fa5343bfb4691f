"""``tvrestore denoise`` and ``tvrestore deblur``."""

import os
import time
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._io import formats, saving
from ..._io.image import Document
from ..._io.problems import BadOutput, note
from ..._io.staging import Inputs, check_free, staged
from ..arguments import batch, psf, roles
from ..arguments.settings import Axes, Method, Output, Resources
from ..report import Entry, Report, numbers
from . import tiles
from .restorer import Restorer


def _summary(entries: list[dict[str, Any]]) -> str:
    if len(entries) > 1:
        return f"{len(entries)} images"
    info = entries[0]["settings"]["info"]
    noise = f"noise {numbers([each['sigma'] for each in info['noise']])}; " if info["noise"] else ""
    return f"{noise}weight {numbers(info['weight'])}"


@dataclass
class _Run:
    method: Method
    psf: psf.PsfSource | None
    axes: Axes
    output: Output
    resources: Resources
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
            check_free(target, self.output.overwrite)
        if job.picture and os.path.realpath(job.picture) == os.path.realpath(job.target):
            raise BadOutput(f"{job.target} cannot be both the output and its picture.")

    def _prepared(self, job: batch.FileJob) -> Document:
        document = self.folders.read(job.source, self.axes.stack)
        self.inputs.add(document.members)
        self._check(job)
        ndim = None if self.psf is None else self.psf.ndim
        images = tuple(roles.assigned(image, self.axes, ndim) for image in document.images)
        document = replace(document, images=images)
        dtype = None if self.output.dtype is None else np.dtype(self.output.dtype)
        return saving.prepared(document, job.target, dtype)

    def one(self, job: batch.FileJob, entry: Entry) -> None:
        start = time.perf_counter()
        if whole := self.members.get(os.path.realpath(job.source)):
            entry.update(output=whole.target, images=[])
            note(f"it was restored as a part of {whole.source}.")
            self.folders.passed(job.source)
            return
        entry["output"] = job.target
        document = self._prepared(job)
        total = sum(image.size for image in document.images)
        with ExitStack() as stack:
            advance = stack.enter_context(self.report.progress(job.source.name))
            restorer = Restorer(
                self.method, self.psf, self.output, self.resources, self.client, advance, total
            )
            picture = job.picture and stack.enter_context(
                staged(job.picture, self.output.overwrite)
            )
            saving.save(job.target, document, restorer, self.output.overwrite)
            if picture and restorer.preview:
                restorer.preview.save(picture)
                entry["picture"] = job.picture
        self.written[os.path.realpath(job.target)] = job.source
        self.members.update((os.path.realpath(member), job) for member in document.members)
        seconds = time.perf_counter() - start
        entry.update(format=str(document.kind), seconds=seconds, images=restorer.entries)
        summary = _summary(restorer.entries)
        self.report.say(f"{job.source} -> {job.target}: {summary}; {seconds:.1f} s")


def run(
    inputs: list[Path],
    target: str,
    method: Method,
    axes: Axes,
    output: Output,
    resources: Resources,
    report: Report,
) -> None:
    """Restore each input. One that fails does not stop the rest."""
    jobs = batch.jobs(inputs, target, output, axes.stack)
    folders = batch.Folders(inputs, axes.stack, Path(target))
    with warnings.catch_warnings(record=True, action="always") as remarks:
        kernel = None if method.psf is None else psf.load(method.psf, method.prepare_psf)
    protected = Inputs(job.source for job in jobs if not batch.is_folder(job.source))
    protected.add([kernel.path] if kernel and kernel.path else [])
    with tiles.cluster(resources.scheduler) as client:
        work = _Run(method, kernel, axes, output, resources, client, report, protected, folders)
        for job in jobs:
            with report.file(job.source) as entry:
                for remark in remarks:  # on the PSF, which concern each result
                    warnings.warn(remark.message, stacklevel=1)
                try:
                    work.one(job, entry)
                finally:
                    formats.release()
