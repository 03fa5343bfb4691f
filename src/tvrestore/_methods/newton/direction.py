"""The linear solve inside a Newton step: conjugate gradients, with multigrid where they crawl."""

from ..._jit.threads import Threads
from ..._linalg.multigrid import Multigrid
from .state import NewtonState

# By the number of axes: the iterations that cost about as much as multigrid's set-up and cycles.
# Most steps need a few hundred at most. Wide flat regions at a tiny beta need far more.
_JACOBI_ITERATIONS = {1: 600, 2: 4000, 3: 20_000}
_MAX_CYCLES = 100
_STIFFEST = 1e14  # beyond it the identity is rounded away, and the coarsest matrix is singular


def find_direction(state: NewtonState, target: float, threads: Threads) -> None:
    """Solve for ``state.step``, until the linear residual's norm is ``target``."""
    state.assemble()
    if state.find_step(target, _JACOBI_ITERATIONS[min(state.ndim, 3)]):
        return
    from scipy.sparse.linalg import LinearOperator, cg

    matrix = state.jacobian()
    if matrix.diagonal().max() > _STIFFEST:
        return
    state.step[:], _ = cg(
        matrix,
        state.residual,
        state.step,
        rtol=0,
        atol=target,
        maxiter=_MAX_CYCLES,
        M=LinearOperator(matrix.shape, Multigrid(matrix, mixed_signs=True).cycle, dtype=float),
        callback=lambda _: threads.progress.tick(),
    )
