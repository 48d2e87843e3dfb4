"""Noting the files and folders that a computation reads, through Python's audit hook.

This file imports only Python's own modules, so that a notebook's kernel can run it by its path
before the notebook has imported anything.
"""

import json
import os
import re
import sys
from typing import Any, Self

STORE = "rgl.store"  # our own audit event. It names a folder of rows, which is not an input
IMPORTERS = "<frozen importlib", os.path.join(os.path.dirname(os.__file__), "importlib")

_active: list["Reads"] = []
_stores: set[str] = set()


def stamp(path: str) -> list[int] | None:
    """Return numbers that change whenever the file does, or None if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return [status.st_mtime_ns, status.st_size]


class Reads:
    """Inside its `with` block, it notes what any thread of the process opens or lists."""

    is_hooked = False  # a hook cannot be removed, so there is one for all

    def __init__(self) -> None:
        self.folder = os.getcwd()
        self.stamps: dict[str, list[int] | None] = {}  # by each path as it was first opened
        self.written: set[str] = set()

    def __enter__(self) -> Self:
        if not Reads.is_hooked:
            Reads.is_hooked = True
            sys.addaudithook(_hook)
        _active.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        _active.remove(self)

    def note(self, path: str, is_written: bool) -> None:
        absolute = os.path.abspath(path)
        if is_written:
            self.written.add(absolute)
        elif absolute not in self.written and not absolute.startswith(tuple(_stores)):
            is_relative = not os.path.isabs(path) and os.getcwd() == self.folder
            self.stamps.setdefault(path if is_relative else absolute, stamp(absolute))


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event == STORE:
        _stores.add(os.path.join(os.path.abspath(arguments[0]), ""))
    if not _active or event not in ("open", "os.listdir", "os.scandir"):
        return
    if isinstance(arguments[0], int):  # a file that is open already
        return
    path, is_written = os.fsdecode(arguments[0] or "."), False
    if event == "open":
        is_written = bool(arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL))
        if compiled := re.fullmatch(r"(.*)__pycache__.([^./]+)\..*\.pyc", path):
            path, is_written = f"{compiled[1]}{compiled[2]}.py", False  # a module is imported
    elif sys._getframe(1).f_code.co_filename.startswith(IMPORTERS):
        return  # Python is only looking for a module
    else:
        path = os.path.join(path, "")
    for reads in list(_active):
        reads.note(path, is_written)


def watch_kernel(report: str) -> None:
    """After each cell of this kernel, write to the file `report` what it has read and loaded."""
    reads = Reads().__enter__()

    def write(_: object) -> None:
        modules = [
            vars(x).get("__file__") for x in list(sys.modules.values()) if type(x) is type(os)
        ]
        with open(report, "w") as stream:
            json.dump({"stamps": dict(reads.stamps), "modules": [*filter(None, modules)]}, stream)

    sys.modules["IPython"].get_ipython().events.register("post_run_cell", write)
