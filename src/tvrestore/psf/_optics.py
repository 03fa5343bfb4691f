"""Gibson and Lanni's scalar model of an objective. Lengths are in micrometres.

A profile holds intensities by plane and then by distance from the axis.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_NODES_IN_A_RADIAN = 0.6  # of phase across the pupil; Gauss's rule needs 0.25 if it is even
_RADII_AT_ONCE = 512  # which bounds the memory


@dataclass(frozen=True)
class Objective:
    """A lens that looks through its ``immersion`` at a point, at a ``depth`` in a ``medium``."""

    na: float
    immersion: float
    medium: float
    depth: float

    def airy_radius(self, wavelength: float) -> float:
        """Of the first dark ring."""
        return 0.61 * wavelength / self.na

    def axial_radius(self, wavelength: float) -> float:
        """From the focus to the first dark point on the axis."""
        return (
            wavelength * (self.immersion + math.sqrt(self.immersion**2 - self.na**2)) / self.na**2
        )

    def cone_radius(self, defocus: float) -> float:
        """Of the disc into which a point spreads, this far from the focus."""
        return defocus * self.na / math.sqrt(self.immersion**2 - self.na**2)

    @property
    def smear(self) -> float:
        """About how far the mismatch of indices spreads the focus along the axis."""
        if self.medium == self.immersion:
            return 0.0
        sine = min(self.na / self.medium, 0.9)
        stretch = math.sqrt(max(self.immersion**2 - (sine * self.medium) ** 2, 0) / (1 - sine**2))
        return self.depth * abs(stretch - self.immersion) / self.medium

    def profile(self, wavelength: float, planes: Array, radii: Array) -> Array:
        """The image of the point when the lens has moved by ``planes`` from the coverslip."""
        from scipy import special

        k = 2 * math.pi / wavelength
        defocus = np.abs(planes - self.depth * self.immersion / self.medium).max() + self.smear
        phase = k * self.na * radii[-1] + 2 * math.pi * defocus / self.axial_radius(wavelength)
        nodes, weights = special.roots_legendre(64 + math.ceil(_NODES_IN_A_RADIAN * phase))
        aperture = self.na * (nodes + 1) / 2
        # Beyond the critical angle the root is imaginary, and the wave fades with depth.
        path = self.depth * np.sqrt(self.medium**2 - aperture**2 + 0j)
        path = path - np.outer(planes, np.sqrt(self.immersion**2 - aperture**2))
        pupil = np.exp(1j * k * path) * (aperture * weights)
        parts, light = np.stack([pupil.real, pupil.imag]), np.empty((len(planes), len(radii)))
        for start in range(0, len(radii), _RADII_AT_ONCE):
            some = slice(start, start + _RADII_AT_ONCE)
            light[:, some] = ((parts @ special.j0(k * np.outer(aperture, radii[some]))) ** 2).sum(0)
        return light

    def focus(self, wavelength: float) -> float:
        """The plane in which the point is brightest."""
        if not self.smear:
            return self.depth
        best, step = self.depth * self.immersion / self.medium, self.axial_radius(wavelength) / 4
        for reach in self.smear + 4 * step, step:
            planes = best + np.linspace(-reach, reach, 2 * max(math.ceil(reach / step), 32) + 1)
            best = planes[self.profile(wavelength, planes, np.zeros(1)).argmax()]
        return float(best)


def through_pinhole(profile: Array, radii: Array, radius: float) -> Array:
    """The light that passes a pinhole whose centre is at each of the evenly spaced ``radii``."""
    if radius < 3 * radii[1]:
        return profile
    ring, centre = radii[:, None], np.maximum(radii, 1e-9 * radius)
    cosine = (ring**2 + centre**2 - radius**2) / np.maximum(2 * ring * centre, 1e-30)
    return profile @ (ring * np.arccos(np.clip(cosine, -1, 1)))


def over_pixels(profile: Array, step: float, pixel_size: float, reach: int, nodes: int) -> Array:
    """Integrate a profile, sampled a ``step`` apart, over a quadrant of ``reach`` pixels."""
    from scipy import sparse

    offsets, weights = np.polynomial.legendre.leggauss(nodes)
    along = (np.arange(reach + 1)[:, None] + offsets / 2) * pixel_size / step
    quadrant = np.empty((len(profile), reach + 1, reach + 1))
    by_radius = np.ascontiguousarray(profile.T)
    for row in range(reach + 1):  # up to the diagonal, in which the rest is mirrored
        place = np.hypot(along[row, :, None], along[: row + 1, None, :]).reshape(row + 1, -1)
        below, share = place.astype(int), np.outer(weights, weights).ravel()
        shares = np.hstack([share * (below + 1 - place), share * (place - below)])
        entries = shares.ravel(), np.hstack([below, below + 1]).ravel()
        starts = np.arange(row + 2) * shares.shape[1]
        matrix = sparse.csr_array((*entries, starts), (row + 1, len(by_radius)))
        quadrant[:, row, : row + 1] = quadrant[:, : row + 1, row] = (matrix @ by_radius).T
    return quadrant
