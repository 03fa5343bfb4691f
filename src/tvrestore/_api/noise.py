"""The public noise estimate."""

from typing import Any

from numpy.typing import ArrayLike

from .._noise.estimate import fit_noise
from .._noise.model import NoiseModel
from .._pipeline.request import Axes
from .._pipeline.sampling.crops import CropSampler
from .._pipeline.source import Source
from .._pipeline.stored import is_on_disk
from .._progress import Reporter
from .labelled.wrapper import labelled


@labelled
def estimate_noise(
    image: ArrayLike,
    *,
    channel_axis: int | str | None = None,
    axes: Axes = None,
    mask: ArrayLike | None = None,
    preserve_range: bool = False,
) -> Any:
    """Measure an image's noise: its level by brightness and place, correlation and tails.

    The estimate comes from the spectra of the flattest small blocks in a bounded sample, so its
    cost does not grow with the image. Padding, saturation and invalid pixels are left out. The
    model is constant, white and Gaussian unless the evidence against that is clear. What cannot
    be told from the scene counts as scene, and an even grain that is left so gives a
    `NoiseWarning`.

    Parameters
    ----------
    image : array_like
        Real numbers, in any number of dimensions. Of a dask or zarr array only the sample is read.
        An `xarray.Dataset` gives a dict with an entry for each variable of intensities.
    channel_axis : int or str, optional
        The axis that holds colours or bands.
    axes : int or str, or a sequence of those, optional
        The axes of one image; by default all but ``channel_axis``. The others form a stack
        that shares one model.
    mask : array_like of bool, optional
        True where pixels are valid. NaN, infinities and masked entries are invalid too.
    preserve_range : bool, optional
        Keep an integer image's values. Otherwise they are scaled as by
        `skimage.util.img_as_float`. The model is in the units that result.

    Returns
    -------
    NoiseModel or tuple of NoiseModel
        With ``channel_axis``, one for each channel. A noise-free image has ``sigma == 0``.

    Examples
    --------
    >>> import numpy as np
    >>> noisy = np.random.default_rng(0).normal(5.0, 0.1, (256, 256))
    >>> round(estimate_noise(noisy).sigma, 2)
    0.1
    """
    source = Source.of(image, channel_axis, axes, mask, preserve_range, lazy=is_on_disk(image))
    sampler = CropSampler(source, (), Reporter())
    models = tuple(
        fit_noise(sampler.for_noise(channel)) if source.image.size else NoiseModel()
        for channel in range(source.num_channels)
    )
    return models[0] if channel_axis is None else models
