"""What the user asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# The keywords of `tvrestore.psf.microscope` that flags gave. A tuple has one for each channel.
Microscope = Mapping[str, Any]


@dataclass(frozen=True)
class Axes:
    """Corrections to what a file says of its axes and its invalid pixels."""

    names: str | None = None
    smooth: str | None = None
    spacing: tuple[float, ...] | None = None
    nodata: float | None = None
    stack: bool = False


@dataclass(frozen=True)
class Method:
    """A public function, and those of its arguments that do not depend on the file."""

    function: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    psf: str | None = None
    prepare_psf: bool = False
    microscope: Microscope | None = None
    despike: bool = False
    mask: Path | None = None
    max_gap: int | None = None

    @property
    def fills(self) -> bool:
        return self.function == "inpaint_tv"

    @property
    def counts_photons(self) -> bool:
        return self.function == "deconvolve"

    def recorded(self) -> dict[str, Any]:
        """The arguments as the settings record has them."""
        blur = {} if self.psf is None else {"psf": self.psf, "prepare_psf": self.prepare_psf}
        own = {"despike": self.despike, "mask": self.mask, "max_gap": self.max_gap}
        return {**self.arguments, **blur, **{name: value for name, value in own.items() if value}}


@dataclass(frozen=True)
class Output:
    suffix: str | None = None
    dtype: str | None = None
    overwrite: bool = False
    picture: Path | None = None


@dataclass(frozen=True)
class Resources:
    workers: int | None = None
    tile: int | None = None
    scheduler: str | None = None
