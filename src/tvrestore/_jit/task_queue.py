"""Tasks that depend on each other, shared among threads without a return to Python.

Threads claim tasks in order, and only when they can start. So whatever is awaited is running, and
any one thread can finish the job alone.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compile import inline
from .simd import intrinsic, pointer
from .threads import Team

_PATIENCE = 100_000  # looks at the board, which take about as long as a sleep and a waking
_NAPS = 5e-5, 2e-3  # seconds: the first and the longest


class Board(NamedTuple):
    """Task ``t`` waits for those in ``range(*tasks[t, :2])``. The other columns are the job's."""

    tasks: NDArray[np.intp]
    marks: NDArray[np.intp]  # whether each task is done, and then how many are claimed
    halt: NDArray[np.uint8]


@intrinsic
def _read(typing: Any, address: Any) -> Any:
    """An atomic load, after which all that its writer did is visible."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(values[0], "acquire", address.dtype.bitwidth // 8)

    return address.dtype(address), codegen


@intrinsic
def _step(typing: Any, address: Any, old: Any) -> Any:
    """Atomically raise a counter by one if it holds ``old``, and give what it held."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        at, expected = values
        raised = builder.add(expected, expected.type(1))
        return builder.extract_value(builder.cmpxchg(at, expected, raised, "seq_cst"), 0)

    return address.dtype(address, address.dtype), codegen


@inline
def claim(board: Board) -> int:
    """The next task. Negative if none is left, or if it is not ready soon."""
    claimed = pointer(board.marks, len(board.tasks))
    for _ in range(_PATIENCE):
        task: int = _read(claimed)
        if task == len(board.tasks) or board.halt[0]:
            break
        awaited = board.tasks[task, 0]
        while awaited < board.tasks[task, 1] and _read(pointer(board.marks, awaited)):
            awaited += 1
        if awaited == board.tasks[task, 1] and _step(claimed, task) == task:
            return task
    return -1


@inline
def finish(board: Board, task: int) -> None:
    _step(pointer(board.marks, task), 0)


def work_through(
    job: Callable[[Board], None], tasks: NDArray[np.intp], team: Team, work: int
) -> None:
    """Call a kernel that `claim`s and `finish`es tasks, on several threads, until all are done."""
    board = Board(tasks, np.zeros(len(tasks) + 1, np.intp), team.halt)

    def attend() -> None:
        nap = _NAPS[0]
        job(board)
        while board.marks[-1] < len(tasks) and not board.halt[0]:
            time.sleep(nap)
            nap = min(2 * nap, _NAPS[1])
            job(board)

    team.run([attend] * min(team.size_for(work), len(tasks)), work)
