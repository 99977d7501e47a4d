"""What this process may use: cores and memory, within its control groups' limits.

SLURM and container engines set those limits on a group or on any of its ancestors. psutil
reads none of them, and joblib and Dask read only one level.
"""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from .defaults import IN_FORCE


class _MemoryFiles(NamedTuple):
    """Where a control group keeps one of its limits on memory."""

    limit: str
    use: str
    prefix: str  # of the names in its statistics


_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")
_MEMORY_FILES = (
    _MemoryFiles("memory.max", "memory.current", ""),  # version 2
    _MemoryFiles("memory.high", "memory.current", ""),  # beyond this a process is slowed to a crawl
    _MemoryFiles("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),  # version 1
)
_RECLAIMABLE = ("inactive_file", "active_file", "slab_reclaimable")  # caches, given back on demand
_SURELY_FITS = 2**26  # bytes; a smaller request is not worth a look at the machine


class TooLargeError(ValueError, MemoryError):
    """A request that would not fit in memory."""


def _words(path: Path) -> list[str]:
    """The words in a file. One that cannot be read has none."""
    try:
        return path.read_text().split()
    except OSError:
        return []


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups, and of all their ancestors.

    Linux lists the groups in lines like "4:cpu,cpuacct:/slurm/job". Version 1 has a line for each
    set of controllers, of which `controller` picks one. Version 2 leaves that field empty.
    """
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(name.lstrip("/"))
                # Version 1 may mount `cpuacct,cpu` as `cpu,cpuacct`, or each on its own.
                names = {controllers, ",".join(sorted(controllers.split(",")))}
                if controllers:
                    names |= {controller, "cpu,cpuacct"}
                for mount in names:
                    yield from (_MOUNT / mount / folder for folder in (group, *group.parents))


def cpu_count() -> int:
    """The number of cores that this process may keep busy.

    Those are the cores that it is pinned to, or fewer if one of its Linux control groups allows
    only a `quota` of processor time in each `period`. Version 2 of the groups keeps both numbers in
    cpu.max, and version 1 has a file for each.
    """
    pinned = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    count = len(pinned) or os.cpu_count() or 1
    for group in _groups("cpu"):
        files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        with contextlib.suppress(ValueError):  # no files, or a quota of "max"
            quota, period = (int(word) for name in files for word in _words(group / name))
            if quota > 0:  # version 1 writes -1 for no limit
                count = min(count, math.ceil(quota / period))
    return count


def free_memory() -> float:
    """The bytes that this process may still take, unless `set_options` says otherwise."""
    if IN_FORCE["memory"] is not None:
        return IN_FORCE["memory"]
    in_groups = map(_free_in_group, _groups("memory"))
    return max(min(psutil.virtual_memory().available, _free_addresses(), *in_groups), 0)


def _free_in_group(group: Path) -> float:
    """The bytes that are left under the tightest of one control group's limits."""
    words = _words(group / "memory.stat")
    statistics = dict(zip(words[::2], words[1::2], strict=False))
    free = math.inf
    for files in _MEMORY_FILES:
        with contextlib.suppress(ValueError):  # no file, or a limit of "max"
            (most,) = map(int, _words(group / files.limit))
            cached = sum(int(statistics.get(files.prefix + name, 0)) for name in _RECLAIMABLE)
            held = sum(map(int, _words(group / files.use))) - cached
            free = min(free, most - max(held, 0))
    return free


def _free_addresses() -> float:
    """The bytes that are left under `ulimit -v`, where the system has such a limit."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return math.inf
    process = psutil.Process()
    limit, _ = process.rlimit(psutil.RLIMIT_AS)
    return math.inf if limit == psutil.RLIM_INFINITY else limit - process.memory_info().vms


def require_memory(size: float, request: str, way_out: str) -> None:
    """Refuse, before allocating, a request of `size` bytes that cannot fit."""
    if size <= _SURELY_FITS:
        return
    free = free_memory()
    if size > free:
        raise TooLargeError(
            f"{request} needs {size / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB is free. "
            f"{way_out}. If more is free than that, say so with bclib.set_options(memory=<bytes>)."
        )
