"""The limits of Linux's control groups, in which containers and batch jobs run.

A limit may be on our own group, as under Slurm or systemd, or on any group above it.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
UNIFIED = ""  # in version 2, all the controllers share one tree, which has no name


class _MemoryFiles(NamedTuple):
    limits: tuple[str, ...]
    used: str
    cache: tuple[str, ...]  # entries of memory.stat, as are the next
    unwritten: tuple[str, ...]  # the part of that cache which cannot simply be dropped


_MEMORY = {
    UNIFIED: _MemoryFiles(
        ("memory.max", "memory.high"),
        "memory.current",
        ("active_file", "inactive_file"),
        ("file_dirty", "file_writeback"),
    ),
    "memory": _MemoryFiles(
        ("memory.limit_in_bytes",),
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
        ("total_dirty", "total_writeback"),
    ),
}
_PROCESSORS = {UNIFIED: ("cpu.max",), "cpu": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}


def free_bytes(root: Path, membership: Path) -> Iterator[int]:
    """Under each limit on memory. Clean cache counts as free, since the system gives it up."""
    for controller, files in _MEMORY.items():
        for group in _groups(controller, root, membership):
            for limit in files.limits:
                with suppress(OSError, ValueError):  # there is no such file, or it says "max"
                    room = int((group / limit).read_text()) - int((group / files.used).read_text())
                    yield room + _clean_cache(group, files)


def cores(root: Path, membership: Path) -> Iterator[int]:
    """Under each quota of processor time: how many threads it can keep busy."""
    for controller, files in _PROCESSORS.items():
        for group in _groups(controller, root, membership):
            with suppress(OSError, ValueError):
                text = " ".join((group / name).read_text() for name in files)
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:  # version 1 has -1 for no quota
                    yield math.ceil(quota / period)


def _groups(controller: str, root: Path, membership: Path) -> list[Path]:
    """The folders of our group and of those above it. A container may see only the topmost."""
    trees, own = {controller}, PurePosixPath()
    with suppress(OSError, ValueError):
        for _, names, group in (line.split(":", 2) for line in membership.read_text().splitlines()):
            if controller in names.split(","):
                trees, own = {controller, names}, PurePosixPath(group.lstrip("/"))
    return [root / tree / group for tree in sorted(trees) for group in (own, *own.parents)]


def _clean_cache(group: Path, files: _MemoryFiles) -> int:
    try:
        entries = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
    except (OSError, ValueError):
        return 0
    cache = sum(int(entries.get(name, 0)) for name in files.cache)
    unwritten = sum(int(entries.get(name, 0)) for name in files.unwritten)
    return max(cache - unwritten, 0)
