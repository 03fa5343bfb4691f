"""The public relaxation methods."""

from typing import Any, Literal

from numpy.typing import ArrayLike, DTypeLike

from .._checks import choice, flag, number
from .._methods.relaxation.rules import RULES
from .._methods.relaxation.schedules import Fixed
from .._methods.relaxation.solver import Relaxation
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
from .run import run


def _fixed_steps(method: str, relaxation: float | None, step: float | None) -> Fixed | None:
    if method == "scheduled":
        for name, value in ("relaxation", relaxation), ("step", step):
            if value is not None:
                raise ValueError(
                    f"{name}={value!r} belongs to the fixed schemes, and method='scheduled' sets "
                    "its own. Leave it out, or pass method='primal'."
                )
        return None
    relaxation = 0.5 if relaxation is None else number("relaxation", relaxation, above=True)
    if relaxation >= 2:
        raise ValueError(f"relaxation={relaxation} diverges. Pass a number between 0 and 2.")
    step = None if step is None else number("step", step, above=True)
    return Fixed(method == "dual", relaxation, step)


@labelled
@documented
def denoise_tv_relaxed(
    image: ArrayLike,
    weight: Weight = "auto",
    eps: float = 5e-3,
    max_num_iter: int = 1000,
    *,
    isotropic: bool = True,
    method: Literal["scheduled", "primal", "dual"] = "scheduled",
    relaxation: float | None = None,
    step: float | None = None,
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
    """Remove noise by total variation, with nothing to tune and a proof of accuracy.

    Minimises ``weight * sum|Du| + sum((u - image)**2) / 2``, where ``D`` takes forward
    differences. The result keeps the image's mean and stays within its range.

    A trace, or a stack of them, has one smoothed axis longer than 1. With the default method and
    any positive ``eps`` it is solved exactly, in linear time, after [2]_ and [3]_. `Info` then
    has ``num_iter=1`` and ``gap=0``, and an ``error_bound`` that is only rounding.

    Parameters
    ----------
    {image}
    weight : float, sequence of float, or {"auto", "discrepancy", "empirical"}, optional
        Larger is smoother, as in `skimage.restoration.denoise_tv_chambolle`; 0 returns the input.
        A sequence has a number for each channel. "auto" has the least estimated error,
        "discrepancy" removes as much as there is noise, and "empirical" is the formula of [1]_
        for 8-bit photographs.
    eps : float, optional
        Stop when the duality gap is at most ``eps`` times the energy. With 0, exactly
        ``max_num_iter`` iterations run.
    max_num_iter : int, optional
        Reaching it before ``eps`` gives a `ConvergenceWarning`.
    isotropic : bool, optional
        Whether ``|Du|`` is the gradient's length, or the sum of its absolute components.
    method : {"scheduled", "primal", "dual"}, optional
        "primal" and "dual" are the schemes of [1]_, which relax the image or the dual field with
        fixed steps. "scheduled" is the first with a growing step, and is much faster.
    relaxation : float, optional
        The paper's ``s`` or ``t``, for the fixed schemes. By default 0.5.
    step : float, optional
        The paper's ``lambda / mu``, for the fixed schemes. By default the largest that is proved
        to converge.
    {shared}

    Returns
    -------
    {returns}

    References
    ----------
    .. [1] Jia, Zhao and Zhao, "Relaxation methods for image denoising based on difference
           schemes".
    .. [2] Condat, "A direct algorithm for 1D total variation denoising".
    .. [3] Johnson, "A dynamic programming algorithm for the fused lasso and L0-segmentation".

    Examples
    --------
    A step between two plateaus of ``n`` pixels shrinks by ``2 * weight / n``:

    >>> denoise_tv_relaxed([0.0, 0.0, 1.0, 1.0], weight=0.2).round(12)
    array([0.1, 0.1, 0.9, 0.9])
    """
    fixed = _fixed_steps(
        choice("method", method, ("scheduled", "primal", "dual")), relaxation, step
    )
    request = Request.checked(**locals())
    solver = Relaxation(fixed, flag("isotropic", isotropic))
    return run(request, solver, RULES)


@labelled
@documented
def denoise_tv_high_order(
    image: ArrayLike,
    weight: Weight = "auto",
    eps: float = 8e-3,
    max_num_iter: int = 2000,
    *,
    balance: float = 0.35,
    isotropic: bool = True,
    method: Literal["scheduled", "primal"] = "scheduled",
    relaxation: float | None = None,
    step: float | None = None,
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
    """Remove noise with first and second differences, so that slopes do not become stairs.

    Minimises ``weight * R(u) + sum((u - image)**2) / 2``, with
    ``R(u) = (1 - balance) * sum|Du| + balance * sum|D2 u|``. A second difference is the forward
    difference less the backward one, each zero where it would cross the frame or an invalid
    pixel. The result keeps the image's mean, but may overshoot its range a little.

    Parameters
    ----------
    {image}
    weight : float, sequence of float, or {"auto", "discrepancy", "empirical"}, optional
        As in `denoise_tv_relaxed`.
    eps : float, optional
        Stop when the duality gap is at most ``eps`` times the energy. With 0, exactly
        ``max_num_iter`` iterations run.
    max_num_iter : int, optional
        Reaching it before ``eps`` gives a `ConvergenceWarning`.
    balance : float, optional
        From 0, which is plain total variation, to 1, the pure fourth-order model of [1]_.
    isotropic : bool, optional
        If True, ``|D2 u|`` is the Frobenius norm of the Hessian. If False, it is the sum of the
        absolute second differences along the axes, as in [1]_, whose combined model is
        ``balance=0.5`` and ``weight=2 / mu``.
    method : {"scheduled", "primal"}, optional
        "primal" is the paper's scheme, with fixed steps. "scheduled" is much faster.
    relaxation : float, optional
        The paper's ``s``, for "primal". By default 0.5.
    step : float, optional
        The step of both dual fields, for "primal". By default each gets one that is proved to
        converge.
    {shared}

    Returns
    -------
    {returns}

    References
    ----------
    .. [1] Jia, Zhao and Zhao, "Relaxation methods for image denoising based on difference
           schemes", section 5.

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.tile(np.linspace(0, 1, 64), (64, 1))
    >>> noisy = ramp + np.random.default_rng(0).normal(0, 0.1, ramp.shape)
    >>> bool(np.std(denoise_tv_high_order(noisy) - ramp) < 0.02)
    True
    """
    fixed = _fixed_steps(choice("method", method, ("scheduled", "primal")), relaxation, step)
    solver = Relaxation(fixed, flag("isotropic", isotropic), number("balance", balance, 0, 1))
    request = Request.checked(**locals())
    return run(request, solver, RULES)
