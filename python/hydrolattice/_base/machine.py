"""The memory and cores that this process may use, which a batch system or a container limits."""

import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import psutil

_ROOT = Path("/")


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _cgroups(controller: str) -> Iterator[Path]:
    """Ours and all above it, in either version of the interface: any of them may set a limit."""
    top = _ROOT / "sys/fs/cgroup"
    for line in _words(_ROOT / "proc/self/cgroup"):
        names, _, place = line.partition(":")[2].partition(":")
        if place and (not names or controller in names.split(",")):
            own = Path(place.lstrip("/"))
            # A mount of version 1 is named after its controllers, in any order.
            mounts = (
                [x for x in top.glob("*") if controller in x.name.split(",")] if names else [top]
            )
            yield from (mount / each for mount in mounts[:1] for each in (own, *own.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """The numbers in these files of a cgroup. "max" and −1 mean no limit, and are left out."""
    return [int(word) for name in names for word in _words(folder / name) if word.isdigit()]


def free_memory() -> int:
    free = int(psutil.virtual_memory().available)
    for folder in _cgroups("memory"):
        used = sum(_numbers(folder, "memory.current", "memory.usage_in_bytes"))
        words = _words(folder / "memory.stat")
        counts = dict(zip(words[::2], words[1::2], strict=False))
        for name in ("active_file", "inactive_file"):  # the page cache gives way
            used -= int(counts.get(f"total_{name}", counts.get(name, 0)))
        for limit in _numbers(folder, "memory.max", "memory.limit_in_bytes"):
            free = min(free, max(0, limit - used))
    return free


@cache
def _quota() -> float:
    names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    pairs = (_numbers(folder, *names) for folder in _cgroups("cpu"))
    return min((pair[0] / pair[1] for pair in pairs if len(pair) == 2), default=math.inf)


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return math.ceil(min(len(affinity(0)) if affinity else os.cpu_count() or 1, _quota()))
