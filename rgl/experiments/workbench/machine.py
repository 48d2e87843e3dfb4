"""What a timing was measured on."""

import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import psutil

from ..._support.kernels import usable_threads
from ..._support.version import __version__


def hardware() -> dict[str, str | int]:
    return {
        "processor": _processor(),
        "threads": usable_threads(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "system": platform.system(),
    }


@cache
def _processor() -> str:
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(x for x in lines if x.startswith("model name")).split(":")[1].strip()
    return platform.processor() or platform.machine()


@cache
def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"python": platform.python_version(), "rgl": __version__, **packages}
