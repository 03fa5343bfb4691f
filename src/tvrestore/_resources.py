"""The cores and the memory that this process may use, under a container's or a job's quota."""

import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

_ROOT = Path("/")


def _numbers(controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in some files of each control group that holds this process, however deeply.

    ``controller`` is that of cgroup v1, or "" for v2. Groups without a limit are passed over.
    """
    try:
        lines = (_ROOT / "proc/self/cgroup").read_text().splitlines()
    except OSError:  # not Linux
        return
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controller not in controllers.split(","):
            continue
        # A container often sees its own group as the root, whatever its name outside.
        for folder in Path(group), *Path(group).parents:
            place = Path(_ROOT, "sys/fs/cgroup", controller, *folder.parts[1:])
            try:
                values = [int(word) for n in names for word in (place / n).read_text().split()]
            except (OSError, ValueError):  # absent, or "max"
                continue
            if values and min(values) > 0:
                yield values


@functools.cache
def _cpu_quota() -> float:
    pairs = *_numbers("", "cpu.max"), *_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    return min((math.ceil(quota / period) for quota, period in pairs), default=math.inf)


def usable_cores() -> int:
    """Unlike `dask.system`, this sees the quota of an enclosing group, and imports nothing."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(cores or 1, _cpu_quota()))


def usable_memory() -> float:
    """In bytes. Infinite where the system does not tell."""
    limits = [*_numbers("", "memory.max"), *_numbers("memory", "memory.limit_in_bytes")]
    if hasattr(os, "sysconf"):
        limits.append([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")])
    return min((each[0] for each in limits), default=math.inf)
