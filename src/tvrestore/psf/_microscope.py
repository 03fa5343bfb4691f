"""The PSF of a fluorescence microscope: its arguments, its size and its kinds."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._checks import choice, number, shown
from .._warnings import warn
from ._optics import Array, Objective, over_pixels, through_pinhole

_WAVELENGTHS = 0.15, 3.0
_INFRARED = 0.7  # a wavelength beyond this is a two-photon laser's, not a dye's
_USUAL_EXCITATION = {"widefield": 1.0, "confocal": 0.94, "two-photon": 1.8}  # times the emission
_STEPS = 48  # of a profile, in one Airy radius
_NODES = 4  # of the integral over a pixel, in one Airy radius
_MAX_VOXELS = 2**24
# The reach in axial and in Airy radii. A widefield's haze has then fallen to 0.0004 of the peak.
_HAZY, _SECTIONED = (16.0, 48.0), (4.0, 6.0)
_FOCAL_PLANE = 10  # Airy radii, which hold 98% of the light
# A step, in Airy or axial radii, at which a spot falls between two samples; and one beyond all use.
_COARSE, _ABSURD = 1.5, 40


def _wavelength(name: str, value: Any) -> float:
    length, (low, high) = number(name, value, above=True), _WAVELENGTHS
    if not low <= length <= high:
        example = f", so {length:g} nm is {length / 1000:g}" if low <= length / 1000 <= high else ""
        raise ValueError(
            f"{shown(name, value)} is not in {low:g} to {high:g}. Pass it in micrometres{example}."
        )
    return length


def _objective(na: Any, immersion: Any, medium: Any, depth: Any) -> Objective:
    immersion = number("immersion", immersion, 1, 2.5)
    medium = immersion if medium is None else number("medium", medium, 1, 2.5)
    if number("na", na, 0.01) >= immersion:
        raise ValueError(
            f"{shown('na', na)} is impossible: an aperture is below the refractive index of its "
            f"immersion={immersion:g}. Air has 1.0, water 1.33, glycerol 1.47 and oil 1.515."
        )
    if number("depth", depth) > 2000:
        raise ValueError(f"{shown('depth', depth)} is above 2000. Pass it in micrometres.")
    return Objective(float(na), immersion, medium, float(depth))


def _step(name: str, value: Any, radius: float) -> float:
    """A distance between samples of a spot of this radius."""
    step = number(name, value, above=True)
    if not radius / 200 <= step <= _ABSURD * radius:
        raise ValueError(
            f"{shown(name, value)} is out of all proportion to the spot that these optics form, "
            f"whose radius is {radius:.2g} micrometres. Pass it in micrometres, in the specimen."
        )
    if step > _COARSE * radius:
        warn(
            f"{shown(name, value)} is far too coarse for these optics, whose spot has a radius of "
            f"{radius:.2g} micrometres, so deconvolution can restore little. Check that it is "
            f"measured in the specimen. Full resolution needs about {0.4 * radius:.2g}."
        )
    return step


@dataclass(frozen=True)
class _Microscope:
    objective: Objective
    kind: str
    emission: float
    excitation: float
    pinhole: float  # its radius in the specimen

    @property
    def wavelength(self) -> float:
        """That which sets the size of the spot."""
        return self.emission if self.kind == "widefield" else self.excitation

    def reach(self, planar: bool) -> tuple[float, float]:
        """How far the PSF matters along the axis and across it."""
        lens = self.objective
        airy, axial = lens.airy_radius(self.wavelength), lens.axial_radius(self.wavelength)
        along, across = _HAZY
        if self.kind != "widefield":
            opening = max(self.pinhole / airy, 1) + min(lens.smear / axial, 8) / 4
            along, across = map(min, _HAZY, (opening * usual for usual in _SECTIONED))
        if planar:
            return 0.0, min(across, _FOCAL_PLANE + lens.smear / axial) * airy
        return along * axial + min(lens.smear, _HAZY[0] * axial), across * airy

    def profile(self, offsets: Array, radii: Array) -> Array:
        lens = self.objective
        planes = lens.focus(self.wavelength) + offsets
        lit = lens.profile(self.wavelength, planes, radii)
        if self.kind == "confocal":
            seen = lens.profile(self.emission, planes, radii)
            return lit * through_pinhole(seen, radii, self.pinhole)
        return lit if self.kind == "widefield" else lit**2


def microscope(
    *,
    na: float,
    wavelength: float,
    pixel_size: float,
    z_step: float | None = None,
    kind: Literal["widefield", "confocal", "two-photon"] = "widefield",
    immersion: float = 1.515,
    medium: float | None = None,
    depth: float = 0.0,
    excitation: float | None = None,
    pinhole: float = 1.0,
) -> NDArray[np.float64]:
    """The PSF of a fluorescence microscope, from its optics. Lengths are in micrometres.

    It is the scalar model of Gibson and Lanni [1]_, integrated over each pixel, centred on its
    brightest plane, and as large as its light requires.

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
    kind : {"widefield", "confocal", "two-photon"}, optional
        A confocal PSF is the excitation times the emission that passes the pinhole. A two-photon
        one is the square of the excitation.
    immersion : float, optional
        The refractive index of what the objective is made for: 1.0 for air, 1.33 for water, 1.47
        for glycerol and 1.515 for oil.
    medium : float, optional
        The refractive index of the specimen. By default, that of the immersion.
    depth : float, optional
        Of the objects, from the coverslip. With a mismatch of indices it makes the PSF longer and
        lopsided. Later planes lie deeper; for a stack taken the other way, use ``psf[::-1]``.
    excitation : float, optional
        The laser's wavelength, which a widefield PSF does not depend on. By default 0.94 times
        ``wavelength`` for a confocal microscope. For a two-photon one it is 1.8 times
        ``wavelength``, or ``wavelength`` itself if that is above 0.7.
    pinhole : float, optional
        The diameter of a confocal pinhole, in Airy units of the emitted light.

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
    """
    choice("kind", kind, _USUAL_EXCITATION)
    lens, emission = _objective(na, immersion, medium, depth), _wavelength("wavelength", wavelength)
    laser = emission * _USUAL_EXCITATION[kind]
    if excitation is not None:
        laser = _wavelength("excitation", excitation)
    elif kind == "two-photon" and emission > _INFRARED:
        laser = emission
    if number("pinhole", pinhole) > 20:
        raise ValueError(f"{shown('pinhole', pinhole)} is above 20. Pass it in Airy units.")
    opening = pinhole * lens.airy_radius(emission) if kind == "confocal" else 0.0
    optics = _Microscope(lens, kind, emission, laser, opening)
    airy, axial = lens.airy_radius(optics.wavelength), lens.axial_radius(optics.wavelength)
    pixel = _step("pixel_size", pixel_size, airy)
    plane = 1.0 if z_step is None else _step("z_step", z_step, axial)
    along, across = optics.reach(z_step is None)
    cut = min(_MAX_VOXELS / ((2 * along / plane + 1) * (2 * across / pixel + 1) ** 2), 1) ** (1 / 3)
    planes, pixels = math.ceil(cut * along / plane), math.ceil(cut * across / pixel)
    radii = np.arange(0, 1.5 * cut * across + opening + airy, airy / _STEPS)
    profile = optics.profile(np.arange(-planes, planes + 1) * plane, radii)
    nodes = 2 * math.ceil(_NODES * pixel / airy / 2) + 1
    kernel = over_pixels(profile, radii[1], pixel, pixels, nodes)
    return (kernel[0] if z_step is None else kernel) / kernel.sum()
