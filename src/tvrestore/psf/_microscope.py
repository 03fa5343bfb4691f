"""The PSF of a fluorescence microscope: its arguments, its size and its kinds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._checks import choice, number, shown
from .._messages import Message, Setting
from .._warnings import warn
from ._optics import Array, Objective, over_pixels, through_pinhole
from ._size import MAX_VOXELS, checked_shape, reach_across

_WAVELENGTHS = 0.15, 3
_INFRARED = 0.7  # a wavelength beyond this is a two-photon laser's, not a dye's
# The laser's usual wavelength over the emission's, where it shapes the PSF.
_USUAL_EXCITATION = {"widefield": 1.0, "confocal": 0.94, "two-photon": 1.8, "light-sheet": 1.0}
_STEPS = 48  # of a profile, in one Airy radius
_NODES = 4  # of the integral over a pixel, in one Airy radius
# The reach in axial and in Airy radii. A widefield's haze has then fallen to 0.0004 of the peak.
_HAZY, _SECTIONED = (16.0, 48.0), (4.0, 6.0)
_SHEET = 1.6  # thicknesses from its middle, where a light sheet has fallen to 0.001
_MAX_SMEAR = 500  # axial radii. Oil of NA 1.4 gives 84 at 100 micrometres in water.
_FOCAL_PLANE = 10  # Airy radii, which hold 98% of the light
# A step, in Airy or axial radii, at which a spot falls between two samples; and one beyond all use.
_COARSE, _ABSURD = 1.5, 40


def _wavelength(name: str, value: Any) -> float:
    length, (low, high) = number(name, value, above=True), _WAVELENGTHS
    if not low <= length <= high:
        in_nm = f", so {length:g} nm is {length / 1000:g}" if low <= length / 1000 <= high else ""
        raise ValueError(
            Message(
                "{0} is not in {1:value} to {2:value}. Pass it in {1:unit}{3}.",
                shown(name, value),
                Setting(name, low),
                Setting(name, high),
                Message("", for_arrays=in_nm),
            )
        )
    return length


def _objective(na: Any, immersion: Any, medium: Any, depth: Any) -> Objective:
    immersion = number("immersion", immersion, 1, 2.5)
    medium = immersion if medium is None else number("medium", medium, 1, 2.5)
    if number("na", na, 0.01) >= immersion:
        raise ValueError(
            Message(
                "{0} is impossible: an aperture is below the refractive index of its {immersion}. "
                "Air has 1.0, water 1.33, glycerol 1.47 and oil 1.515.",
                shown("na", na),
                immersion=immersion,
            )
        )
    if number("depth", depth) > 2000:
        raise ValueError(
            Message("{0} is above 2000. Pass it in micrometres.", shown("depth", depth))
        )
    return Objective(float(na), immersion, medium, float(depth))


def _step(name: str, value: Any, radius: float) -> float:
    """A distance between samples of a spot of this radius."""
    step = number(name, value, above=True)
    if not radius / 200 <= step <= _ABSURD * radius:
        raise ValueError(
            Message(
                "{0} is out of all proportion to the spot that these optics form, whose radius is "
                "{1:.2g} micrometres. Pass it in micrometres, in the specimen.",
                shown(name, value),
                radius,
            )
        )
    if step > _COARSE * radius:
        warn(
            Message(
                "{0} is far too coarse for these optics, whose spot has a radius of {1:.2g} "
                "micrometres, so deconvolution can restore little. Check that it is measured in "
                "the specimen. Full resolution needs about {2:.2g}.",
                shown(name, value),
                radius,
                0.4 * radius,
            )
        )
    return step


def _sheet(kind: str, thickness: Any, wavelength: float) -> float:
    """Its thickness, which is infinite for every other kind of microscope."""
    if kind != "light-sheet":
        if thickness is not None:
            raise ValueError(
                Message(
                    "{0} is for a light sheet, not for a {1} microscope. Leave it out.",
                    shown("sheet_thickness", thickness),
                    kind,
                )
            )
        return math.inf
    if thickness is None:
        raise ValueError(
            Message(
                "A light sheet needs its thickness. Pass one such as {sheet_thickness}.",
                sheet_thickness=2,
            )
        )
    if not wavelength / 4 <= number("sheet_thickness", thickness) <= 200:
        raise ValueError(
            Message(
                "{0} is not in {1:.2g} to 200. Pass it in micrometres.",
                shown("sheet_thickness", thickness),
                wavelength / 4,
            )
        )
    return float(thickness)


@dataclass(frozen=True)
class _Microscope:
    objective: Objective
    kind: str
    emission: float
    excitation: float
    pinhole: float  # its radius in the specimen
    sheet: float

    @property
    def scans(self) -> bool:
        return self.kind in ("confocal", "two-photon")

    @property
    def wavelength(self) -> float:
        """That which sets the size of the spot."""
        return self.excitation if self.scans else self.emission

    @property
    def radii(self) -> tuple[float, float]:
        """Of the spot, along the axis and across it."""
        lens = self.objective
        return lens.axial_radius(self.wavelength), lens.airy_radius(self.wavelength)

    def reach(self, planar: bool, stack_depth: float | None) -> tuple[float, float]:
        """How far the PSF matters along the axis and across it, in a stack if one is known."""
        lens, (axial, airy) = self.objective, self.radii
        along, across = _HAZY
        if self.scans:
            opening = max(self.pinhole / airy, 1) + min(lens.smear / axial, 8) / 4
            along, across = map(min, _HAZY, (opening * usual for usual in _SECTIONED))
        if planar:
            return 0.0, min(across, _FOCAL_PLANE + lens.smear / axial) * airy
        smear = min(lens.smear, _HAZY[0] * axial)
        along, across = along * axial + smear, across * airy
        if stack_depth is not None and along >= _HAZY[0] * axial + smear:
            along = max(stack_depth, _SECTIONED[0] * axial + smear)
            across = max(across, lens.cone_radius(along) + _FOCAL_PLANE * airy)
        elif stack_depth is not None:
            along = max(along, min(along - smear + lens.smear, stack_depth))
        if (lit := _SHEET * self.sheet) < along:
            along, across = lit, min(across, lens.cone_radius(lit + smear) + _FOCAL_PLANE * airy)
        return along, across

    def profile(self, offsets: Array, radii: Array) -> Array:
        lens = self.objective
        planes = lens.focus(self.wavelength) + offsets
        light = lens.profile(self.wavelength, planes, radii)
        if self.kind == "confocal":
            seen = lens.profile(self.emission, planes, radii)
            return light * through_pinhole(seen, radii, self.pinhole)
        if self.kind == "two-photon":
            return light**2
        return light * 0.5 ** (2 * offsets[:, None] / self.sheet) ** 2

    def kernel(self, plane: float, planes: int, pixel: float, pixels: int) -> Array:
        """So many steps from the centre along the axis, and across it."""
        airy, lopsided = self.radii[1], self.objective.smear > 0
        radii = np.arange(
            0, math.sqrt(2) * (pixels + 1) * pixel + self.pinhole + airy, airy / _STEPS
        )
        profile = self.profile(np.arange(-planes if lopsided else 0, planes + 1) * plane, radii)
        nodes = 2 * math.ceil(_NODES * pixel / airy / 2) + 1
        corner = over_pixels(profile, radii[1], pixel, pixels, nodes)
        return np.pad(corner, [(0 if lopsided else planes, 0), (pixels, 0), (pixels, 0)], "reflect")


def _refuse_absurd(optics: _Microscope, plane: float | None, pixel: float) -> None:
    lens, (axial, airy) = optics.objective, optics.radii
    if lens.smear > _MAX_SMEAR * axial:
        raise ValueError(
            Message(
                "{depth} in {medium} would draw the focus out over {0:.0f} micrometres. Pass the "
                "depth in micrometres.",
                lens.smear,
                depth=lens.depth,
                medium=lens.medium,
            )
        )
    planes = 1 if plane is None else 2 * _SECTIONED[0] * axial / plane
    if planes * (2 * _SECTIONED[1] * airy / pixel) ** 2 > MAX_VOXELS:
        raise ValueError(
            Message(
                "{pixel_size} and {z_step} need a PSF of more than {0:,} voxels. Pass them in "
                "micrometres, in the specimen.",
                MAX_VOXELS,
                pixel_size=pixel,
                z_step=plane,
            )
        )


def _size(
    optics: _Microscope, plane: float | None, pixel: float, shape: tuple[int, ...] | None
) -> tuple[int, int]:
    """The planes and the pixels on either side of the centre."""
    if plane is None:
        return 0, min(math.ceil(optics.reach(True, None)[1] / pixel), reach_across(0))
    along, across = optics.reach(False, None if shape is None else (shape[0] - 1) * plane)
    planes, pixels = along / plane, across / pixel
    if shape is None:
        cut = min(MAX_VOXELS / ((2 * planes + 1) * (2 * pixels + 1) ** 2), 1) ** (1 / 3)
        return math.ceil(cut * planes), math.ceil(cut * pixels)
    deep = math.ceil(round(planes, 6))
    needed = max(max(shape[1:]) - 1, _FOCAL_PLANE * optics.radii[1] / pixel)
    return deep, min(math.ceil(min(pixels, needed)), reach_across(deep))


def microscope(
    *,
    na: float,
    wavelength: float,
    pixel_size: float,
    z_step: float | None = None,
    kind: Literal["widefield", "confocal", "two-photon", "light-sheet"] = "widefield",
    immersion: float = 1.515,
    medium: float | None = None,
    depth: float = 0.0,
    excitation: float | None = None,
    pinhole: float = 1.0,
    sheet_thickness: float | None = None,
    z_direction: Literal["away", "towards"] = "away",
    shape: Sequence[int] | None = None,
) -> NDArray[np.float64]:
    """The PSF of a fluorescence microscope, from its optics. Lengths are in micrometres.

    It is the scalar model of Gibson and Lanni [1]_, integrated over each pixel and centred on its
    brightest plane. For a widefield stack, pass its ``shape``.

    Parameters
    ----------
    na : float
        The objective's numerical aperture.
    wavelength : float
        Of the emitted light, such as 0.52 for GFP.
    pixel_size : float
        In the specimen: the camera's pixel divided by the magnification.
    z_step : float, optional
        Between planes. Without it, the result is the focal plane alone.
    kind : {"widefield", "confocal", "two-photon", "light-sheet"}, optional
        A confocal PSF is the excitation times the emission that passes the pinhole. A two-photon
        one is the square of the excitation. A light sheet's is the widefield one times the sheet.
    immersion : float, optional
        The refractive index of what the objective is made for: 1.0 for air, 1.33 for water, 1.47
        for glycerol and 1.515 for oil.
    medium : float, optional
        The refractive index of the specimen. By default, that of the immersion.
    depth : float, optional
        Of the objects, from the coverslip. With a mismatch of indices it makes the PSF longer and
        lopsided.
    excitation : float, optional
        The laser's wavelength, which matters only where it scans. By default 0.94 times
        ``wavelength`` for a confocal microscope. For a two-photon one it is 1.8 times
        ``wavelength``, or ``wavelength`` itself if that is above 0.7.
    pinhole : float, optional
        The diameter of a confocal pinhole, in Airy units of the emitted light.
    sheet_thickness : float, optional
        The full width at half maximum of a light sheet, which is taken to be Gaussian and to lie in
        the focal plane. A stack that was scanned at a slant must be deskewed first.
    z_direction : {"away", "towards"}, optional
        Whether the stack's planes go away from the coverslip, deeper into the specimen, or towards
        it. It matters only for a lopsided PSF.
    shape : sequence of int, optional
        That of the image, as ZYX or YX. The PSF then reaches across all of it, or as far as it has
        light. A widefield PSF has light in every plane, and one that ends within the stack makes
        false sheets in the result. Its width is limited so that it has at most 2**24 voxels.

    Returns
    -------
    psf : ndarray
        With the axes ZYX, or YX without ``z_step``.

    Warns
    -----
    UserWarning
        If the pixels or the planes are far too coarse for the optics.

    References
    ----------
    .. [1] Gibson and Lanni, "Experimental test of an analytical model of aberration in an
           oil-immersion objective lens used in three-dimensional light microscopy".

    Examples
    --------
    >>> microscope(na=1.4, wavelength=0.52, pixel_size=0.08, z_step=0.2, kind="confocal").shape
    (25, 35, 35)
    >>> microscope(na=1.4, wavelength=0.52, pixel_size=0.08, z_step=0.2, shape=(30, 64, 64)).shape
    (59, 127, 127)
    """
    choice("kind", kind, _USUAL_EXCITATION)
    choice("z_direction", z_direction, ("away", "towards"))
    lens, emission = _objective(na, immersion, medium, depth), _wavelength("wavelength", wavelength)
    laser = emission * _USUAL_EXCITATION[kind]
    if excitation is not None:
        laser = _wavelength("excitation", excitation)
    elif kind == "two-photon" and emission > _INFRARED:
        laser = emission
    if number("pinhole", pinhole) > 20:
        raise ValueError(
            Message("{0} is above 20. Pass it in Airy units.", shown("pinhole", pinhole))
        )
    opening = pinhole * lens.airy_radius(emission) if kind == "confocal" else 0.0
    optics = _Microscope(
        lens, kind, emission, laser, opening, _sheet(kind, sheet_thickness, emission)
    )
    axial, airy = optics.radii
    pixel = _step("pixel_size", pixel_size, airy)
    plane = None if z_step is None else _step("z_step", z_step, axial)
    _refuse_absurd(optics, plane, pixel)
    planes, pixels = _size(optics, plane, pixel, checked_shape(shape, 2 if plane is None else 3))
    kernel = optics.kernel(plane or 1.0, planes, pixel, pixels)
    kernel /= kernel.sum()
    if plane is None:
        return kernel[0]
    return kernel if z_direction == "away" else kernel[::-1].copy()
