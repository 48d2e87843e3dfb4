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
TO_BE_CHANGED = "rgl.textbook", "rgl.extras.baselines"  # so they count as the user's


def is_library(namespace: Mapping[str, Any]) -> bool:
    """For the `vars` of a module: is it Python's own, ours, or an installed distribution's?"""
    name, file = str(namespace.get("__name__")), namespace.get("__file__")
    top = name.partition(".")[0]
    if top in ("rgl", "__main__"):
        return top == "rgl" and name not in TO_BE_CHANGED
    if file is None and top != name and top in sys.modules:  # a part of a package
        return is_library(vars(sys.modules[top]))
    is_pythons = file is None or Path(file).is_relative_to(PYTHONS) or not file.endswith(".py")
    return (is_pythons and top in sys.stdlib_module_names) or bool(file and owners(file))


@lru_cache(10_000)
def owners(file: str) -> list[Path]:
    """The metadata folders of the distributions that have this file's package."""
    path = Path(file).absolute()
    for folder in (x for x in path.parents if str(x) in map(os.path.abspath, sys.path)):
        if found := packages(folder).get(_package(path.relative_to(folder).parts[0])):
            return found
    return []


def packages(folder: Path) -> dict[str, list[Path]]:
    """The top-level packages that were installed in a folder, each with its metadata folders."""
    return _packages(folder, folder.stat().st_mtime_ns) if folder.is_dir() else {}


@lru_cache(100)
def _packages(folder: Path, modified: int) -> dict[str, list[Path]]:
    found = defaultdict(list)
    for metadata in folder.glob("*-info"):
        read = PathDistribution(metadata).read_text
        if read("SOURCES.txt") is None:  # which marks a project's own source tree
            lines = (read("RECORD") or read("top_level.txt") or "").splitlines()  # as on Debian
            for top in {line.partition("/")[0] for line in lines}:
                found[_package(top)].append(metadata)
    return dict(found)


def _package(top: str) -> str:
    return top.partition(",")[0].partition(".")[0]
