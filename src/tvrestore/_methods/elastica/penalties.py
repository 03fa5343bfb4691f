"""The penalties and steps of the elastica iteration: given, or derived from the curvature."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..._checks import is_sequence, number, shown
from .steps import Constants

# The energy is not convex, so the penalties decide where the iteration comes to rest. Each row was
# fitted on one kind of image. It has the curvature; r1, r2 and r3 in units of the weight; and the
# best weight as a share of that for plain total variation.
_TABLE = np.array(
    [
        [0.01, 0.6, 0.65, 55, 0.22],  # drawings
        [0.1, 0.012, 1.5, 50, 0.5],  # photographs in light noise
        [0.5, 0.05, 5.5, 14, 0.52],  # photographs
        [1.5, 2.2, 1.8, 18, 0.22],  # shapes with soft outlines
        [10.0, 4.5, 50.0, 12, 0.66],  # smooth shading, or heavy noise
    ]
)
CURVATURES: tuple[float, ...] = tuple(_TABLE[:, 0].tolist())
_STEP = 1.23  # times 1 / (penalty * L). The iteration is unstable from about 4 / 3.
_GROWTH_TIME = 50  # iterations
_MIN_THRESHOLD = 0.25  # a negative one makes shrinkage jump, and the iteration chaotic
_EDGE = 20.0  # weights. Few differences of noise are larger.
_MAX_CURVATURE = 1e12  # keeps float32 from overflowing


def _interpolated(curvature: float) -> list[float]:
    logs = np.log(_TABLE)
    return [math.exp(np.interp(math.log(curvature), logs[:, 0], each)) for each in logs.T[1:]]


def weight_share(curvature: float) -> float:
    """About the best weight at this curvature, as a share of that for plain total variation."""
    return _interpolated(curvature)[3] if curvature >= CURVATURES[0] else 1.0


@dataclass(frozen=True)
class Penalties:
    """The parameters of Zhang, Chen, Deng and Wang for ``a = 1``. A step of None is derived."""

    r1: float
    r2: float
    r3: float
    gamma: float = 0.0
    delta1: float | None = None
    delta2: float | None = None

    @classmethod
    def checked(cls, given: Any) -> "Penalties":
        """From the argument ``parameters``."""
        names = [field.name for field in fields(cls)]
        if is_sequence(given) and len(given) == len(names):
            given = dict(zip(names, given, strict=True))
        if not (isinstance(given, Mapping) and {*names[:3]} <= {*given} <= {*names}):
            raise (ValueError if isinstance(given, Mapping) or is_sequence(given) else TypeError)(
                f"{shown('parameters', given)} is not understood. Pass a dict with r1, r2 and r3, "
                "and optionally gamma, delta1 and delta2; or all six numbers in that order."
            )
        return cls(
            **{k: number(f"parameters[{k!r}]", v, above=k != "gamma") for k, v in given.items()}
        )

    def for_weight(self, weight: float) -> "Penalties":
        """The same, for intensities that have been divided by the weight."""
        return Penalties(
            self.r1 * weight,
            self.r2 * weight,
            self.r3 / weight,
            self.gamma / weight,
            self.delta1 and self.delta1 / weight,
            self.delta2 and self.delta2 * weight,
        )

    def constants(self, curvature: float, norm: float) -> Constants:
        """What the kernels take, for differences whose squared norm is at most ``norm``."""
        delta1 = self.delta1 or _STEP / (self.r2 * norm)
        inertia = 1 / self.delta2 if self.delta2 else self.r3 * norm / _STEP
        return Constants(
            b=min(curvature, _MAX_CURVATURE),
            r1=self.r1,
            r2=self.r2,
            r3=self.r3,
            gamma=self.gamma,
            p_step=1 / (self.r1 + self.r2),
            u_step=delta1 / (1 + delta1),
            n_inertia=(self.gamma + inertia) / 2,
            min_threshold=-math.inf,
            edge=math.inf,
        )


def scheduled(curvature: float, norm: float, num_iter: int, resolution: float) -> Constants:
    """The automatic parameters after so many iterations.

    With fixed penalties the iteration wanders for ever. So ``r2`` and ``r3`` grow, slowly at first,
    until it comes to rest, or until the steps near the ``resolution`` of the floats.
    """
    r1, r2, r3, _ = _interpolated(curvature)
    r1 *= min(curvature / CURVATURES[0], 1)  # without it, the iteration is that of total variation
    growth = math.exp(min((num_iter / _GROWTH_TIME) ** 2, -math.log(resolution)))
    constants = Penalties(r1, r2 * growth, r3 * growth).constants(curvature, norm)
    return constants._replace(min_threshold=_MIN_THRESHOLD, edge=_EDGE)
