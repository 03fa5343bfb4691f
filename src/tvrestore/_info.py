"""The report of a call."""

from dataclasses import dataclass

from ._noise.model import NoiseModel


@dataclass(frozen=True, kw_only=True)
class Info:
    """What a solver chose and what it reached.

    Passing the tuned values back as arguments gives the same image. With ``channel_axis`` each
    is a tuple with one entry for each channel; for joint channels, all but ``noise`` belong to
    the principal components, strongest first. For a stack or several channels, ``num_iter``,
    ``gap`` and ``residual`` are those of the worst image.

    A lazy result is not computed yet, so ``converged``, ``gap``, ``residual`` and ``error_bound``
    are None, and ``num_iter`` is what every tile will run.

    Attributes
    ----------
    weight : float or tuple of float
        The weight of the regulariser.
    noise : NoiseModel, tuple of NoiseModel, or None
        The noise model, if one was given or estimated.
    num_iter : int or None
        The number of iterations. None for lazy tiles that each stop by themselves.
    converged : bool or None
        Whether ``eps`` was reached.
    gap : float or None
        The duality gap divided by the energy, for methods that have one.
    residual : float or None
        The relative residual, for methods that stop on one.
    background : float, tuple of float, or None
        The level that the result of `deconvolve` never falls below.
    error_bound : float or None
        A proved bound on the root-mean-square distance of the valid pixels from the exact
        minimiser, rounding included, in the units of ``weight``. None where no proof exists.
    beta : float, tuple of float, or None
        The smoothing of `denoise_tv_newton`.
    curvature : float, tuple of float, or None
        The weight of curvature in `denoise_elastica`.
    blend : tuple of float, tuple of those, or None
        The mixture that `denoise_tv_wiener` tuned.
    """

    weight: float | tuple[float, ...]
    noise: NoiseModel | tuple[NoiseModel, ...] | None
    num_iter: int | None
    converged: bool | None = None
    gap: float | None = None
    residual: float | None = None
    error_bound: float | None = None
    background: float | tuple[float, ...] | None = None
    beta: float | tuple[float, ...] | None = None
    curvature: float | tuple[float, ...] | None = None
    blend: tuple[float, ...] | tuple[tuple[float, ...], ...] | None = None
