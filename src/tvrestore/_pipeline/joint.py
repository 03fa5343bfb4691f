"""Joint channels: scaled to equal noise, and rotated to their principal components."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._core.problem import Solution
from .._linalg.arrays import Field, norm
from .._noise.model import NoiseModel
from .._noise.standard import mean_of
from .images import Images


def _product(matrix: Field, channels: Field) -> Field:
    # einsum, because a BLAS may round differently with the number of its threads.
    with np.errstate(invalid="ignore", over="ignore"):  # invalid pixels hold anything
        return np.einsum("kc,c...->k...", matrix.astype(channels.dtype), channels, order="C")


@dataclass(frozen=True)
class Mixing:
    """The change from channels to components.

    A channel that is blank or noise-free, such as an opaque alpha, has no part in the others: it
    becomes a component of its own, after them.

    Attributes
    ----------
    mixed, apart : list of int
        The channels that are rotated, and the others.
    mean, scale : ndarray
        A mixed channel is centred and then multiplied by its scale.
    rotation : ndarray
        Orthogonal, with a row for each component, strongest first.
    sigma : float
        The noise of every scaled channel, if known.
    """

    mixed: list[int]
    apart: list[int]
    mean: Field
    scale: Field
    rotation: Field
    sigma: float

    @classmethod
    def of(cls, crops: Images, noise: tuple[NoiseModel, ...] | None) -> "Mixing":
        """Find the components of a sample."""
        mixed: list[int] = []
        apart: list[int] = []
        for index in range(len(crops.values)):
            values, valid = crops.channel(index)
            values = values if valid is None else values[valid]
            blank = values.size == 0 or values.min() == values.max()
            quiet = noise is not None and noise[index].sigma == 0
            (apart if blank or quiet else mixed).append(index)
        if not mixed:
            return cls([], apart, np.zeros(0), np.zeros(0), np.zeros((0, 0)), 0.0)
        sigmas = np.array([1.0 if noise is None else noise[index].sigma for index in mixed])
        sigma = float(np.sqrt((sigmas**2).mean()))
        values = crops.values[mixed].reshape(len(mixed), -1).astype(float)
        if crops.valid is not None:
            values = values.compress(np.ravel(crops.valid[mixed].all(axis=0)), axis=1)
        mean = np.array([mean_of(channel, None) for channel in values])
        values = (values - mean[:, None]) / sigmas[:, None]
        values /= np.abs(values).max(initial=0) or 1
        rotation = np.linalg.eigh(np.einsum("in,jn->ij", values, values))[1].T[::-1]
        return cls(mixed, apart, mean, sigma / sigmas, rotation, sigma)

    def _column(self, vector: Field, like: Field) -> Field:
        return vector.astype(like.dtype).reshape(-1, *(1,) * (like.ndim - 1))

    def forward(self, images: Images) -> Images:
        """The components. A pixel is valid in the rotated ones if it is in all their channels."""
        order, count = self.mixed + self.apart, len(self.mixed)
        values = images.values[order]
        if count:
            centred = values[:count] - self._column(self.mean, values)
            values[:count] = _product(self.rotation * self.scale, centred)
        if images.valid is None:
            return Images(values, None)
        valid = images.valid[order]
        valid[:count] = valid[:count].all(axis=0)
        return Images(values, valid)

    def backward(self, components: Field) -> Field:
        """The channels. ``components`` is overwritten."""
        if count := len(self.mixed):
            components[:count] = _product((self.rotation / self.scale).T, components[:count])
            components[:count] += self._column(self.mean, components)
        return components[np.argsort(self.mixed + self.apart)]

    def variances(self, channels: list[Field | None]) -> list[Field | None]:
        """Relative variances of the components, from those of the channels. None stands for 1."""
        mixed = [channels[index] for index in self.mixed]
        maps = [each for each in mixed if each is not None]
        if maps:
            stacked = np.stack([np.ones_like(maps[0]) if each is None else each for each in mixed])
            mixed = list(_product(self.rotation**2, stacked))
        return mixed + [channels[index] for index in self.apart]

    @property
    def stretch(self) -> float:
        """The most by which `backward` lengthens a distance."""
        return float((1 / self.scale).max(initial=1.0))


def unmixed(mixing: Mixing, images: Images, solution: Solution, clip: bool) -> Solution:
    """Rotate joint channels back, and keep each within its range."""
    result = mixing.backward(solution.image)
    if images.valid is not None:  # a pixel that lacks one channel has no components
        lacking = ~images.valid[mixing.mixed].all(axis=0)
        for index in mixing.mixed:
            np.copyto(result[index], images.values[index], where=lacking)
        np.copyto(result, images.values, where=~images.valid)
    moved, largest = [], 0.0
    for index, scale in zip(mixing.mixed, mixing.scale, strict=True):
        valid = images.channel(index)[1]
        low, high = images.range(index)
        largest = max(largest, float(np.abs([low, high]).max() * scale))
        if clip:
            # Unlike a component's, this clip may lead away from the minimiser.
            clipped = np.clip(result[index], low, high)
            within = ... if valid is None else valid
            moved.append(norm(clipped[within] - result[index][within]))
            result[index] = clipped
    if solution.distance is None:
        return replace(solution, image=result)
    rounding = 8 * len(mixing.mixed) * float(np.finfo(result.dtype).eps) * largest
    distance = (solution.distance + rounding * math.sqrt(result.size)) * mixing.stretch
    return replace(solution, image=result, distance=distance + math.hypot(*moved))
