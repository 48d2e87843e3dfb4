"""The compiled kernels on disk. Whatever is wrong there costs a compilation, and no more.

Numba's own cache watches only the file that a kernel is in, trusts what it reads, and keeps one
index for all of a kernel's types, which processes overwrite without a lock. Here each name on disk
follows from all that the code depends on, so those who write to one name write the same code.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba

from ..runtime.files import user_cache
from . import private

PACKAGE = Path(__file__).parents[2]
SOURCES = ("_support/kernels", "extras/multifrontal")  # of the kernels, and of all that they read
GENERATIONS = 3  # that are kept; each is for one state of those sources and one Numba
SWITCHES = ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")  # Numba's

unsaved: list[Exception] = []  # why kernels that this process compiled could not be kept


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


# The sources are read now, as they are imported: a later `git pull` does not change what runs.
GENERATION = _digest(
    [path.read_bytes() for name in SOURCES for path in sorted((PACKAGE / name).glob("*.py"))],
    numba.__version__,
    llvmlite.__version__,
    sys.implementation.cache_tag,
)


@cache
def folders() -> list[Path]:
    """All are read, and the first that can be is written to."""
    beside_us = Path(numba.config.CACHE_DIR or Path(__file__).with_name("__pycache__"))  # type: ignore[attr-defined]
    roots = filter(None, (beside_us, user_cache()))
    found = [root.absolute() / "rgl-kernels" / GENERATION for root in roots]
    for folder in found:
        with suppress(OSError):
            os.utime(folder)  # it is in use, and so is not old
    return found


class KernelCache:
    """It stands in for the cache of one of Numba's dispatchers."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__qualname__}"

    @property
    def cache_path(self) -> str:
        return str(folders()[0])

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for folder in folders():
            with suppress(Exception):  # a missing or damaged file may raise anything
                checksum, code = self._files(folder, signature, context).load("code")
                if checksum == self._checksum(code, signature, context):
                    return private.caching().CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        errors = []
        for folder in folders():
            try:
                context, code = compiled.target_context, private.caching().dumps(compiled._reduce())
                _open(folder)
                files = self._files(folder, signature, context)
                files.flush()  # its index may be damaged
                files.save("code", (self._checksum(code, signature, context), code))
                return
            except Exception as error:
                errors.append(error)
        unsaved.append(errors[0])

    def _files(self, folder: Path, signature: Any, context: Any) -> Any:
        name = f"{self.name.removeprefix('rgl.')}-{self._variant(signature, context)}"
        return private.caching().IndexDataCacheFile(str(folder), name, GENERATION)

    def _variant(self, signature: Any, context: Any) -> str:
        processor = context.codegen().magic_tuple()
        switches = [getattr(numba.config, name, None) for name in SWITCHES]
        return _digest(self.name, str(tuple(signature)), processor, switches)

    def _checksum(self, code: bytes, signature: Any, context: Any) -> bytes:
        """It covers the name too, so that a file under a wrong name is found out."""
        name = GENERATION + self._variant(signature, context)
        return hashlib.sha256(name.encode() + code).digest()


def _open(folder: Path) -> None:
    """Make the folder of this generation if it is new, and clear out the oldest."""
    if folder.is_dir():
        return
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(OSError):  # another process may be at the same task
        others = [path for path in folder.parent.iterdir() if path != folder]
        ours = [path for path in others if re.fullmatch("[0-9a-f]{20}", path.name)]
        for old in sorted(ours, key=os.path.getmtime, reverse=True)[GENERATIONS - 1 :]:
            shutil.rmtree(old, ignore_errors=True)
