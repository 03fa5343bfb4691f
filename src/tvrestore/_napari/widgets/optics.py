"""The controls that describe a microscope."""

from typing import Any

from ..._job import channels
from ..jobs.report import LABELS, NM
from ..layers import axes as roles
from ..layers.origin import origin_of
from .fields import box_for, is_automatic, menu, typed

_KINDS = [
    ("Widefield", "widefield"),
    ("Confocal", "confocal"),
    ("Two-photon", "two-photon"),
    ("Light sheet", "light-sheet"),
]
_AS_STATED = "file"
_DIRECTIONS = [
    ("As in the file, or else away", _AS_STATED),
    ("Away from the coverslip", "away"),
    ("Towards the coverslip", "towards"),
]
_PINHOLED = {"confocal", "spinning-disk"}
_EACH = " For channels, one number or one for each."


def _text(values: list[Any], factor: float = 1) -> str:
    """One number if all are alike. Nothing, unless all are known."""
    if not values or None in values:
        return ""
    return ", ".join(f"{v * factor:.6g}" for v in (values if len(set(values)) > 1 else values[:1]))


class OpticsControls:
    """The arguments of `tvrestore.psf.microscope`. The ``rare`` ones go under More options."""

    def __init__(self) -> None:
        self._kinds: list[str] = []  # those that the file states
        self.kind = menu(
            "kind", LABELS["kind"], "For a spinning disk, choose Confocal.", self._kind_choices
        )
        self.na = box_for("na", "The objective's numerical aperture, such as 1.4.", "needed")
        self.immersion = box_for(
            "immersion",
            "Air, water, glycerol or oil, or a refractive index.",
            "usual for the NA",
        )
        self.emission = box_for("wavelength", "Such as 520 for GFP." + _EACH, "needed")
        self.pixel = box_for("pixel_size", "The size of a pixel in the specimen.", "needed")
        self.z_step = box_for("z_step", "The distance between slices.", "needed")
        self.excitation = box_for("excitation", "The excitation." + _EACH)
        self.pinhole = box_for("pinhole", "Its diameter, in Airy units." + _EACH, "1")
        self.sheet = box_for(
            "sheet_thickness", "The light sheet's thickness at half its height.", "needed"
        )
        self.medium = box_for(
            "medium",
            "Water, glycerol or oil, or the mounting medium's refractive index. It needs a Depth.",
            "as immersion",
        )
        self.distance = box_for("depth", "Of the objects, from the coverslip.", "0")
        self.direction = menu(
            "z_direction",
            LABELS["z_direction"],
            "A sample that is not in its immersion has a lopsided PSF, so the way of Z matters.",
            _DIRECTIONS,
        )
        lens = self.kind, self.na, self.immersion, self.emission
        self.controls = [*lens, self.pixel, self.z_step, self.sheet]
        self.rare = [self.excitation, self.pinhole, self.medium, self.distance, self.direction]
        self._filled: dict[str, str] = {}

    def _kind_choices(self, _: Any = None) -> list[tuple[str, str]]:
        stated = f"From the file: {', '.join(dict.fromkeys(self._kinds))}"
        return [(stated, _AS_STATED), *_KINDS] if self._kinds else _KINDS

    def _fill(self, box: Any, text: str) -> None:
        """What the user typed stays, unless a file knows better. Another file's values go."""
        if text or box.value == self._filled.get(box.name):
            self._filled[box.name] = box.value = text

    def adopt(self, layers: list[Any]) -> None:
        """Fill in what the file says of the fluorescent channels in these layers."""
        images = [origin.image for layer in layers if (origin := origin_of(layer))]
        optics = [each for image in images for each in channels.fluorescent(image)]
        for name in "na", "immersion", "pinhole", "emission", "excitation":
            factor = NM if name in ("emission", "excitation") else 1
            self._fill(getattr(self, name), _text([getattr(each, name) for each in optics], factor))
        self._kinds = [each.kind for each in optics if each.kind]
        self.kind.reset_choices()
        if self._kinds:
            self.kind.value = _AS_STATED

    def measure(self, layer: Any, axes: tuple[int, ...]) -> None:
        """Fill in the voxel size, from the layer or its file."""
        sizes = [] if layer is None else [roles.micrometres(layer, axis) for axis in axes]
        self._fill(self.pixel, _text(sizes[-1:]))
        self._fill(self.z_step, _text(sizes[:-2]))

    def _applies(self, control: Any, volume: bool) -> bool:
        kinds = {*self._kinds} if self.kind.value == _AS_STATED else {self.kind.value}
        rules = {
            "z_step": volume,
            "z_direction": volume,
            "sheet_thickness": "light-sheet" in kinds,
            "excitation": kinds & {*_PINHOLED, "two-photon"},
            "pinhole": kinds & _PINHOLED,
        }
        return bool(rules.get(control.name, True))

    def show_what_applies(self, shown: bool, volume: bool) -> None:
        for control in *self.controls, *self.rare:
            control.visible = shown and self._applies(control, volume)

    def given(self, volume: bool) -> dict[str, Any]:
        """What the user has set. The job takes the rest from the file, with all its digits."""
        given = {}
        for control in *self.controls, *self.rare:
            is_stated = control.value in (_AS_STATED, self._filled.get(control.name))
            if is_stated or not self._applies(control, volume):
                continue
            by_name = control in (self.immersion, self.medium) and control.value.strip().isalpha()
            is_word = control in (self.kind, self.direction) or (
                by_name and not is_automatic(control)
            )
            value = control.value if is_word else typed(control)
            if value is not None and control in (self.emission, self.excitation):
                value = tuple(a / NM for a in value) if isinstance(value, tuple) else value / NM
            given[control.name] = value
        return {name: value for name, value in given.items() if value is not None}
