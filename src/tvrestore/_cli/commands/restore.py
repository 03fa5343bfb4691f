"""``tvrestore denoise``, ``deblur``, ``deconvolve`` and ``inpaint``."""

import os
import time
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._io import formats, saving
from ..._io.image import Document, Image
from ..._io.problems import BadOutput, note
from ..._io.staging import Inputs, check_free, staged
from ..arguments import batch, microscope, psf, roles
from ..arguments.settings import Axes, Method, Output, Resources
from ..report import Entry, Report, numbers
from . import tiles
from .restorer import Blur, Restorer

_COUNTED = {"outliers": "outliers repaired", "filled": "pixels filled", "left": "left"}


def _tuned(info: dict[str, Any]) -> list[str]:
    sigmas = info["noise"] and [each["sigma"] for each in info["noise"]]
    tuned = {"noise": sigmas, "weight": info["weight"], "background": info["background"]}
    return [f"{name} {numbers(values)}" for name, values in tuned.items() if values]


def _summary(entries: list[dict[str, Any]]) -> str:
    info = entries[0]["settings"]["info"]
    parts = [f"{len(entries)} images"] if len(entries) > 1 else _tuned(info)
    if "filled" in entries[0] and not any(info["weight"]):
        parts = parts[: len(entries) > 1]
    for key, words in _COUNTED.items():
        if key in entries[0]:
            parts.append(f"{sum(entry[key] for entry in entries):,} {words}")
    return "; ".join(parts)


def _optics(entries: list[dict[str, Any]]) -> list[str]:
    """A line for each PSF that was computed. If all images share them, they stand once."""
    each = [entry["settings"].get("optics", []) for entry in entries]
    shared, lines = all(channels == each[0] for channels in each), []
    for number, channels in enumerate(each[:1] if shared else each):
        for index, used in enumerate(channels):
            parts = ["PSF"] + [f"image {entries[number]['name'] or number}"] * (not shared)
            parts += [f"channel {used['channel'] or index}"] * (len(channels) > 1)
            lines.append(f"  {', '.join(parts)}: {microscope.in_words(used)}")
    return lines


@dataclass
class _Run:
    method: Method
    psf: psf.PsfSource | microscope.ModelPsf | None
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

    def _assigned(self, image: Image) -> tuple[Image, Blur]:
        """Done before any conversion, which may drop the pixel size."""
        ndim = None if self.psf is None else self.psf.ndim
        if not isinstance(self.psf, microscope.ModelPsf):
            return roles.assigned(image, self.axes, ndim), self.psf
        if image.auxiliary:
            return image, None
        spaced = self.axes.spacing is not None
        image = roles.assigned(image, self.axes, ndim, spacing=spaced)
        computed = self.psf.of(image)
        return image if spaced else computed.with_spacing(image), computed

    def _prepared(self, job: batch.FileJob) -> tuple[Document, list[Blur]]:
        document = self.folders.read(job.source, self.axes.stack)
        self.inputs.add(document.members)
        self._check(job)
        pairs = [self._assigned(image) for image in document.images]
        document = replace(document, images=tuple(image for image, _ in pairs))
        dtype = None if self.output.dtype is None else np.dtype(self.output.dtype)
        blurs = [blur for image, blur in pairs if not image.auxiliary]
        return saving.prepared(document, job.target, dtype), blurs

    def one(self, job: batch.FileJob, entry: Entry) -> None:
        start = time.perf_counter()
        if whole := self.members.get(os.path.realpath(job.source)):
            entry.update(output=whole.target, images=[])
            note(f"it was restored as a part of {whole.source}.")
            self.folders.passed(job.source)
            return
        entry["output"] = job.target
        document, blurs = self._prepared(job)
        total = sum(image.size for image in document.images)
        with ExitStack() as stack:
            advance = stack.enter_context(self.report.progress(job.source.name))
            restorer = Restorer(
                self.method, blurs, self.output, self.resources, self.client, advance, total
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
        for line in _optics(restorer.entries):
            self.report.say(line)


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
        kernel = None
        if method.psf is not None:
            kernel = psf.load(method.psf, method.prepare_psf, across=method.counts_photons)
    protected = Inputs(job.source for job in jobs if not batch.is_folder(job.source))
    protected.add([kernel.path] if kernel and kernel.path else [])
    protected.add([method.mask] if method.mask else [])
    source = kernel if method.microscope is None else microscope.ModelPsf(method.microscope)
    with tiles.cluster(resources.scheduler) as client:
        work = _Run(method, source, axes, output, resources, client, report, protected, folders)
        for job in jobs:
            with report.file(job.source) as entry:
                for remark in remarks:  # on the PSF, which concern each result
                    warnings.warn(remark.message, stacklevel=1)
                try:
                    work.one(job, entry)
                finally:
                    formats.release()
