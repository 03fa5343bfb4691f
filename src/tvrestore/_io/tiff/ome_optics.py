"""The optics of an image in OME-XML."""

from collections.abc import Sequence
from typing import Any

from ..optics import MODES, Optics, illumination, immersion_index, positive
from ..units import steps
from .elements import add, annotate, children, comment, pixels_of

# The attributes of a channel, each with the unit that the schema assumes and its micrometres.
_LENGTHS = {
    "emission": ("EmissionWavelength", "nm", 1e-3),
    "excitation": ("ExcitationWavelength", "nm", 1e-3),
    "pinhole_diameter": ("PinholeSize", "\u00b5m", 1.0),
}
# For these the schema has no place.
_AIRY, _DIRECTION = "tvrestore/pinhole-airy-units", "tvrestore/z-direction"
_MODE_NAMES = {kind: mode for mode, kind in MODES.items()}


def _micrometres(channel: Any, name: str, unit: str) -> float | None:
    found = steps(X=(channel.getAttribute(name), channel.getAttribute(f"{name}Unit") or unit))
    return positive(found["X"].in_unit("micrometer")) if found else None


def _parts(image: Any, name: str) -> list[Any]:
    """Of the instrument that an image names, or else of all."""
    keys = [each.getAttribute("ID") for each in children(image, "InstrumentRef")]
    instruments = children(image.ownerDocument.documentElement, "Instrument")
    named = [each for each in instruments if each.getAttribute("ID") in keys]
    return [part for each in named or instruments for part in children(each, name)]


def _objective(image: Any) -> dict[str, Any]:
    objectives, stated, na = _parts(image, "Objective"), [], None
    for settings in children(image, "ObjectiveSettings"):
        objectives = [e for e in objectives if e.getAttribute("ID") == settings.getAttribute("ID")]
        stated += [settings.getAttribute("RefractiveIndex"), settings.getAttribute("Medium")]
    if len(objectives) == 1:
        na = positive(objectives[0].getAttribute("LensNA"))
        stated.append(objectives[0].getAttribute("Immersion"))
    return {"na": na, "immersion": immersion_index(na, *stated)}


def _laser(image: Any, channel: Any) -> float | None:
    """The wavelength of a channel's light source. Converters give the dye's peak as excitation."""
    for settings in children(channel, "LightSourceSettings"):
        lasers = [
            each
            for each in _parts(image, "Laser")
            if each.getAttribute("ID") == settings.getAttribute("ID")
            and each.getAttribute("Tuneable") not in ("true", "1")
        ]
        lines = (_micrometres(each, "Wavelength", "nm") for each in (settings, *lasers))
        return next(filter(None, lines), None)
    return None


def read(image: Any) -> list[Optics]:
    objective, found = _objective(image), []
    for channel in children(pixels_of(image), "Channel"):
        lengths: Any = {key: _micrometres(channel, *entry[:2]) for key, entry in _LENGTHS.items()}
        lengths["excitation"] = _laser(image, channel) or lengths["excitation"]
        pinhole = positive(comment(channel, _AIRY))
        light = illumination(channel.getAttribute)
        if (direction := comment(channel, _DIRECTION)) in ("away", "towards"):
            light["z_direction"] = direction
        found.append(Optics(pinhole=pinhole, **light, **objective, **lengths))
    return found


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
        if each.transmitted:
            channel.setAttribute("IlluminationType", "Transmitted")
        if each.z_direction:
            annotate(channel, _DIRECTION, f"z-direction:{number}:{index}", each.z_direction)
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
