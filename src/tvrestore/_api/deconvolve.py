"""The public deconvolution function."""

from typing import Any, Literal

from numpy.typing import ArrayLike, DTypeLike

from .._checks import choice
from .._methods.deconvolution.calibration import calibrated
from .._methods.deconvolution.rules import RULES
from .._methods.deconvolution.solver import Deconvolution
from .._pipeline.request import Axes, Callback, Channels, Noise, Request, Spacing, Weight
from .background_argument import backgrounds_for
from .docstrings import documented
from .labelled.wrapper import labelled
from .psf_argument import light_psfs_for
from .run import run


@labelled
@documented
def deconvolve(
    image: ArrayLike,
    psf: Any,
    weight: Weight = "auto",
    eps: float = 1e-3,
    max_num_iter: int = 1000,
    *,
    regularizer: Literal["roughness", "tv"] = "roughness",
    background: float | tuple[float, ...] | list[float] | Literal["auto"] = "auto",
    boundary: Literal["unknown", "reflect", "wrap"] = "unknown",
    channel_axis: int | str | None = None,
    channels: Channels = "separate",
    axes: Axes = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    noise: Noise = None,
    preserve_range: bool = False,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    callback: Callback = None,
    return_info: bool = False,
) -> Any:
    """Deconvolve a fluorescence image or stack, with no number of iterations to guess.

    The image is converted to photons ``y`` by its noise model, which is estimated unless ``noise``
    gives it. Then ``sum(m - y log m) + weight * R(u)`` is minimised over ``u >= 0``, where
    ``m = K u + r``, ``K`` convolves with ``psf`` and ``r`` is the background with the read noise.
    A few steps without ``R`` then give back the light that it took from each object. The result is
    ``u`` in the image's units, plus the background.

    Hot and dead pixels, which no scene could give through ``psf``, affect no others. Hot ones keep
    their values. An image that was filtered or deconvolved before is sharpened only as far as that
    adds no grain, with a `NoiseWarning`, unless ``weight`` or ``noise`` is given. If it comes back
    unchanged, its `Info` has a weight of 1000.

    It suits bright objects on a dark background. For photographs use `deblur_tv`. Channels can
    only be separate, since a mixture of them does not count photons.

    Parameters
    ----------
    {image}
    psf : array_like, or a list with one for each channel
        The point-spread function, in pixels of the image, with the smoothed axes in the image's
        order and its centre at ``size // 2``. It is normalised to a sum of 1, and may be larger
        than the image. A widefield PSF must reach across the stack, or there is a warning. See
        `tvrestore.psf.microscope`, `tvrestore.psf.from_beads` and `tvrestore.psf.prepare`.
    weight : float, sequence of float, or "auto", optional
        Larger is smoother. It has no unit, and usually lies between 0.001 and 1. A sequence has a
        number for each channel. "auto" has the least estimated error, and 0 is Richardson-Lucy.
    eps : float, optional
        Stop at this relative residual, the root-mean-square share by which a step without momentum
        would still change the light, times the fourth root of the mean number of photons if that
        is above 1. With 0, exactly ``max_num_iter`` iterations run.
    max_num_iter : int, optional
        Reaching it before ``eps`` gives a `ConvergenceWarning`.
    regularizer : {"roughness", "tv"}, optional
        Good's roughness [1]_, ``R = sum(|D sqrt(u + 1)|**2)``, keeps spots and filaments. Total
        variation [2]_, ``R = sum(sqrt(|D u|**2 + 1))``, favours even regions with sharp edges.
    background : float, sequence of float, or "auto", optional
        The level of empty space, camera offset included, which the result never falls below. Like
        ``noise`` it is in the units that result from ``preserve_range``. "auto" takes it from the
        darkest parts of the image, less the haze that a widefield PSF puts there. Too low a level
        costs a little sharpness, and too high a one erases dim objects.
    boundary : {"unknown", "reflect", "wrap"}, optional
        What the microscope saw beyond the image's border. "unknown" assumes nothing and solves for
        it too [3]_. The others are the modes of `scipy.ndimage.convolve`, for ``K`` alone.
    {shared}

    Returns
    -------
    {returns}

    References
    ----------
    .. [1] Good and Gaskins, "Nonparametric roughness penalties for probability densities".
    .. [2] Dey and others, "Richardson-Lucy algorithm with total variation regularization for 3D
           confocal microscope deconvolution".
    .. [3] Bertero and Boccacci, "A simple method for the reduction of boundary effects in the
           Richardson-Lucy approach to image deconvolution".

    Examples
    --------
    Two spots that the blur has merged, on a background of 10:

    >>> blurred = [10.0, 10, 10, 110, 210, 210, 210, 110, 10, 10, 10]
    >>> deconvolve(blurred, [1, 2, 1], weight=0, background=10, noise=0).round(-1)[3:8]
    array([ 10., 410.,  10., 410.,  10.])
    """
    choice("regularizer", regularizer, ("roughness", "tv"))
    choice("boundary", boundary, ("unknown", "reflect", "wrap"))
    if isinstance(weight, str):
        choice("weight", weight, RULES)
    request = Request.checked(**locals())
    if request.joint:
        raise ValueError(
            "channels='joint' cannot be used, because a mixture of channels does not count "
            "photons. Pass channels='separate'."
        )
    psfs = light_psfs_for(psf, request.source)
    levels = backgrounds_for(background, psfs, request)
    stated = noise is not None, not isinstance(background, str)
    solvers = [
        Deconvolution(each, regularizer, boundary, level, *stated)
        for each, level in zip(psfs, levels, strict=True)
    ]
    return run(request, solvers, RULES, calibrated)
