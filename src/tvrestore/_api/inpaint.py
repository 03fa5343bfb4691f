"""The public way to fill holes."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from .._checks import flag, number
from .._methods.inpainting.rules import RULES
from .._methods.inpainting.solver import Inpainting
from .._pipeline.request import Axes, Callback, Channels, Noise, Request, Spacing, Weight
from .docstrings import documented
from .labelled.wrapper import labelled
from .run import run


@labelled
@documented
def inpaint_tv(
    image: ArrayLike,
    holes: ArrayLike | None = None,
    weight: Weight = 0.0,
    eps: float = 8e-3,
    max_num_iter: int = 2000,
    *,
    balance: float | None = None,
    directional: bool = True,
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
    """Fill holes from the pixels around them, and carry edges across.

    Minimises ``R(u) = (1 - balance) * sum|Du| + balance * sum|D2 u|`` with the known pixels fixed.
    With a weight it minimises ``weight * R(u) + sum((u - image)**2) / 2``, where the last sum is
    over the known pixels. The holes are then filled once more, along the edges of that result.

    Parameters
    ----------
    {image}
    holes : array_like of bool, optional
        True where to fill. It is broadcast to the image, and may lack the channel axis. By default
        the NaN and masked entries. What the holes hold has no effect. Those that are filled are no
        longer masked; those that no known pixel is joined to stay as they are, with a warning.
    weight : float, sequence of float, or {"auto", "discrepancy"}, optional
        With 0 the known pixels come back exactly. Any other also denoises them, as in
        `denoise_tv_high_order`.
    eps : float, optional
        Stop when the relative residual of the conditions for a minimum is at most ``eps``. With 0,
        each stage runs exactly ``max_num_iter`` iterations.
    max_num_iter : int, optional
        For each stage. Reaching it before ``eps`` gives a `ConvergenceWarning`.
    balance : float, optional
        From 0, which is plain total variation and stays within the range of the known pixels, to
        1, which continues slopes. By default holes are filled with 1, and denoising uses 0.35.
    directional : bool, optional
        Whether to fill the holes again with a norm of ``D2 u`` in which bending along an edge
        costs most, after [1]_. It has no effect with ``balance=0`` or in one dimension.
    {shared}

    Returns
    -------
    {returns}

    Notes
    -----
    The tiles of a lazy image leave no seams in holes up to 32 pixels wide, or 8 in three or more
    dimensions. That is half the ``depth`` of `restore_tiled`. A wider hole at the edge of a tile
    gives a warning when that tile is computed.

    References
    ----------
    .. [1] Parisotto, Lellmann, Masnou and Schönlieb, "Higher-order total directional variation:
           imaging applications".

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.add.outer(np.arange(8.0), np.arange(8.0))
    >>> ramp[3, 2:5] = np.nan
    >>> inpaint_tv(ramp, eps=1e-4)[3].round(1)
    array([ 3.,  4.,  5.,  6.,  7.,  8.,  9., 10.])
    """
    balance = None if balance is None else number("balance", balance, 0, 1)
    solver = Inpainting(balance, flag("directional", directional))
    request = Request.checked(**locals())
    source = request.source.to_fill(holes)
    return run(replace(request, source=source), solver, RULES)
