"""Whose code is it? A library's is known by its name, and the user's by what it says."""

import os
import sys
from collections.abc import Mapping
from functools import cache
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from typing import Any

TO_BE_CHANGED = "rgl.textbook", "rgl.extras.baselines"  # so they count as the user's


def is_library(namespace: Mapping[str, Any]) -> bool:
    """For the `vars` of a module: is it Python's own, ours, or an installed distribution's?"""
    name, file = str(namespace.get("__name__")), namespace.get("__file__")
    top = name.partition(".")[0]
    if top in ("rgl", "__main__"):
        return top == "rgl" and name not in TO_BE_CHANGED
    if file is None:  # it is built in, or a part of a package, or made by hand
        return top in sys.stdlib_module_names or (top != name and is_library_named(top))
    is_pythons = Path(file).is_relative_to(Path(os.__file__).parent) or not file.endswith(".py")
    return (is_pythons and top in sys.stdlib_module_names) or _is_installed(file)


def is_library_named(name: str | None) -> bool:
    """It imports nothing. A name that cannot be found is no library's."""
    if name in sys.modules:
        return is_library(getattr(sys.modules[name], "__dict__", {}))
    top = str(name).partition(".")[0]
    spec = None if top in sys.modules or not top else find_spec(top)
    if spec is None:
        return top in sys.modules and is_library_named(top)
    return is_library({"__name__": top, "__file__": spec.origin if spec.has_location else None})


@cache
def _is_installed(file: str) -> bool:
    path = Path(file).absolute()
    folders = {Path(entry).absolute() for entry in sys.path} & {*path.parents}
    for folder in folders:
        owned, inner = _owned(folder), path.relative_to(folder)
        if inner.as_posix() in owned or inner.parts[0].removesuffix(".py") in owned:
            return True
    return False


@cache
def _owned(folder: Path) -> frozenset[str]:
    """The files that the distributions there list; or their packages, as Debian lists no files."""
    owned: set[str] = set()
    for found in distributions(path=[str(folder)]):
        if (record := found.read_text("RECORD")) is not None:
            owned |= {line.rsplit(",", 2)[0] for line in record.splitlines()}
        elif found.read_text("SOURCES.txt") is None:  # which marks a project's own source tree
            owned |= {*(found.read_text("top_level.txt") or found.name or "").lower().split()}
    return frozenset(owned)
