"""The public split Bregman denoiser."""

from typing import Any, Literal

from numpy.typing import ArrayLike, DTypeLike

from .._checks import choice, flag
from .._linalg.anderson import DEFAULT_DIMENSION, checked_dimension
from .._methods.bregman.rules import RULES
from .._methods.bregman.solver import SplitBregman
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


@labelled
@documented
def denoise_tv_split_bregman(
    image: ArrayLike,
    weight: Weight = "auto",
    eps: float = 5e-3,
    max_num_iter: int = 1000,
    *,
    isotropic: bool = True,
    method: Literal["gauss-seidel", "amg"] = "gauss-seidel",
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
    """Remove noise by total variation, with the split Bregman method.

    Minimises ``weight * sum|Du| + sum((u - image)**2) / 2``, as `denoise_tv_relaxed` does, and
    with the same proof of accuracy. The result keeps the image's mean and stays within its range.

    Parameters
    ----------
    {image}
    weight : float, sequence of float, or {"auto", "discrepancy"}, optional
        As in `denoise_tv_relaxed`. It is not the ``weight`` of
        `skimage.restoration.denoise_tv_bregman`, where larger is less smooth.
    eps : float, optional
        Stop when the duality gap is at most ``eps`` times the energy. With 0, exactly
        ``max_num_iter`` iterations run.
    max_num_iter : int, optional
        Reaching it before ``eps`` gives a `ConvergenceWarning`.
    isotropic : bool, optional
        Whether ``|Du|`` is the gradient's length, or the sum of its absolute components.
    method : {"gauss-seidel", "amg"}, optional
        What each step spends on its linear system: one Gauss-Seidel sweep [1]_, or one V-cycle of
        algebraic multigrid [2]_. Multigrid takes fewer steps, but far more time and memory.
    krylov : int, optional
        The dimension of the accelerating subspace, or 0 for none. By default 3 for "amg", and 0
        for "gauss-seidel", whose steps cost less than their acceleration.
    {shared}

    Returns
    -------
    {returns}

    References
    ----------
    .. [1] Goldstein and Osher, "The split Bregman method for L1-regularized problems".
    .. [2] Shi and Chang, "Efficient algorithm for isotropic and anisotropic total variation
           deblurring and denoising".

    Examples
    --------
    >>> denoise_tv_split_bregman([0.0, 0.0, 1.0, 1.0], weight=0.2, eps=1e-5).round(2)
    array([0.1, 0.1, 0.9, 0.9])
    """
    choice("method", method, ("gauss-seidel", "amg"))
    usual = DEFAULT_DIMENSION if method == "amg" else 0
    dimension = usual if krylov is None else checked_dimension(krylov)
    request = Request.checked(**locals())
    return run(request, SplitBregman(flag("isotropic", isotropic), method, dimension), RULES)
