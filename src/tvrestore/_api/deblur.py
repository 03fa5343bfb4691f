"""The public deblurring function."""

import math
from typing import Any, Literal

from numpy.typing import ArrayLike, DTypeLike

from .._checks import choice, flag, is_sequence, number, shown
from .._linalg.anderson import DEFAULT_DIMENSION, checked_dimension
from .._linalg.blur.operators import OperatorBlur
from .._methods.deblurring.rules import RULES
from .._methods.deblurring.solver import Deblurring
from .._pipeline.request import (
    Axes,
    Callback,
    Channels,
    Noise,
    Request,
    Spacing,
    Weight,
)
from .docstrings import documented
from .labelled.wrapper import labelled
from .psf_argument import blurs_for, refuse_joint
from .run import run


def _bounds(bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    if not is_sequence(bounds) or len(bounds) != 2:
        raise ValueError(
            f"{shown('bounds', bounds)} is not a pair. Pass (low, high) with None for no limit, "
            "such as (0, None)."
        )
    low, high = (
        open_end
        if end is None or (not is_sequence(end) and end == open_end)
        else number("bounds", end, -math.inf)
        for end, open_end in zip(bounds, (-math.inf, math.inf), strict=True)
    )
    if low > high:
        raise ValueError(f"{shown('bounds', bounds)} allows no value. Pass the lower bound first.")
    return (low, high) if math.isfinite(low) or math.isfinite(high) else None


def _method(method: Any, varying: bool, stabilizer: Any, krylov: Any) -> str:
    choice("method", method, ("auto", "spectral", "amg", "fixed-point"))
    if stabilizer is not None:
        choice("stabilizer", stabilizer, ("five-point", "diagonal"))
    if varying and stabilizer == "five-point":
        raise ValueError(
            "stabilizer='five-point' is fitted to a kernel, but psf is an operator. Leave it out, "
            "or pass 'diagonal'."
        )
    if varying and method == "spectral":
        raise ValueError(
            "method='spectral' needs a kernel, but psf is an operator. Pass method='amg'."
        )
    if varying or method not in ("auto", "spectral"):
        return "amg" if method == "auto" else method
    for name, value in ("stabilizer", stabilizer), ("krylov", krylov):
        if value is not None:
            raise ValueError(
                f"{name}={value!r} belongs to the multigrid methods, and method={method!r} solves "
                "this blur by Fourier transforms. Leave it out, or pass method='amg'."
            )
    return "spectral"


@labelled
@documented
def deblur_tv(
    image: ArrayLike,
    psf: Any,
    weight: Weight = "auto",
    eps: float = 6e-3,
    max_num_iter: int = 2000,
    *,
    isotropic: bool = True,
    bounds: tuple[float | None, float | None] | None = None,
    boundary: Literal["unknown", "reflect", "wrap"] = "unknown",
    method: Literal["auto", "spectral", "amg", "fixed-point"] = "auto",
    stabilizer: Literal["five-point", "diagonal"] | None = None,
    krylov: int | None = None,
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
    """Remove a known blur by total variation, with no ringing at the frame and nothing to tune.

    Minimises ``weight * sum|Du| + sum((K u - image)**2) / 2``, where ``K`` convolves with ``psf``
    and ``D`` takes forward differences. The second sum leaves out invalid pixels.

    Parameters
    ----------
    {image}
    psf : array_like or LinearOperator, or a list with one for each channel
        The point-spread function, in pixels of the image, with the smoothed axes in the image's
        order and its centre at ``size // 2``. It is normalised to a sum of 1. See `tvrestore.psf`.
        A `scipy.sparse.linalg.LinearOperator` or sparse matrix stands for any linear blur of one
        image flattened in C order. It needs its adjoint, and is not normalised.
    weight : float, sequence of float, or {"auto", "discrepancy"}, optional
        Larger is smoother. A sequence has a number for each channel. "auto" has the least
        estimated error, and "discrepancy" leaves a residual as large as the noise.
    eps : float, optional
        Stop at this relative residual. For "spectral" it is the root of the penalties that the
        splits incur, over the energy. For the others it is the residual of the linear step,
        divided by its diagonal, relative to the first. With 0, exactly ``max_num_iter``
        iterations run.
    max_num_iter : int, optional
        Reaching it before ``eps`` gives a `ConvergenceWarning`.
    isotropic : bool, optional
        Whether ``|Du|`` is the gradient's length, or the sum of its absolute components.
    bounds : (float or None, float or None), optional
        The least and greatest value allowed, in the units of ``weight``. ``(0, None)`` sharpens
        images with a dark background.
    boundary : {"unknown", "reflect", "wrap"}, optional
        What the blur saw beyond the frame. "unknown" assumes nothing and solves for it too [2]_,
        which is right for any camera. The others are the modes of `scipy.ndimage.convolve`. An
        operator has its own edges, so this then says only whether ``D`` wraps around.
    method : {"auto", "spectral", "amg", "fixed-point"}, optional
        "spectral" is ADMM with Fourier transforms, and by far the fastest. "amg" is the split
        Bregman scheme of [1]_, with one multigrid cycle in each step, and "fixed-point" its
        lagged-diffusivity form, which rounds off ``|Du|`` within ``eps`` times the image's
        contrast. "auto" takes "amg" for an operator and otherwise "spectral".
    stabilizer : {"five-point", "diagonal"}, optional
        For the multigrid methods, the sparse matrix that stands in for the blur. By default
        "five-point" for a kernel and "diagonal" for an operator.
    krylov : int, optional
        For the multigrid methods, the dimension of the accelerating subspace, or 0 for none.
        By default 3.
    {shared}

    Returns
    -------
    {returns}

    References
    ----------
    .. [1] Shi and Chang, "Efficient algorithm for isotropic and anisotropic total variation
           deblurring and denoising".
    .. [2] Almeida and Figueiredo, "Deconvolving images with unknown boundaries using the
           alternating direction method of multipliers".

    Examples
    --------
    A step, blurred over three pixels:

    >>> deblur_tv([1.0, 1.0, 1.0, 2.0, 3.0, 4.0, 4.0, 4.0], [1, 1, 1], weight=1e-3).round(1)
    array([1., 1., 1., 1., 4., 4., 4., 4.])
    """
    isotropic, limits = flag("isotropic", isotropic), _bounds(bounds)
    choice("boundary", boundary, ("unknown", "reflect", "wrap"))
    dimension = DEFAULT_DIMENSION if krylov is None else checked_dimension(krylov)
    request = Request.checked(**locals())
    blurs = blurs_for(psf, request.source)
    scheme = _method(method, any(isinstance(b, OperatorBlur) for b in blurs), stabilizer, krylov)
    if request.joint:
        refuse_joint(blurs, bounded=limits is not None)
    options = isotropic, limits, boundary, scheme, stabilizer, dimension
    solvers = [Deblurring(blur, *options) for blur in blurs]
    return run(request, solvers[0] if len(solvers) == 1 else solvers, RULES)
