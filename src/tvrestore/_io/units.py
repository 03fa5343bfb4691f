"""Units of length and time, under the names that OME-Zarr gives them."""

from dataclasses import dataclass
from typing import Any

# Name: metres or seconds in one, then the symbol of OME-XML, then other spellings.
_UNITS: dict[str, tuple[Any, ...]] = {
    "picometer": (1e-12, "pm"),
    "angstrom": (1e-10, "\u00c5", "\u212b", "A"),
    "nanometer": (1e-9, "nm"),
    "micrometer": (1e-6, "\u00b5m", "\u03bcm", "um", "micron"),
    "millimeter": (1e-3, "mm"),
    "centimeter": (1e-2, "cm"),
    "inch": (0.0254, "in", "inches"),
    "meter": (1.0, "m"),
    "kilometer": (1e3, "km"),
    "nanosecond": (1e-9, "ns"),
    "microsecond": (1e-6, "\u00b5s", "\u03bcs", "us"),
    "millisecond": (1e-3, "ms", "msec"),
    "second": (1.0, "s", "sec"),
    "minute": (60.0, "min"),
    "hour": (3600.0, "h", "hr"),
    "day": (86400.0, "d"),
}
_USUAL_DOTS = 2.54, 72, 96, 120, 144, 150, 300, 600, 1200  # for each inch
_NAMES = {spelling: name for name, entry in _UNITS.items() for spelling in (name, *entry[1:])}


@dataclass(frozen=True)
class Step:
    """The distance or the time between neighbours along an axis. The unit may be unknown."""

    size: float
    unit: str = ""

    @property
    def symbol(self) -> str | None:
        return str(_UNITS[self.unit][1]) if self.unit in _UNITS else None

    def in_unit(self, unit: str) -> float | None:
        """The size in another unit, if that can be known."""
        if unit == self.unit:
            return self.size
        if unit in _UNITS and self.unit in _UNITS:
            return self.size * float(_UNITS[self.unit][0]) / float(_UNITS[unit][0])
        return None


def is_screen_resolution(step: Step) -> bool:
    """Whether a pixel size is one that programs write for a screen or a printer."""
    if step.unit not in ("inch", "centimeter"):
        return False
    dots = 1 / (step.in_unit("inch") or 1)
    usual = any(abs(dots / each - 1) < 0.015 for each in _USUAL_DOTS)  # 28 for each cm is 72
    return usual or (step.unit == "inch" and dots <= max(_USUAL_DOTS))


def steps(**found: tuple[object, object]) -> dict[str, Step]:
    """By axis, those of the sizes and units in a file that mean something."""
    result = {}
    for axis, (size, unit) in found.items():
        try:
            number = float(str(size))
        except ValueError:
            continue
        if 0 < number < float("inf"):
            text = str(unit or "").strip()
            word = text.lower().removesuffix("s").replace("metre", "meter")
            name = _NAMES.get(text) or (_NAMES.get(word) if len(word) > 2 else None)
            result[axis] = Step(number, name or text)
    return result
