"""The public search for outliers."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import choice, number
from .._jit.threads import Threads, default_workers
from .._noise.model import NoiseModel
from .._noise.outliers.noise import noise_beside_outliers
from .._noise.outliers.search import REACH, OutlierSearch, compared_axes
from .._pipeline.images import Images
from .._pipeline.layout import Layout
from .._pipeline.request import Axes, Noise, noise_models
from .._pipeline.sampling.crops import CropSampler
from .._pipeline.source import Source
from .._pipeline.stored import is_on_disk
from .._pipeline.units import Units
from .._progress import Reporter
from .labelled.wrapper import labelled

_SIGNS = {"bright": (1,), "dark": (-1,), "both": (1, -1)}


@dataclass(frozen=True)
class _Finder:
    """Enough to search the image, or any tile of it."""

    layout: Layout
    units: Units
    searches: tuple[OutlierSearch, ...]

    def __call__(self, image: NDArray[Any], mask: Any = None) -> NDArray[np.bool_]:
        images = Images.of(image, mask, self.layout, self.units)
        found, threads = np.zeros(images.values.shape, bool), Threads(default_workers())
        for index, search in enumerate(self.searches):
            found[index] = search(*images.channel(index), threads)
        return np.ascontiguousarray(self.layout.put_back(found, image.shape))


def _searches(
    source: Source, noise: tuple[NoiseModel, ...] | None, threshold: float, signs: tuple[int, ...]
) -> tuple[OutlierSearch, ...]:
    axes, sampler = compared_axes(source.image_shape), CropSampler(source, (), Reporter())
    searches = []
    for channel in range(source.num_channels):
        step = source.units.factor if source.image.dtype.kind in "iu" else 0.0
        if noise is None:
            crops = replace(sampler.for_noise(channel), places=(), frames=None)
            model, step = noise_beside_outliers(crops, step, axes)
        else:
            model = noise[channel]
        searches.append(OutlierSearch(model, threshold, signs, step, axes))
    return tuple(searches)


@labelled
def find_outliers(
    image: ArrayLike,
    threshold: float = 3.5,
    *,
    kind: Literal["bright", "dark", "both"] = "bright",
    channel_axis: int | str | None = None,
    axes: Axes = None,
    mask: ArrayLike | None = None,
    noise: Noise = None,
    preserve_range: bool = False,
) -> Any:
    """Find hot pixels, dead pixels and impulse noise, as holes for `inpaint_tv`.

    An outlier lies far beyond the second most extreme of its neighbours. Up to four that touch
    are found too, unless they form a square. Edges, lines and texture are spared, and so is a real
    spot, which lifts the pixels around it. Single photons are signal, and are spared too.

    Parameters
    ----------
    image : array_like
        Real numbers, in any number of dimensions. A dask or zarr array gives a lazy result, and an
        `xarray.DataArray` or `xarray.Dataset` keeps its coordinates.
    threshold : float, optional
        How far a pixel must stand out, in standard deviations of the noise at its brightness.
    kind : {"bright", "dark", "both"}, optional
        Which outliers to look for.
    channel_axis : int or str, optional
        The axis that holds colours or bands. Each is searched by itself.
    axes : int or str, or a sequence of those, optional
        The axes of one image; by default all but ``channel_axis``. Pixels are compared along the
        last two of them, since a camera's hot pixel is hot in every plane of a stack.
    mask : array_like of bool, optional
        True where pixels are valid. NaN, infinities and masked entries are invalid too. An invalid
        pixel is no outlier, and influences nothing.
    noise : float or NoiseModel, or a sequence with one for each channel, optional
        A standard deviation or a model. By default it is estimated, without the outliers. A
        model's ``field`` is not used.
    preserve_range : bool, optional
        Keep an integer image's values. Otherwise they are scaled as by
        `skimage.util.img_as_float`. ``noise`` is in the units that result.

    Returns
    -------
    outliers : ndarray of bool
        In the shape of ``image``.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.random.default_rng(0).normal(100, 2, (32, 32))
    >>> image[5, 7] = 160
    >>> np.argwhere(find_outliers(image, threshold=5))
    array([[5, 7]])
    """
    threshold, signs = (
        number("threshold", threshold, above=True),
        _SIGNS[choice("kind", kind, _SIGNS)],
    )
    source = Source.of(image, channel_axis, axes, mask, preserve_range, lazy=is_on_disk(image))
    models = None if noise is None else noise_models(source, noise)
    searches = _searches(source, models, threshold, signs) if source.image.size else ()
    finder = _Finder(source.layout, source.units, searches)
    if source.lazy:
        from .._tiling.lazy import flag_lazily  # imports dask

        compared = compared_axes(source.image_shape)
        halo = tuple(REACH * (1 + axis in compared) for axis in range(len(source.image_shape)))
        found = flag_lazily(finder, source, halo)
    else:
        found = finder(source.image, source.mask)
    return found
