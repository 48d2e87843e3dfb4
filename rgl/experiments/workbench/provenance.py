"""What made a result: one record for stored rows, runs of a batch and pages.

A record has rgl's sources, Python, each library that was loaded, each file that was read, and the
machine. A result is reused only if `Present.change` finds all of these as they were. The user's
own functions and data are known by their digests, in `identity.py`.
"""

import hashlib
import os
import platform
import secrets
import sys
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import ThreadpoolController

from ..._support.kernels import usable_threads
from ..._support.runtime.files import atomic, expanded, file_hash, user_cache
from ..._support.version import IMPORTED_AT, __version__
from . import libraries
from .reads import stamp

Record = dict[str, Any]

PACKAGE = Path(__file__).parents[2]
THIS_PROCESS = secrets.token_hex(4)
DIGITS = 16  # of a hash
# The files of the system, and the settings in a home folder, are no inputs.
SYSTEM = "/dev/", "/etc/", "/proc/", "/sys/", "/usr/lib/", "/usr/share/"
SETTINGS = ".cache/matplotlib", ".config", ".ipython", ".matplotlib"


def versions() -> dict[str, str]:
    named = {name: sys.modules[name].__version__ for name in ("numpy", "scipy", "numba")}
    return {"python": platform.python_version(), "rgl": __version__, **named}


def hardware() -> dict[str, Any]:
    blas = _blas().info()
    return {
        "processor": _processor(),
        "threads": usable_threads(),
        "blas_threads": max((library["num_threads"] for library in blas), default=1),
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "system": platform.system(),
    }


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _processor() -> str:
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(x for x in lines if x.startswith("model name")).split(":")[1].strip()
    return platform.processor() or platform.machine()


def record(stamps: Mapping[str, Any], modules: Iterable[str] | None = None) -> Record:
    """The record of a computation that read these files, and had the files of these modules loaded.

    `stamps` are those of `Reads`. By default the modules are this process's.
    """
    loaded = _loaded(len(sys.modules)) if modules is None else _distributions(modules)
    used: Record = {"rgl": sources(), "libraries": loaded}
    used["files"] = dict(_file(path, was) for path, was in stamps.items() if is_input(path))
    return {"versions": versions(), "hardware": hardware(), "used": used}


class Present:
    """Compares records with how things are now, on a machine that is by default this one."""

    def __init__(self, machine: Mapping[str, Any] | None = None) -> None:
        self.machine = machine or hardware()
        self._contents, self._installed = cache(_contents), cache(_installed)
        self._distribution = cache(_distribution)
        for reading in sources, _loaded:  # these are read once for each call, not for each row
            reading.cache_clear()

    def change(self, record: Record) -> str:
        """Name the first thing that is not as the record has it. Empty if there is none."""
        used = record.get("used")
        if used is None or used["rgl"] != sources():
            return "rgl has changed"
        if record["versions"]["python"] != platform.python_version():
            return "Python has changed"
        if record["hardware"]["processor"] != self.machine["processor"]:
            return "the processor is another"
        if any(record["hardware"][x] != self.machine[x] for x in ("threads", "blas_threads")):
            return "the number of threads has changed"
        for name, state in used["libraries"].items():
            metadata = self._installed().get(_unversioned(name))
            if metadata is None or self._distribution(metadata) != (name, state):
                return f"the library {_unversioned(name)} has changed"
        for alias, contents in used["files"].items():
            if self._contents(_path(alias)) != contents:
                return f"{alias.rpartition('|')[2]} has changed"
        return ""


def _hash(text: object) -> str:
    return hashlib.sha256(repr(text).encode()).hexdigest()[:DIGITS]


def _as_loaded(state: str, files: Iterable[Path]) -> str:
    """Mark code that changed on disk while this process ran, so that it matches no record."""
    now = time.time()
    is_replaced = any(IMPORTED_AT < file.stat().st_mtime <= now for file in files)
    return f"{state} in process {THIS_PROCESS}" if is_replaced else state


