"""The usable cores and memory, within a container's cgroup limits, and a cap on memory."""

import os
from contextlib import suppress


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    quota = _numbers_in("/sys/fs/cgroup/cpu.max")  # a container's share: microseconds per period
    return min(cores, max(1, round(quota[0] / quota[1]))) if len(quota) == 2 else cores


def usable_memory() -> int:
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([physical, *_numbers_in("/sys/fs/cgroup/memory.max")])


def cap_memory(more_bytes: int) -> None:
    """Lets this process grow by at most this much."""
    import resource

    size = sum(_numbers_in("/proc/self/statm")[:1]) * os.sysconf("SC_PAGE_SIZE")
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    if soft == resource.RLIM_INFINITY or size + more_bytes < soft:
        with suppress(ValueError, OSError):  # macOS may refuse
            resource.setrlimit(resource.RLIMIT_AS, (size + more_bytes, hard))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _numbers_in(path: str) -> list[int]:
    try:
        with open(path) as file:
            return [int(word) for word in file.read().split() if word.isdigit()]
    except OSError:
        return []
