"""The optics of an image in OME-XML."""

from collections.abc import Sequence
from typing import Any

from ..optics import IMMERSIONS, MODES, Optics, positive
from ..units import steps
from .elements import add, annotate, children, comment, pixels_of

# The attributes of a channel, each with the unit that the schema assumes and its micrometres.
_LENGTHS = {
    "emission": ("EmissionWavelength", "nm", 1e-3),
    "excitation": ("ExcitationWavelength", "nm", 1e-3),
    "pinhole_diameter": ("PinholeSize", "\u00b5m", 1.0),
}
_AIRY = "tvrestore/pinhole-airy-units"  # for which the schema has no place
_MODE_NAMES = {kind: mode for mode, kind in MODES.items()}


def _micrometres(channel: Any, name: str, unit: str) -> float | None:
    found = steps(X=(channel.getAttribute(name), channel.getAttribute(f"{name}Unit") or unit))
    return positive(found["X"].in_unit("micrometer")) if found else None


def _objective(image: Any) -> dict[str, Any]:
    settings = children(image, "ObjectiveSettings")
    instruments = children(image.ownerDocument.documentElement, "Instrument")
    objectives = [each for group in instruments for each in children(group, "Objective")]
    if settings:
        key = settings[0].getAttribute("ID")
        objectives = [each for each in objectives if each.getAttribute("ID") == key]
    index = positive(settings[0].getAttribute("RefractiveIndex")) if settings else None
    if len(objectives) != 1:
        return {"immersion": index}
    index = index or IMMERSIONS.get(objectives[0].getAttribute("Immersion"))
    return {"na": positive(objectives[0].getAttribute("LensNA")), "immersion": index}


def read(image: Any) -> list[Optics]:
    objective = _objective(image)
    return [
        Optics(
            kind=MODES.get(channel.getAttribute("AcquisitionMode")),
            pinhole=positive(comment(channel, _AIRY)),
            **objective,
            **{key: _micrometres(channel, *entry[:2]) for key, entry in _LENGTHS.items()},
        )
        for channel in children(pixels_of(image), "Channel")
    ]


def write(image: Any, number: int, optics: Sequence[Optics]) -> None:
    """Describe the optics of a new image, which is the ``number``-th."""
    channels = children(pixels_of(image), "Channel")
    for index, (channel, each) in enumerate(zip(channels, optics, strict=False)):
        for key, (name, unit, size) in _LENGTHS.items():
            if value := positive(getattr(each, key), 1 / size):
                channel.setAttribute(name, str(value))
                channel.setAttribute(f"{name}Unit", unit)
        if each.kind:
            channel.setAttribute("AcquisitionMode", _MODE_NAMES[each.kind])
        if each.pinhole:
            annotate(channel, _AIRY, f"pinhole:{number}:{index}", str(each.pinhole))
    na = next(({"LensNA": each.na} for each in optics if each.na), {})
    medium = next(({"RefractiveIndex": each.immersion} for each in optics if each.immersion), {})
    if na or medium:
        keys = f"Instrument:{number}", f"Objective:{number}:0"
        instrument = add(image.parentNode, "Instrument", ["Image"], ID=keys[0])
        add(instrument, "Objective", (), ID=keys[1], **na)
        add(image, "InstrumentRef", ["Pixels"], ID=keys[0])
        add(image, "ObjectiveSettings", ["Pixels"], ID=keys[1], **medium)
