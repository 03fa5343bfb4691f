"""What a file says of the microscope."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

Microscope = Literal["widefield", "confocal", "spinning-disk", "two-photon"]
Direction = Literal["away", "towards"]

# The acquisition modes of OME-XML, which Zeiss uses too.
MODES: dict[str, Microscope] = {
    "WideField": "widefield",
    "LaserScanningConfocalMicroscopy": "confocal",
    "SpinningDiskConfocal": "spinning-disk",
    "MultiPhotonMicroscopy": "two-photon",
}
# The usual refractive indices, for a file that gives only the name.
IMMERSIONS = {"Air": 1.0, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Oil": 1.515}
_LARGEST_APERTURES = {"Air": 0.95, "Water": 1.27}  # of the objectives on sale


def usual_immersion(na: float) -> float:
    """The refractive index that an objective of this numerical aperture most likely needs."""
    return IMMERSIONS[next((k for k, most in _LARGEST_APERTURES.items() if na <= most), "Oil")]


@dataclass(frozen=True, kw_only=True)
class Optics:
    """How one channel was imaged. What the file does not say is None.

    Attributes
    ----------
    emission, excitation : float
        Wavelengths in micrometres.
    na : float
        The objective's numerical aperture.
    immersion : float
        The refractive index of its immersion medium.
    kind : str
        None also for transmitted light, and for any other kind of microscope.
    pinhole : float
        In Airy units.
    pinhole_diameter : float
        In micrometres, at the pinhole. Files do not give the magnification up to there, so this
        cannot be turned into Airy units.
    transmitted : bool
        Whether the file says that this is transmitted light, and no fluorescence.
    z_direction : str
        Whether the planes go "away" from the coverslip or "towards" it.
    """

    emission: float | None = None
    excitation: float | None = None
    na: float | None = None
    immersion: float | None = None
    kind: Microscope | None = None
    pinhole: float | None = None
    pinhole_diameter: float | None = None
    transmitted: bool = False
    z_direction: Direction | None = None


def positive(value: object, factor: float = 1.0) -> float | None:
    """A file's number times a factor. Instruments write 0, -1 or nothing for "unknown"."""
    try:
        number = float(str(value)) * factor
    except ValueError:
        return None
    return float(f"{number:.12g}") if 0 < number < math.inf else None


def immersion_index(na: float | None, *stated: object) -> float | None:
    """The first refractive index, or name of a medium, with which this aperture is possible."""
    indices = (IMMERSIONS.get(str(each)) or positive(each) for each in stated)
    return next((index for index in indices if index and index >= (na or 0)), None)


def illumination(stated: Callable[[str], str | None]) -> dict[str, Any]:
    """The ``kind`` and ``transmitted`` of a channel, from what OME or Zeiss has ``stated``."""
    mode, contrast = stated("AcquisitionMode") or "", stated("ContrastMethod") or "Other"
    if stated("IlluminationType") == "Transmitted" or contrast not in ("Fluorescence", "Other"):
        return {"transmitted": True}
    unlit = mode == "BrightField" and contrast == "Other" and not stated("EmissionWavelength")
    return {"kind": MODES.get(mode), "transmitted": unlit}


def exciting_line(
    lines: Iterable[float | None], emission: float | None, kind: Microscope | None
) -> float | None:
    """Which of the wavelengths that were on excites a dye. Two photons each have a longer one."""
    found = {line for line in lines if line}
    if emission is None:
        return found.pop() if len(found) == 1 else None
    return max((e for e in found if (e > emission) == (kind == "two-photon")), default=None)


def if_known(channels: Iterable[Optics], count: int) -> tuple[Optics, ...]:
    """The optics of ``count`` channels, or nothing if they say nothing or do not match up."""
    found = tuple(channels)
    return found if len(found) == count and any(each != Optics() for each in found) else ()
