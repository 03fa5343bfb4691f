"""Blurs of simple shapes."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import integer, is_sequence, number, shown
from ._size import trimmed

_MAX_PIXELS = 2**27


def _refuse_huge(name: str, value: object, radii: Sequence[float]) -> None:
    if math.prod(2.0 * radius + 1 for radius in radii) > _MAX_PIXELS:
        raise ValueError(
            f"{shown(name, value)} needs a kernel of more than {_MAX_PIXELS:,} pixels. "
            "Pass a smaller size, measured in pixels."
        )


def gaussian(sigma: float | Sequence[float], ndim: int = 2) -> NDArray[np.float64]:
    """A Gaussian, cut at four standard deviations like `scipy.ndimage.gaussian_filter`.

    Parameters
    ----------
    sigma : float or sequence of float
        The standard deviation in pixels, or one for each axis. With 0 an axis is not blurred.
    ndim : int, optional
        The number of axes, if ``sigma`` is one number.

    Returns
    -------
    psf : ndarray

    Examples
    --------
    >>> gaussian(1.5).shape, gaussian((2, 1, 1)).shape
    ((13, 13), (17, 9, 9))
    """
    ndim = integer("ndim", ndim, 1)
    if ndim > 32:
        raise ValueError(f"ndim={ndim} is too large. Pass the number of axes of the image.")
    given: Any = sigma if is_sequence(sigma) else [sigma] * ndim
    widths = [number("sigma", width) for width in given]
    if not widths or ndim not in (2, len(widths)):
        raise ValueError(
            f"{shown('sigma', sigma)} has {len(widths)} entries but ndim={ndim}. "
            "Pass one number, or one for each axis."
        )
    _refuse_huge("sigma", sigma, [4 * width for width in widths])
    profiles = []
    for width in widths:
        radius = int(4 * width + 0.5)
        profile = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (width or 1)) ** 2)
        profiles.append(profile / profile.sum())
    return functools.reduce(np.multiply.outer, profiles)


def disk(radius: float) -> NDArray[np.float64]:
    """The blur of a lens out of focus. Each pixel holds the share of the disk that it covers.

    Parameters
    ----------
    radius : float
        In pixels. Up to 0.5 there is no blur.

    Returns
    -------
    psf : ndarray

    Examples
    --------
    >>> disk(1).round(3)
    array([[0.025, 0.145, 0.025],
           [0.145, 0.318, 0.145],
           [0.025, 0.145, 0.025]])
    """
    radius = max(number("radius", radius), 0.5)
    _refuse_huge("radius", radius, [radius] * 2)
    reach = math.ceil(radius - 0.5)
    edges = np.clip((np.arange(-reach, reach + 2) - 0.5) / radius, -1, 1)

    def under_arc(x: NDArray[Any]) -> NDArray[Any]:
        return (x * np.sqrt(1 - x * x) + np.arcsin(x)) / 2

    # The signed area of the unit disk between the axes and each corner of a pixel.
    x, y = np.abs(edges), np.abs(edges)[:, None]
    straight = np.minimum(x, np.sqrt(1 - y * y))
    area = (straight * y + under_arc(x) - under_arc(straight)) * np.outer(*[np.sign(edges)] * 2)
    kernel = np.diff(np.diff(area, axis=0), axis=1)
    nearest = np.maximum(np.abs(np.arange(-reach, reach + 1)) - 0.5, 0)
    kernel[(np.hypot(nearest, nearest[:, None]) >= radius) | (kernel < 0)] = 0
    return kernel / kernel.sum()


def motion(length: float, angle: float) -> NDArray[np.float64]:
    """The blur of steady motion in a straight line.

    Each pixel holds the share of the path that crosses it.

    Parameters
    ----------
    length : float
        Of the path, in pixels.
    angle : float
        In degrees, anticlockwise from the horizontal, with row 0 at the top.

    Returns
    -------
    psf : ndarray

    Examples
    --------
    >>> motion(4, 0)
    array([[0.125, 0.25 , 0.25 , 0.25 , 0.125]])
    """
    length, turn = number("length", length), math.radians(number("angle", angle, -math.inf) % 180)
    end = np.array([-math.sin(turn), math.cos(turn)]) * length / 2
    _refuse_huge("length", length, np.abs(end).tolist())
    reach = np.ceil(np.abs(end)).astype(int)
    crossings = [
        (np.arange(-r, r) + 0.5) / e for r, e in zip(reach, end, strict=True) if abs(e) > 0.5
    ]
    times = np.unique(np.clip(np.concatenate([[-1, 1], *crossings]), -1, 1))
    pixels = np.rint(np.outer((times[1:] + times[:-1]) / 2, end)).astype(int) + reach
    kernel = np.zeros(2 * reach + 1)
    np.add.at(kernel, tuple(pixels.T), np.diff(times))
    kernel[kernel < 1e-12] = 0  # the path only touched a corner
    return trimmed(kernel, reach.tolist())
