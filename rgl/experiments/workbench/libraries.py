"""Which installed distribution a file of code belongs to. Any other code is the user's."""

import os
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from importlib.metadata import PathDistribution
from pathlib import Path
from typing import Any

PYTHONS = Path(sysconfig.get_path("stdlib"))
TO_BE_CHANGED = "rgl.textbook", "rgl.extras.baselines"  # users edit these, so they are hashed


def is_library(namespace: Mapping[str, Any]) -> bool:
    """Given a module's `vars`, tell whether it is Python's, ours, or an installed library's."""
    name, file = str(namespace.get("__name__")), namespace.get("__file__")
    top = name.partition(".")[0]
    if top in ("rgl", "__main__"):
        return top == "rgl" and name not in TO_BE_CHANGED
    if file is None and top != name and top in sys.modules:  # a part of a package
        return is_library(vars(sys.modules[top]))
    is_pythons = file is None or file.startswith(str(PYTHONS)) or not file.endswith(".py")
    return (is_pythons and top in sys.stdlib_module_names) or bool(file and owners(file))


def owners(file: str) -> list[Path]:
    """The metadata folders of the distributions that have this file's package."""
    path = os.path.abspath(file)
    for folder in _search_path(tuple(sys.path), os.getcwd()):
        if path.startswith(folder):
            top = path.removeprefix(folder).partition(os.sep)[0]
            if found := _packages(folder, os.stat(folder).st_mtime_ns).get(_package(top)):
                return found
    return []


@lru_cache(1)
def _search_path(entries: tuple[str, ...], working_folder: str) -> list[str]:
    folders = (os.path.abspath(os.path.join(working_folder, entry)) for entry in entries)
    return [os.path.join(folder, "") for folder in folders if os.path.isdir(folder)]


@lru_cache(100)
def _packages(folder: str, modified: int) -> dict[str, list[Path]]:
    """The top-level packages that were installed in a folder, each with its metadata folders."""
    found = defaultdict(list)
    for metadata in Path(folder).glob("*-info"):
        read = PathDistribution(metadata).read_text
        if read("SOURCES.txt") is None:  # which marks a project's own source tree
            lines = (read("RECORD") or read("top_level.txt") or "").splitlines()  # as on Debian
            for top in {line.partition("/")[0] for line in lines}:
                found[_package(top)].append(metadata)
    return dict(found)


def _package(top: str) -> str:
    return top.partition(",")[0].partition(".")[0]
