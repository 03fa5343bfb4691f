"""The public Wiener method."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from .._checks import is_sequence, number, shown
from .._methods.wiener.rules import RULES, for_given_weight
from .._methods.wiener.solver import Wiener
from .._methods.wiener.stages import Blend
from .._pipeline.request import (
    Axes,
    Callback,
    Channels,
    Noise,
    Request,
    Spacing,
    Weight,
    per_channel,
)
from .._pipeline.source import Source
from .docstrings import documented
from .labelled.wrapper import labelled
from .run import run


def _blend(value: Any) -> Blend:
    remedy = "Pass 'auto', or the blend in the Info of an earlier call."
    if not is_sequence(value):
        raise TypeError(f"{shown('blend', value)} is not a sequence of shares. {remedy}")
    if len(value) != len(Blend._fields):
        raise ValueError(
            f"{shown('blend', value)} has {len(value)} shares, not {len(Blend._fields)}. {remedy}"
        )
    blend = Blend(*(number("blend", share, high=1) for share in value))
    if not (any(blend.of_pilot) and any(blend.of_result)):
        raise ValueError(
            f"{shown('blend', value)} has no share among its first three or last four. {remedy}"
        )
    return blend


def _blends(source: Source, value: Any) -> tuple[Blend | None, ...]:
    """One for each channel, and None for "auto"."""
    if isinstance(value, str) and value == "auto":
        return (None,) * source.num_channels
    if is_sequence(value) and all(map(is_sequence, value)):
        return per_channel(source, "blend", value, _blend)
    return (_blend(value),) * source.num_channels


@labelled
@documented
def denoise_tv_wiener(
    image: ArrayLike,
    weight: Weight = "auto",
    eps: float = 5e-3,
    max_num_iter: int = 1000,
    *,
    strength: float = 1.0,
    blend: Sequence[float] | Sequence[Sequence[float]] | str = "auto",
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
    """Remove noise and keep texture and soft detail: the best picture, with nothing to tune.

    A total variation (TV) result shows where the signal is. It guides a Wiener filter in
    overlapping blocks [1]_, which guides a mean of similar pixels [2]_, and both guide a second
    Wiener filter. The result is the mixture of these with the least estimated error. It minimises
    no energy, so it has no ``error_bound``, and it may overshoot the image's range a little. The
    noise is estimated for a given ``weight`` too; where there is none, the result is that of TV.

    Parameters
    ----------
    {image}
    weight : float, sequence of float, or {"auto", "discrepancy"}, optional
        Of the TV stage, as in `denoise_tv_relaxed`; 0 returns the input. With "discrepancy", all
        stages together remove as much as there is noise.
    eps : float, optional
        The TV stage stops when its duality gap is at most ``eps`` times its energy. With 0,
        exactly ``max_num_iter`` iterations run.
    max_num_iter : int, optional
        Of the TV stage. Reaching it before ``eps`` gives a `ConvergenceWarning`.
    strength : float, optional
        Multiplies the noise that the later stages assume. Above 1 is smoother, and below 1 keeps
        more detail and more grain.
    blend : sequence of float, sequence of those, or "auto", optional
        Seven shares from 0 to 1, as `Info` gives them, or seven for each channel. The first three
        mix TV and a narrow and a wide Gaussian filter into the pilot. The other four mix the
        pilot, the first Wiener filter, the mean of similar pixels and the second Wiener filter
        into the result. Each group is divided by its sum. "auto" does not depend on ``weight``
        or ``strength``.
    {shared}

    Returns
    -------
    {returns}

    References
    ----------
    .. [1] Yu and Sapiro, "DCT image denoising: a simple and effective image denoising algorithm".
    .. [2] Buades, Coll and Morel, "A non-local algorithm for image denoising".

    Examples
    --------
    >>> import numpy as np
    >>> ripples = np.sin(np.hypot(*np.ogrid[-48:48, -48:48]) / 2)
    >>> noisy = ripples + np.random.default_rng(0).normal(0, 0.3, ripples.shape)
    >>> bool(np.std(denoise_tv_wiener(noisy) - ripples) < 0.1)
    True
    """
    strength = number("strength", strength, above=True)
    request = Request.checked(**locals())
    solvers = [Wiener(strength, each) for each in _blends(request.source, blend)]
    return run(request, solvers, RULES, for_given_weight)
