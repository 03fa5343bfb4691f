"""The stabilising term ``S = a I - q L`` of Shi and Chang, where ``L`` is the unit Laplacian.

Their Theorem 1 asks that ``S - K'K / 2`` be positive definite. The less ``S`` exceeds that, the
longer the steps.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._linalg.arrays import Field, inner, noise_like
from ..._linalg.blur.psf import Psf
from ..._linalg.fourier.real import laplacian_symbol

_MARGIN = 1.1
_LANCZOS_STEPS = 24


def five_point_slope(psf: Psf) -> float:
    """The ``q`` that gives the symbol of ``S`` the least mean, staying above ``|K|**2 / 2``."""
    shape = tuple(min(max(4 * n, 16), max(n + n % 2, 64)) for n in psf.values.shape)
    half_power = np.abs(psf.spectrum(shape, np.float64)) ** 2 / 2
    symbol = laplacian_symbol(shape, (1.0,) * len(shape), np.float64)
    slopes = np.linspace(0, half_power.max() / symbol.max(), 33)
    means = [(half_power + q * symbol).max() - q * 2 * len(shape) for q in slopes]
    return float(slopes[np.argmin(means)])


def largest_eigenvalue(apply: Callable[[Field], Field], size: int) -> float:
    """Of a symmetric map, by Lanczos's form of the power iteration."""
    vector, previous = noise_like((size,)), np.zeros(size)
    vector /= np.sqrt(inner(vector, vector))
    diagonal, beside = [], [0.0]
    for _ in range(min(_LANCZOS_STEPS, size)):
        image = apply(vector) - beside[-1] * previous
        diagonal.append(inner(image, vector))
        image -= diagonal[-1] * vector
        beside.append(float(np.sqrt(inner(image, image))))
        if beside[-1] <= 1e-10 * abs(diagonal[0]):
            break
        previous, vector = vector, image / beside[-1]
    return float(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))[-1])


def stabilizer(normal: Callable[[Field], Field], laplacian: Any, slope: float) -> Any:
    """``S`` as a sparse matrix, with ``a`` measured on the actual ``normal(u) = K'K u``.

    The symbol alone will not do: a reflecting border can double the norm of an asymmetric blur.
    """
    from scipy import sparse

    size = laplacian.shape[0]
    top = largest_eigenvalue(lambda u: normal(u) / 2 + slope * (laplacian @ u), size)
    return _MARGIN * top * sparse.eye_array(size, format="csr") - slope * laplacian
