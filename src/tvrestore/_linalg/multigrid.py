"""V-cycles on a hierarchy from pyamg.

The hierarchy is Ruge and Stueben's with Gauss-Seidel smoothing. Unlike smoothed aggregation, it
estimates no spectral radius, so it draws no random numbers: it is the same every time, NumPy's
global state is left alone, and threads need no lock.
"""

import functools
import math
from typing import Any

import numpy as np

from .arrays import Field

_COARSEST = 40  # unknowns
_MAX_ENTRIES = 2**31 - 1  # pyamg's indices have 32 bits


def max_for_multigrid(ndim: int) -> int:
    """The most pixels for which a solve takes minutes and a few gigabytes, and not more."""
    return 2**22 if ndim <= 2 else 2**21 if ndim == 3 else 2**19


def bytes_for_multigrid(ndim: int, krylov: int) -> int:
    """Roughly the memory for each pixel of a split solved by multigrid, set-up included."""
    return 400 * max(ndim, 2) + 24 * (krylov + 2) * (ndim + 1)


def refuse_large(shape: tuple[int, ...], method: str, advice: str, with_margin: int = 0) -> None:
    """Raise if an image is beyond `max_for_multigrid`, or its margin makes it far larger."""
    most = max_for_multigrid(len(shape))
    if math.prod(shape) > most or with_margin > 2 * most:
        margin = " with the margin that psf needs" * (math.prod(shape) <= most)
        raise ValueError(
            f"image of shape {shape} is too large for method={method!r}{margin}: multigrid takes "
            f"at most {most:,} pixels. {advice}."
        )


class Multigrid:
    """An approximate inverse of a sparse, symmetric, positive definite matrix.

    A cycle sweeps forwards on the way down and backwards on the way up. It is therefore symmetric,
    and may precondition conjugate gradients. Vectors are flat, and all work is in float64.

    ``mixed_signs`` is for a matrix with positive entries off its diagonal, unlike a Laplacian.
    Counting only negative ones as strong, with a second pass, then takes a fifth of the cycles.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        A copy of the matrix.
    """

    def __init__(self, matrix: Any, *, mixed_signs: bool = False) -> None:
        import pyamg
        from scipy import sparse

        if matrix.nnz > _MAX_ENTRIES:
            raise ValueError("The image is too large for multigrid. Use another method, or tiles.")
        self.matrix = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        self.matrix.indices = self.matrix.indices.astype(np.int32, copy=False)
        self.matrix.indptr = self.matrix.indptr.astype(np.int32, copy=False)
        self._hierarchy = pyamg.ruge_stuben_solver(
            self.matrix,
            strength=("classical", {"theta": 0.25, "norm": "min" if mixed_signs else "abs"}),
            CF=("RS", {"second_pass": mixed_signs}),
            interpolation="direct",  # the classical kind prints from C++ when a weight vanishes
            presmoother=("gauss_seidel", {"sweep": "forward"}),
            postsmoother=("gauss_seidel", {"sweep": "backward"}),
            max_coarse=_COARSEST,
            coarse_solver="splu",  # a nearly diagonal matrix stops coarsening while still large
        )

    @functools.cached_property
    def diagonal(self) -> Field:
        return self.matrix.diagonal()

    def cycle(self, right: Field, start: Field | None = None) -> Field:
        """Improve ``start``, by default zero, towards the solution of ``matrix @ x = right``."""
        return self._hierarchy.solve(np.asarray(right, np.float64), start, tol=0, maxiter=1)
