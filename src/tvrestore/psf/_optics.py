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

    @property
    def smear(self) -> float:
        """About how far the mismatch of indices spreads the focus along the axis."""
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
        rings = special.j0(k * np.outer(aperture, radii))
        return (pupil.real @ rings) ** 2 + (pupil.imag @ rings) ** 2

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
    """Integrate a profile, sampled a ``step`` apart, over pixels up to ``reach`` from the axis."""
    from scipy import sparse

    offsets, weights = np.polynomial.legendre.leggauss(nodes)
    along = (np.arange(reach + 1)[:, None] + offsets / 2) * pixel_size / step
    place = np.hypot(along[:, None, :, None], along[None, :, None, :])
    pixel = np.broadcast_to(np.arange((reach + 1) ** 2).reshape(reach + 1, -1, 1, 1), place.shape)
    share = np.outer(weights, weights) * (place < profile.shape[1] - 1)
    below = np.minimum(place, profile.shape[1] - 2).astype(int)
    shares = np.ravel([share * (below + 1 - place), share * (place - below)])
    indices = np.ravel([pixel, pixel]), np.ravel([below, below + 1])
    matrix = sparse.csr_array((shares, indices), ((reach + 1) ** 2, profile.shape[1]))
    quadrant = (matrix @ profile.T).T.reshape(-1, reach + 1, reach + 1)
    return np.pad(quadrant, [(0, 0), (reach, 0), (reach, 0)], "reflect")
