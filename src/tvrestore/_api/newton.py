"""The public Newton methods."""

from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike, DTypeLike

from .._checks import choice, number
from .._methods.newton.rules import RULES
from .._methods.newton.solver import METHODS, Newton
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
def denoise_tv_newton(
    image: ArrayLike,
    weight: Weight = "auto",
    eps: float = 1e-4,
    max_num_iter: int = 500,
    *,
    beta: float | Sequence[float] | str = "auto",
    edge_weight: float = 0.0,
    method: Literal[
        "predictor-corrector", "primal-dual", "continuation", "fixed-point"
    ] = "predictor-corrector",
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
    """Remove noise by smoothed total variation, solved to many digits by Newton's method.

    Minimises ``weight * sum(sqrt(|Du|**2 + beta)) + sum((u - image)**2) / 2``, where ``D`` takes
    forward differences. For a picture, `denoise_tv_relaxed` gives the same look much sooner. This
    is for when the smooth energy itself is wanted, or its minimiser to near rounding.

    Parameters
    ----------
    {image}
    weight : float, sequence of float, or {"auto", "discrepancy"}, optional
        As in `denoise_tv_relaxed`.
    eps : float, optional
        Stop when the norm of the energy's gradient is at most ``eps`` times that at ``image``.
        With 0, exactly ``max_num_iter`` steps run.
    max_num_iter : int, optional
        The most Newton steps, over all stages. Stopping short of ``eps``, at this limit or at
        that of rounding, gives a `ConvergenceWarning`.
    beta : float, sequence of float, or "auto", optional
        Positive, in the units of ``weight`` squared. Slopes below its root are smoothed as by a
        linear filter, so a larger one softens stairs and needs fewer steps. A sequence has a
        number for each channel. "auto" is ``(0.003 * weight)**2``.
    edge_weight : float, optional
        Adds ``edge_weight * sum(sqrt(|D(u - image)|**2 + beta))``, the corrector model of [2]_,
        which holds edges to those of the image. In the units of ``weight``, and well below it.
    method : {"predictor-corrector", "primal-dual", "continuation", "fixed-point"}, optional
        All find the same minimiser. "primal-dual" treats the edge normals as unknowns too, and
        "predictor-corrector" [2]_ leads it there from a large ``beta``. "continuation" [1]_ leads
        plain Newton steps along a path in ``weight`` and ``beta``. "fixed-point" is lagged
        diffusivity, which converges only linearly.
    {shared}

    Returns
    -------
    {returns}

    Raises
    ------
    ValueError
        If one image has more than 2**22 pixels, or one volume more than 2**21. `restore_tiled`
        takes any size.

    References
    ----------
    .. [1] Chan, Chan and Zhou, "Continuation method for total variation denoising problems".
    .. [2] Li and Wang, "Predictor-corrector method for total variation based image denoising".

    Examples
    --------
    A step between two plateaus of ``n`` pixels shrinks by ``2 * weight / n``:

    >>> denoise_tv_newton([0.0, 0.0, 1.0, 1.0], weight=0.2, beta=1e-12).round(4)
    array([0.1, 0.1, 0.9, 0.9])
    """
    choice("method", method, METHODS)
    edge_weight = number("edge_weight", edge_weight)
    request = Request.checked(**locals())
    betas = auto_or_numbers(request.source, "beta", beta, above=True)
    return run(request, [Newton(method, each, edge_weight) for each in betas], RULES)
