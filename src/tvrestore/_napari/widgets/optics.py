"""The controls that describe a microscope."""

from typing import Any

from ..._io.optics import usual_immersion
from ..layers import axes as roles
from ..layers.origin import origin_of
from ..layers.recipe import BlurChoice
from .fields import entry, menu, typed

_KINDS = [
    ("Widefield", "widefield"),
    ("Confocal", "confocal"),
    ("Two-photon", "two-photon"),
    ("Light sheet", "light-sheet"),
]
_DIRECTIONS = [("Away from the coverslip", "away"), ("Towards the coverslip", "towards")]
_SCANNING = "confocal", "two-photon"
_NM = 1000  # in a micrometre
_EACH = " For channels, one number or one for each."


def _text(values: list[Any], factor: float = 1) -> str:
    """One number if all are alike. Nothing, unless all are known."""
    if not values or None in values:
        return ""
    return ", ".join(f"{v * factor:.6g}" for v in (values if len(set(values)) > 1 else values[:1]))


def _box(name: str, label: str, tooltip: str, placeholder: str = "needed") -> Any:
    box = entry(name, label, tooltip)
    box.native.setPlaceholderText(placeholder)
    return box


class OpticsControls:
    """The arguments of `tvrestore.psf.microscope`. The ``rare`` ones go under More options."""

    def __init__(self) -> None:
        self.kind = menu(
            "microscope", "Microscope", "For a spinning disk, choose Confocal.", _KINDS
        )
        self.na = _box("na", "NA", "The objective's numerical aperture, such as 1.4.")
        self.immersion = _box(
            "immersion",
            "Immersion",
            "Its refractive index: 1 for air, 1.33 for water, 1.47 for glycerol, 1.515 for oil.",
            "usual for the NA",
        )
        self.emission = _box("emission", "Emission, nm", "Such as 520 for GFP." + _EACH)
        self.pixel = _box("pixel", "Pixel, µm", "The size of a pixel in the specimen.")
        self.z_step = _box("z_step", "Z step, µm", "The distance between slices.")
        self.excitation = _box("excitation", "Laser, nm", "The excitation." + _EACH, "automatic")
        self.pinhole = _box("pinhole", "Pinhole", "Its diameter, in Airy units." + _EACH, "1")
        self.sheet = _box("sheet", "Sheet, µm", "The light sheet's thickness at half its height.")
        self.medium = _box(
            "medium", "Medium", "The specimen's refractive index. It needs a Depth.", "as immersion"
        )
        self.distance = _box("distance", "Depth, µm", "Of the objects, from the coverslip.", "0")
        self.direction = menu(
            "direction",
            "Slices go",
            "A Medium and a Depth make the PSF lopsided, so that it matters which way Z runs.",
            _DIRECTIONS,
        )
        self.controls = [
            self.kind,
            self.na,
            self.immersion,
            self.emission,
            self.pixel,
            self.z_step,
            self.sheet,
        ]
        self.rare = [self.excitation, self.pinhole, self.medium, self.distance, self.direction]
        self._filled: dict[str, str] = {}
        self._spinning = False

    def _fill(self, box: Any, text: str) -> None:
        """What the user typed stays, unless a file knows better. Another file's values go."""
        if text or box.value == self._filled.get(box.name):
            self._filled[box.name] = box.value = text

    def adopt(self, layers: list[Any]) -> None:
        """Fill in what the file says of the channels in these layers."""
        optics = [each for a in layers if (origin := origin_of(a)) for each in origin.optics]
        for name in "na", "immersion", "pinhole":
            self._fill(getattr(self, name), _text([getattr(each, name) for each in optics]))
        for name in "emission", "excitation":
            self._fill(getattr(self, name), _text([getattr(each, name) for each in optics], _NM))
        kind = next((each.kind for each in optics if each.kind), None)
        self._spinning = kind == "spinning-disk"
        if kind is not None:
            self.kind.value = "confocal" if self._spinning else kind

    def measure(self, layer: Any, axes: tuple[int, ...]) -> None:
        """Fill in the voxel size, from the layer or its file."""
        sizes = [] if layer is None else [roles.micrometres(layer, axis) for axis in axes]
        self._fill(self.pixel, _text(sizes[-1:]))
        self._fill(self.z_step, _text(sizes[:-2]))

    def show_what_applies(self, shown: bool, volume: bool) -> None:
        for control in *self.controls, *self.rare:
            control.visible = shown and (volume or control not in (self.z_step, self.direction))
        self.sheet.visible = shown and self.kind.value == "light-sheet"
        self.excitation.visible = shown and self.kind.value in _SCANNING
        self.pinhole.visible = shown and self.kind.value == "confocal"

    def doubts(self) -> tuple[str, ...]:
        if self._spinning and self.kind.value == "confocal":
            return (
                "A spinning disk is modelled as a confocal, without light from other pinholes.",
            )
        return ()

    def blur(self, source: Any, axes: tuple[int, ...], channels: int) -> BlurChoice:
        """A PSF for each channel."""
        if any(roles.is_depth(source, axis) for axis in axes[-2:]):
            raise ValueError(
                "The optics give the PSF of XY planes, or of a stack of them, and this layer has "
                "its axes in another order. Choose a PSF layer instead."
            )
        needed = {"na": self.na, "wavelength": self.emission, "pixel_size": self.pixel}
        needed |= {"z_step": self.z_step} if len(axes) == 3 else {}
        needed |= {"sheet_thickness": self.sheet} if self.kind.value == "light-sheet" else {}
        if empty := [box.label.split(",")[0] for box in needed.values() if typed(box) is None]:
            raise ValueError(f"Fill in {', '.join(empty)}, or choose a layer as the PSF.")
        boxes = needed | {
            "immersion": self.immersion,
            "medium": self.medium,
            "depth": self.distance,
        }
        boxes |= {"excitation": self.excitation} if self.kind.value in _SCANNING else {}
        boxes |= {"pinhole": self.pinhole} if self.kind.value == "confocal" else {}
        optics: list[dict[str, Any]] = [{"kind": self.kind.value} for _ in range(channels)]
        for name, box in boxes.items():
            if (value := typed(box)) is None:
                continue
            values = value if isinstance(value, tuple) else (value,) * channels
            if len(values) != channels:
                raise ValueError(
                    f"{box.label} has {len(values)} numbers for {channels} channels. Type one "
                    "number, or one for each."
                )
            for each, number in zip(optics, values, strict=True):
                each[name] = number / _NM if box in (self.emission, self.excitation) else number
        for each in optics:
            each.setdefault("immersion", usual_immersion(each["na"]))
            if len(axes) == 3:
                each["shape"] = tuple(source.data.shape[axis] for axis in axes)
                each |= {"z_direction": self.direction.value} if "depth" in each else {}
        return BlurChoice("microscope", optics=tuple(optics))
