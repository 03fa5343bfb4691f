"""The public elastica method."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike, DTypeLike

from .._checks import choice
from .._methods.elastica.penalties import Penalties
from .._methods.elastica.rules import RULES, best_curvature
from .._methods.elastica.solver import METHODS, Elastica
from .._pipeline.request import (
    Axes,
    Callback,
    Channels,
    Noise,
    Request,
    Spacing,
    Weight,
    auto_or_numbers,
)
from .docstrings import documented
from .labelled.wrapper import labelled
from .run import run


@labelled
@documented
def denoise_elastica(
    image: ArrayLike,
    weight: Weight = "auto",
    eps: float = 1e-4,
    max_num_iter: int = 5000,
    *,
    curvature: float | Sequence[float] | str = "auto",
    method: Literal["linearized", "gauss-seidel"] = "linearized",
    parameters: Mapping[str, float] | Sequence[float] | None = None,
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
    """Remove noise by Euler's elastica, which keeps curved outlines smooth and sharp.

    Lowers ``weight * sum((1 + curvature * kappa**2) * |Du|) + sum((u - image)**2) / 2``, where
    ``kappa`` is the curvature of the level lines of ``u``. This energy is not convex: the result
    is where the iteration of [1]_ comes to rest, and has no ``error_bound``. It may overshoot the
    image's range a little.

    Parameters
    ----------
    {image}
    weight : float, sequence of float, or {"auto", "discrepancy"}, optional
        As in `denoise_tv_relaxed`, but with curvature about half as much smooths as strongly. It
        is the paper's ``a / lambda``.
    eps : float, optional
        Stop when an iteration changes the image by at most ``eps`` times its standard deviation,
        or times ``16 * weight`` if that is less. With 0, exactly ``max_num_iter`` iterations run.
    max_num_iter : int, optional
        Reaching it before ``eps`` gives a `ConvergenceWarning`.
    curvature : float, sequence of float, or "auto", optional
        The paper's ``b / a``, in squared pixels. About 0.01 suits drawings, 0.1 or 0.5 photographs,
        1.5 shapes with soft outlines and 10 smooth shading. "auto" takes whichever of these, or 0,
        has the least estimated error. 0 without ``parameters`` is plain total variation, and
        ``eps`` then bounds the gap as in `denoise_tv_relaxed`, which `Info` gives as both ``gap``
        and ``residual``. A sequence has a number for each channel.
    method : {"linearized", "gauss-seidel"}, optional
        The paper's Algorithm 3.1, or the slower Algorithm 2.1 that it improves on.
    parameters : dict or sequence of float, optional
        Runs the iteration as printed, with these fixed "r1", "r2", "r3", "gamma", "delta1" and
        "delta2", for ``a = 1`` and intensities in the units of ``weight``. A sequence has all six
        in that order, and a dict may leave out the last three. "gauss-seidel" has no use for the
        deltas. By default the penalties follow from ``curvature``, and grow until the iteration
        comes to rest.
    {shared}

    Returns
    -------
    {returns}

    References
    ----------
    .. [1] Zhang, Chen, Deng and Wang, "Fast linearized augmented Lagrangian method for Euler's
           elastica model".

    Examples
    --------
    >>> import numpy as np
    >>> rings = np.hypot(*np.ogrid[-48:48, -48:48]) // 8 % 2
    >>> noisy = rings + np.random.default_rng(0).normal(0, 0.1, rings.shape)
    >>> bool(np.std(denoise_elastica(noisy) - rings) < 0.03)
    True
    """
    choice("method", method, METHODS)
    penalties = None if parameters is None else Penalties.checked(parameters)
    request = Request.checked(**locals())
    curvatures = auto_or_numbers(request.source, "curvature", curvature)
    solvers = [Elastica(method, each, penalties) for each in curvatures]
    return run(request, solvers, RULES, best_curvature if None in curvatures else None)
