"""Joint channels: scaled to equal noise, and rotated to their principal components."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._core.problem import Solution
from .._jit.threads import Threads
from .._linalg.arrays import Field, norm
from .._linalg.products import eigen, gram, product
from .._noise.model import NoiseModel
from .._noise.standard import mean_of
from .images import Images

MAX_CHANNELS = 8192
_MAX_RANK = 12  # components from which a dead sample is predicted
_PIECE = 2**20  # values that are filled at a time


def refuse_many(count: int) -> None:
    if count > MAX_CHANNELS:
        raise ValueError(
            f"channels='joint' takes at most {MAX_CHANNELS} channels, but the image has {count}. "
            "Check channel_axis, restore the bands in groups, or pass channels='separate'."
        )


def _loadings(variances: Field, rotation: Field) -> Field:
    """The strongest components, each times its height over the rest, as in probabilistic PCA."""
    rank = min(len(variances) - 1, _MAX_RANK)
    rest = max(variances[rank:].mean(), 1e-9 * variances[0], 1e-300)
    return rotation[:rank] * np.sqrt(np.maximum(variances[:rank] / rest - 1, 0))[:, None]


def _fill(centred: Field, valid: NDArray[np.bool_], loadings: Field) -> None:
    """Overwrite each dead sample with what the other channels of its pixel predict."""
    lacking = np.flatnonzero(~valid.all(axis=0))
    pairs, step = np.einsum("ic,jc->cij", loadings, loadings), max(1, _PIECE // len(centred))
    for pixels in np.split(lacking, range(step, len(lacking), step)):
        known = valid[:, pixels]
        values = np.where(known, centred[:, pixels], 0).astype(float)
        matrices = np.einsum("cn,cij->nij", known.astype(float), pairs) + np.eye(len(loadings))
        scores = np.linalg.solve(matrices, np.einsum("ic,cn->ni", loadings, values)[..., None])
        centred[:, pixels] = np.where(
            known, values, np.einsum("ic,ni->cn", loadings, scores[..., 0])
        )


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
    loadings : ndarray
        What predicts a dead sample from the scaled channels of its pixel.
    empty : int
        How many of the last components hold nothing in the sample, beside rounding.
    """

    mixed: list[int]
    apart: list[int]
    mean: Field
    scale: Field
    rotation: Field
    sigma: float
    loadings: Field
    empty: int = 0

    @classmethod
    def of(cls, crops: Images, noise: tuple[NoiseModel, ...] | None, threads: Threads) -> "Mixing":
        """Find the components of a sample."""
        crops = crops.without([model.unmeasured for model in noise or ()])
        mixed: list[int] = []
        apart: list[int] = []
        for index in range(len(crops.values)):
            values, valid = crops.channel(index)
            values = values if valid is None else values[valid]
            blank = values.size == 0 or values.min() == values.max()
            quiet = noise is not None and noise[index].sigma == 0
            (apart if blank or quiet else mixed).append(index)
        if not mixed:
            return cls([], apart, np.zeros(0), np.zeros(0), np.zeros((0, 0)), 0.0, np.zeros((0, 0)))
        sigmas = np.array([1.0 if noise is None else noise[index].sigma for index in mixed])
        sigma = float(np.sqrt((sigmas**2).mean()))
        values = crops.values[mixed].reshape(len(mixed), -1).astype(float)
        valid = None if crops.valid is None else crops.valid[mixed].reshape(values.shape)
        if valid is not None and 2 * (whole := valid.all(axis=0)).sum() > valid.any(axis=0).sum():
            values, valid = values.compress(whole, axis=1), None
        mean = np.array(
            [mean_of(v, None if valid is None else valid[i]) for i, v in enumerate(values)]
        )
        values = values if valid is None else np.where(valid, values, mean[:, None])
        values = (values - mean[:, None]) / sigmas[:, None]
        values /= np.abs(values).max(initial=0) or 1
        variances, rotation = eigen(gram(values, threads), threads)
        if valid is not None:  # too few pixels are whole, so use the others as they are predicted
            _fill(values, valid, _loadings(variances, rotation))
            variances, rotation = eigen(gram(values, threads), threads)
        empty = int((variances < 1e-14 * variances[0]).sum())
        return cls(
            mixed,
            apart,
            mean,
            sigma / sigmas,
            rotation,
            sigma,
            _loadings(variances, rotation),
            empty,
        )

    def _column(self, vector: Field, like: Field) -> Field:
        return vector.astype(like.dtype).reshape(-1, *(1,) * (like.ndim - 1))

    def forward(self, images: Images, threads: Threads) -> Images:
        """The components. A pixel is valid in the rotated ones if it is in any of their sources."""
        order, count = self.mixed + self.apart, len(self.mixed)
        values, valid = images.values[order], None if images.valid is None else images.valid[order]
        if count:
            with np.errstate(invalid="ignore", over="ignore"):  # invalid pixels hold anything
                centred = values[:count] - self._column(self.mean, values)
                centred *= self._column(self.scale, values)
            if valid is not None:
                _fill(centred.reshape(count, -1), valid[:count].reshape(count, -1), self.loadings)
                valid[:count] = valid[:count].any(axis=0)
            values[:count] = product(self.rotation, centred, threads)
        if self.empty:  # no weight can be solved for on rounding errors alone
            rest = values[count - self.empty : count]
            rest[
                np.abs(rest) < 8 * count * np.finfo(rest.dtype).eps * np.abs(centred).max(axis=0)
            ] = 0
        return Images(values, valid)

    def backward(self, components: Field, threads: Threads) -> Field:
        """The channels. ``components`` is overwritten."""
        if count := len(self.mixed):
            components[:count] = product(
                (self.rotation / self.scale).T, components[:count], threads
            )
            components[:count] += self._column(self.mean, components)
        return components[np.argsort(self.mixed + self.apart)]

    def variances(self, channels: list[Field | None], threads: Threads) -> list[Field | None]:
        """Relative variances of the components, from those of the channels. None stands for 1."""
        mixed = [channels[index] for index in self.mixed]
        maps = [each for each in mixed if each is not None]
        if maps:
            stacked = np.stack([np.ones_like(maps[0]) if each is None else each for each in mixed])
            mixed = list(product(self.rotation**2, stacked, threads))
        return mixed + [channels[index] for index in self.apart]

    @property
    def stretch(self) -> float:
        """The most by which `backward` lengthens a distance."""
        return float((1 / self.scale).max(initial=1.0))


def unmixed(
    mixing: Mixing, images: Images, solution: Solution, clip: bool, threads: Threads
) -> Solution:
    """Rotate joint channels back, and keep each within its range."""
    result = mixing.backward(solution.image, threads)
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
