"""The linearised elastica iteration, fused: several iterations pass through the cache together."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit.compile import inline, kernel
from ..._jit.simd import LANES, fma, pointer, sum_lanes
from ..._jit.task_queue import TaskQueue, claim, finish
from ..._linalg.wavefront import holds_dual, holds_primal, read_task
from .steps import (
    Constants,
    Fields,
    Place,
    get,
    gradient_step,
    normal_step,
    scalar_step,
    start_step,
)


class Memory(NamedTuple):
    """The arrays of a stack, and how its images lie in them."""

    fields: NDArray[Any]
    neighbors: NDArray[Any]
    weight_map: NDArray[Any]
    moves: NDArray[np.float64]  # the squared change of u, by image and slab
    slab: int
    pitch: int
    neighbors_pitch: int  # 0 where the images share their neighbour masks
    map_stride: int


@inline
def place(memory: Memory, item: int, z: int) -> Place:
    first = item * memory.pitch + z * memory.slab
    return Place(
        pointer(memory.fields, first),
        pointer(memory.neighbors, item * memory.neighbors_pitch + z * memory.slab),
        pointer(memory.weight_map, first * memory.map_stride),
        memory.map_stride,
    )


@kernel
def start(memory: Memory, f: Fields, c: Constants, lagged: float, items: NDArray[np.intp]) -> None:
    """`start_step` for some images."""
    for item in items:
        at = place(memory, item, 0)
        for i in range(0, memory.pitch, LANES):
            start_step(at, i, f, c, lagged)


@kernel
def linearized(
    memory: Memory,
    f: Fields,
    c: Constants,
    vectors: bool,
    items: NDArray[np.intp],
    queue: TaskQueue,
) -> None:
    """Work on the `Task`s of a queue. Each iteration runs a slab behind the one before.

    It updates the ``vectors``, as a relaxation scheme does its dual fields, and then the scalars.
    """
    while True:
        number = claim(queue)
        if number < 0:
            return
        task = read_task(queue, number)
        depth = task.last_step - task.first_step
        for item in items[task.first_item : task.last_item]:
            for front in range(task.top - 1, task.bottom + 2 * depth):
                if queue.halt[0]:
                    return
                for k in range(depth):
                    z = front - k
                    at = place(memory, item, z)
                    if vectors and holds_dual(task, 1, k, z):
                        for i in range(0, memory.slab, LANES):
                            gradient_step(at, i, f, c)
                        # As one loop, the chain of roots and divisions is too long to overlap.
                        for i in range(0, memory.slab, LANES):
                            normal_step(at, i, f, c)
                    if holds_primal(task, 1, k, z):
                        moved = get(at, 0, f.data) * 0
                        for i in range(0, memory.slab, LANES):
                            change = scalar_step(at, i, f, c)
                            moved = fma(change, change, moved)
                        memory.moves[item, z] = sum_lanes(moved)
        finish(queue, number)
