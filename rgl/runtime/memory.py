"""How much memory a solve may take."""

import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath

import psutil

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# By controller: the files of a group's limit and its use, and the part that is only file cache.
_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def available() -> int:
    """Free bytes, within the limits of this process's control groups and of ``ulimit``."""
    return max(min([_free_during(int(20 * time.monotonic())), *_room_under_ulimit()]), 0)


@lru_cache(1)
def _free_during(moment: int) -> int:
    """Asking takes as long as a small solve, so an answer serves for a twentieth of a second."""
    return int(min([psutil.virtual_memory().available, *room_in_groups()]))


def room_in_groups() -> Iterator[int]:
    """A limit may be on our own group, as under Slurm or systemd, or on any above it."""
    groups = dict.fromkeys(_FILES, "/")
    with suppress(OSError, ValueError):
        for _, controllers, group in (x.split(":", 2) for x in MEMBERSHIP.read_text().splitlines()):
            groups |= {name: group for name in controllers.split(",") if name in _FILES}
    for controller, (limit, used, cached) in _FILES.items():
        own = PurePosixPath(groups[controller].lstrip("/"))
        for folder in (CGROUPS / controller / group for group in (own, *own.parents)):
            with suppress(OSError, ValueError):
                room = int((folder / limit).read_text()) - int((folder / used).read_text())
                with suppress(OSError):
                    stats = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    room += int(stats.get(cached, 0))
                yield room


def _room_under_ulimit() -> Iterator[int]:
    if sys.platform == "linux":
        import resource

        for kind, used in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - getattr(psutil.Process().memory_info(), used)


def in_words(size: float) -> str:
    """A number of bytes, such as ``1.5 GB``."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def require(size: float, what: str, remedy: str) -> None:
    """Refuse, before anything is allocated, what cannot fit."""
    if size > (free := available()):
        raise MemoryError(f"{what} needs {in_words(size)}, but {in_words(free)} is free; {remedy}")
