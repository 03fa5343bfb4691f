"""Products over many channels, in pieces that threads share and Ctrl-C can come between.

They use einsum, because a BLAS may round differently with the number of its threads.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._jit.threads import Threads
from .arrays import Field

_WORK = 2**24  # multiplications in one piece


def _by_rows(threads: Threads, task: Callable[[slice], object], rows: int, each: int) -> None:
    step = max(1, _WORK // max(each, 1))
    threads.run(
        [partial(task, slice(at, at + step)) for at in range(0, rows, step)], rows * each // 4
    )


def product(matrix: Field, channels: Field, threads: Threads) -> Field:
    """``matrix @ channels`` along the first axis, in the type of ``channels``."""
    result = np.empty((len(matrix), *channels.shape[1:]), channels.dtype)

    def task(rows: slice) -> None:
        with np.errstate(invalid="ignore", over="ignore"):  # invalid pixels hold anything
            np.einsum(
                "kc,c...->k...", matrix[rows].astype(result.dtype), channels, out=result[rows]
            )

    _by_rows(threads, task, len(matrix), channels.size)
    return result


def gram(vectors: Field, threads: Threads) -> Field:
    """``vectors @ vectors.T``."""
    result = np.empty((len(vectors),) * 2)

    def task(rows: slice) -> None:
        result[rows] = np.einsum("in,jn->ij", vectors[rows], vectors)

    _by_rows(threads, task, len(vectors), vectors.size)
    return result


def eigen(matrix: Field, threads: Threads) -> tuple[Field, Field]:
    """A symmetric matrix's eigenvalues, largest first, and a row for each one's vector."""
    found: list[Any] = []
    threads.run([lambda: found.extend(np.linalg.eigh(matrix))], len(matrix) ** 3)
    return found[0][::-1], found[1].T[::-1]
