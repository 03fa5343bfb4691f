"""How threads share the iterations of an explicit scheme."""

from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from tvrestore._linalg import wavefront


def awaited_by(tasks):
    """For each task, all those that are sure to be done before it starts."""
    before = []
    for task in tasks:
        direct = range(task.first_awaited, task.last_awaited)
        before.append(set(direct).union(*(before[other] for other in direct)))
    return before


@given(
    steps=st.integers(1, 30),
    slabs=st.integers(1, 150),
    order=st.integers(1, 2),
    depth=st.integers(1, 24),
    threads=st.integers(1, 5),
)
def test_a_plan_does_each_update_once_and_after_all_that_it_reads(
    steps, slabs, order, depth, threads
):
    tasks = [
        wavefront.Task(*row)
        for row in wavefront.plan(steps, 1, slabs, order, depth, threads).tolist()
    ]
    updates = []  # a stage is a dual step, a primal step or, at the very end, the gap
    for number, task in enumerate(tasks):
        for stage in range(2 * task.first_step, 2 * task.last_step + (task.last_step == steps)):
            holds = wavefront.holds_primal if stage % 2 else wavefront.holds_dual
            k = stage // 2 - task.first_step
            updates += [
                ((stage, z), number) for z in range(-9, slabs + 9) if holds(task, order, k, z)
            ]
    every = [(stage, z) for stage in range(2 * steps + 1) for z in range(slabs)]
    assert Counter(place for place, _ in updates) == Counter(every)
    owner, before = dict(updates), awaited_by(tasks)
    for (stage, z), number in updates:
        reach = range(-1, order) if stage % 2 else range(1 - order, 2)
        read = {owner.get((stage - 1, z + shift), number) for shift in reach}
        assert read - {number} <= before[number]
