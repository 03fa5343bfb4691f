"""What the user asked for, and what each public function needs of a job."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import tvrestore

if TYPE_CHECKING:  # the command line imports this before it shows its help
    from .._io.image import Image


@dataclass(frozen=True)
class Task:
    """How a job treats a public function. ``usual`` are the arguments that every record has."""

    usual: Mapping[str, Any]
    blurs: bool = False
    counts_photons: bool = False
    fills: bool = False


_DENOISING = Task({"weight": "auto", "channels": "separate"})
TASKS = {
    **{name: _DENOISING for name in dir(tvrestore) if name.startswith("denoise_")},
    "deblur_tv": Task(_DENOISING.usual, blurs=True),
    "deconvolve": Task(
        {"weight": "auto", "background": "auto", "regularizer": "roughness"},
        blurs=True,
        counts_photons=True,
    ),
    "inpaint_tv": Task({"weight": 0.0, "channels": "separate"}, fills=True),
}
OPTICS = (
    *("kind", "na", "wavelength", "excitation", "pinhole", "immersion", "medium", "depth"),
    *("z_direction", "sheet_thickness", "pixel_size", "z_step"),
)
OF_THE_FILE = "axes", "smooth", "spacing", "nodata"
TUNED = "weight", "noise", "beta", "curvature", "blend", "background"
PER_CHANNEL = "weight", "noise", "background", "beta", "curvature"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that decides a result. `tvrestore.restore_file` describes the fields.

    Attributes
    ----------
    function : str
        One of `TASKS`, or "estimate_noise".
    arguments : mapping
        The function's keywords that do not depend on the image.
    tuned : mapping
        Those that were tuned on another image. They take the place of any in ``arguments``.
    optics : mapping
        Those of `tvrestore.psf.microscope`. A tuple has one for each channel.
    outliers : str or None
        The kind of outliers that are the holes, in place of ``mask``.
    region : Image or None
        Not zero where pixels are restored. The others are kept, and affect nothing.
    tuned_on : Path or None
        The file that ``tuned`` comes from, if a folder was tuned once.
    """

    function: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    tuned: Mapping[str, Any] = field(default_factory=dict)
    axes: str | None = None
    smooth: str | None = None
    spacing: tuple[float, ...] | None = None
    nodata: float | None = None
    stack: bool = False
    only: tuple[int | str, ...] | None = None
    psf: "str | Image | None" = None
    prepare_psf: bool = False
    optics: Mapping[str, Any] = field(default_factory=dict)
    despike: bool = False
    mask: "Path | Image | None" = None
    max_gap: int | None = None
    outliers: Literal["bright", "both"] | None = None
    region: "Image | None" = None
    dtype: str | None = None
    like: Path | None = None
    tuned_on: Path | None = None

    @property
    def task(self) -> Task:
        return TASKS[self.function]

    @property
    def weight(self) -> Any:
        return self.arguments.get("weight", self.task.usual["weight"])

    @property
    def result_type(self) -> str | None:
        """None for the input's own. Deconvolved peaks outgrow that."""
        dtype = self.dtype or ("float32" if self.task.counts_photons else "input")
        return None if dtype == "input" else dtype

    def recorded(self) -> dict[str, Any]:
        """The arguments as the settings record has them. An image in memory goes by its name."""
        psf, mask = (a.name if hasattr(a, "pixels") else a for a in (self.psf, self.mask))  # type: ignore[union-attr]
        blur = {} if psf is None else {"psf": psf, "prepare_psf": self.prepare_psf}
        own = {"despike": self.despike, "mask": mask, "max_gap": self.max_gap}
        own |= {
            "only": self.only,
            "outliers": self.outliers,
            "region": self.region and self.region.name,
        }
        return {**self.task.usual, **self.arguments, **blur, **{k: v for k, v in own.items() if v}}

    def given(self) -> dict[str, Any]:
        """What was said of the image and of the output, in place of what the file says."""
        found = {name: getattr(self, name) for name in OF_THE_FILE} | dict(self.optics)
        is_usual = self.result_type == Settings(function=self.function).result_type
        found |= {"dtype": None if is_usual else self.dtype, "stack": self.stack or None}
        return {name: value for name, value in found.items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class Delivery:
    """Where the results of files go, and what may be used to compute them."""

    format: str | None = None
    overwrite: bool = False
    preview: Path | None = None
    recursive: bool = False
    resume: bool = False
    tune_once: bool = False
    workers: int | None = None
    tile: int | None = None
    scheduler: str | None = None


COMMON = (
    "weight",
    "noise",
    "eps",
    "max_num_iter",
    "channels",
    "bounds",
    "background",
    "regularizer",
)
_SET_BY_THE_JOB = "image", "holes", "channel_axis", "preserve_range", "callback", "return_info"
_INTERNAL = {"function", "arguments", "tuned", "tuned_on", "optics", "outliers", "region"}
# All that has an option of its own on the command line.
OPTIONS = {*COMMON, *OPTICS, *(a.name for a in (*fields(Settings), *fields(Delivery)))} - _INTERNAL


def own_keywords(function: str) -> list[str]:
    """Those of a public function that are neither among the `OPTIONS` nor set by the job."""
    parameters = inspect.signature(getattr(tvrestore, function)).parameters
    return [name for name in parameters if name not in {*OPTIONS, *_SET_BY_THE_JOB}]


def requested(
    function: str, options: Mapping[str, Any], own: Mapping[str, Any]
) -> tuple[Settings, Delivery]:
    """Sort the `OPTIONS` that were given. ``own`` are the function's other keywords."""

    def among(names: Any) -> dict[str, Any]:
        return {name: options[name] for name in names if name in options}

    arguments, general = among(COMMON) | dict(own), among(a.name for a in fields(Settings))
    settings = Settings(function=function, arguments=arguments, optics=among(OPTICS), **general)
    return settings, Delivery(**among(each.name for each in fields(Delivery)))
