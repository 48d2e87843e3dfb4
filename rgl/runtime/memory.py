"""How much memory a solve may take."""

from contextlib import suppress
from pathlib import Path

import psutil

# A container's limit, its use, and the name of the part that is only file cache.
_CGROUPS = [
    ("/sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"),
    (
        "/sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_inactive_file",
    ),
]


def available() -> int:
    """Free bytes, within the limit of the container if there is one."""
    free: int = psutil.virtual_memory().available
    for folder, limit, used, cached in _CGROUPS:
        with suppress(OSError, ValueError, KeyError):
            room = int(Path(folder, limit).read_text()) - int(Path(folder, used).read_text())
            stats = dict(map(str.split, Path(folder, "memory.stat").read_text().splitlines()))
            free = min(free, room + int(stats[cached]))
    return free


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
