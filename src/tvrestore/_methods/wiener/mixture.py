"""Weighted means of estimates, and the shares that have the least risk."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..._jit.compile import kernel
from ..._linalg.arrays import Field, read_only

Shares = tuple[float, ...]

PULL = 4.0  # in standard errors of the risk. `python -m benchmarks.wiener constants` measures it.


@kernel
def _add(part: Any, share: Any, result: Any) -> None:
    for i in range(len(result)):
        result[i] += share * part[i]


def mixture(parts: Iterable[Field], shares: Sequence[float]) -> Field:
    """The weighted mean, in new memory. Parts after the last that has a share are not asked for."""
    last, whole = max(index for index, share in enumerate(shares) if share), sum(shares)
    parts = iter(parts)
    result = next(parts) * (shares[0] / whole)
    for share in shares[1 : last + 1]:
        _add(read_only(next(parts)), result.dtype.type(share / whole), result.reshape(-1))
    return result


def least_on_simplex(form: Field) -> Field:
    """The shares ``x >= 0`` with a sum of 1 that minimise ``x @ form @ x``.

    Each face of the simplex has a stationary point, and the best of those inside theirs is it.
    """
    count = len(form)
    faces = np.array(list(itertools.product((False, True), repeat=count))[1:])
    systems = np.zeros((len(faces), count + 1, count + 1))
    systems[:, :-1, :-1] = np.where(faces[:, None] & faces[..., None], form, np.eye(count))
    systems[:, -1, :-1] = systems[:, :-1, -1] = faces
    points = np.linalg.inv(systems)[:, :-1, -1] * faces
    points = points[(points >= 0).all(axis=1)]
    best = np.abs(points[np.einsum("pi,ij,pj->p", points, form, points).argmin()])
    return best / best.sum()


def best_shares(risk: Callable[[Shares], float], usual: Shares, pixels: float) -> Shares:
    """The mixture with the least risk, drawn towards the ``usual`` one as far as that is in doubt.

    The risk, estimated on so many ``pixels``, is quadratic in the shares. So each estimate alone
    and each even pair settle it.
    """
    corners = np.eye(len(usual))
    form = np.diag([risk(tuple(corner)) for corner in corners.tolist()])
    apart = []
    for i, j in itertools.combinations(range(len(usual)), 2):
        ends, middle = (
            (form[i, i] + form[j, j]) / 2,
            risk(tuple((corners[i] + corners[j]).tolist())),
        )
        form[i, j] = form[j, i] = 2 * middle - ends
        apart.append(4 * (ends - middle))  # the mean squared difference of the two
    if not np.isfinite(form).all():
        return tuple(corners[0].tolist())
    away, error = corners - usual, math.sqrt(max(float(np.mean(apart)), 1e-12) / pixels)
    form += PULL * error * away @ away.T
    return tuple(least_on_simplex(form).tolist())