@cache
def sources() -> str:
    """A hash of rgl's own files, whose version does not change when a clone is edited."""
    files = sorted(PACKAGE.rglob("*.py"))
    return _as_loaded(_hash([*map(file_hash, files)]), files)


@lru_cache(1)
def _loaded(count: int) -> dict[str, str]:
    """List this process's distributions. `count`, the number of modules, keys the cache."""
    files = {x: getattr(m, "__dict__", {}).get("__file__") for x, m in list(sys.modules.items())}
    # A package with a file of its own stands for all its modules.
    return _distributions(file for x, file in files.items() if not files.get(x.rpartition(".")[0]))


def _distributions(files: Iterable[Any]) -> dict[str, str]:
    theirs = (x for x in files if isinstance(x, str) and not x.startswith(f"{PACKAGE}{os.sep}"))
    found = {metadata for file in theirs for metadata in libraries.owners(file)}
    return dict(map(_distribution, sorted(found)))


def _distribution(metadata: Path) -> tuple[str, str]:
    """Its name and version, as in ``numpy-2.4.6``, and a hash of the list of its files."""
    listing = metadata / "RECORD"
    state = _as_loaded(file_hash(listing)[:DIGITS], [listing]) if listing.exists() else ""
    return metadata.stem, state


def _installed() -> dict[str, Path]:
    """Map each distribution's name to the metadata of the version that Python would import."""
    found = (path for folder in reversed(sys.path) for path in Path(folder).glob("*-info"))
    return {_unversioned(path.stem): path.absolute() for path in found}


def _unversioned(name: str) -> str:
    return name.partition("-")[0]


def is_input(path: str) -> bool:
    """Is it the user's, and neither the system's nor a library's?"""
    if path.startswith(SYSTEM) or libraries.owners(path):
        return False
    absolute = Path(os.path.abspath(path))
    theirs = [libraries.PYTHONS, PACKAGE, user_cache(), os.environ.get("NUMBA_CACHE_DIR")]
    theirs += [expanded(f"~/{name}") for name in SETTINGS]
    is_theirs = any(folder and absolute.is_relative_to(folder) for folder in theirs)
    is_metadata = any(part.endswith(("-info", "__pycache__")) for part in absolute.parts)
    return not (is_theirs or is_metadata)


def _file(path: str, was: Any) -> tuple[str, str | None]:
    """Return a file's alias and hash. If it changed after it was read, the hash matches nothing."""
    is_as_read = stamp(path) == was or path.endswith(os.sep)
    return _alias(path), _contents(path) if is_as_read else secrets.token_hex(4)


def _contents(path: str | None) -> str | None:
    """A hash of a file, or of the names in a folder. None if there is nothing to read."""
    with suppress(OSError):
        if path is None:
            return secrets.token_hex(4)
        if path.endswith(os.sep):
            return _hash(sorted(x for x in os.listdir(path) if not x.startswith((".", "__"))))
        return file_hash(Path(path))[:DIGITS] if os.path.isfile(path) else None
    return None


def _alias(path: str) -> str:
    """Return a name for a path that is safe to publish. The user's cache maps it back."""
    if not os.path.isabs(path):
        return path
    alias = f"{_hash(path)}|{Path(path).name}"
    if (note := _note(alias)) is not None and not note.exists():
        with suppress(OSError):  # the result is then computed again
            note.parent.mkdir(parents=True, exist_ok=True)
            with atomic(note) as stream:
                stream.write(os.fsencode(path))
    return alias


def _path(alias: str) -> str | None:
    if "|" not in alias:
        return alias
    note = _note(alias)
    return os.fsdecode(note.read_bytes()) if note and note.exists() else None


def _note(alias: str) -> Path | None:
    """Return where an alias is noted. Each working folder has its own notes."""
    return (folder := user_cache()) and folder / "paths" / _hash((os.getcwd(), alias))
