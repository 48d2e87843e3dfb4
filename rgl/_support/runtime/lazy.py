"""Packages whose names are imported when first used, so that a process loads only what it needs."""

from collections.abc import Callable, Mapping
from typing import Any

from . import forks


def loader(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a package's ``__getattr__``. `homes` maps each of its names to a module in it."""

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(forks.imported(f"{package}.{homes[name]}"), name)

    return load
