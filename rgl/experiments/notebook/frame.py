"""A notebook's frame: its parameters, the files that it saves, and the claims of its text."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import psutil
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._support.runtime.display import png
from ..._support.runtime.files import atomic, bundled, expanded
from ..workbench.latex import to_latex
from . import SESSION
from .answers import check_answer
from .claims import claim
from .parameters import defaults, kind_of, read_parameters
from .showing import show
from .spreadsheets import as_csv


def begin(namespace: dict[str, Any], name: str, /, **limits: Any) -> Notebook:
    """Check a notebook's parameters. Call it with ``globals()``, in the cell after them.

    Each parameter gets the type of its default. A limit is a `Between`, a tuple of choices, or a
    list of either. Files go to the folder in the parameter `output`, and begin with `name`.
    """
    declared = defaults(namespace)
    if unknown := limits.keys() - namespace.keys():
        raise ValueError(f"{min(unknown)} has a limit, but is no parameter")
    kinds = {x: kind_of(declared.get(x), limits.get(x)) for x in declared | limits}
    as_typed = {x: repr(namespace[x]) for x in kinds}
    read_parameters(namespace, **{x: kind for x, kind in kinds.items() if kind})
    return Notebook(namespace, name, {x: {as_typed[x], repr(namespace[x])} for x in kinds})


class Notebook:
    """Saves tables and figures, unless a parameter has changed, and checks claims."""

    claim = staticmethod(claim)
    check_answer = staticmethod(check_answer)

    def __init__(self, namespace: dict[str, Any], name: str, values: dict[str, set[str]]) -> None:
        output = namespace.get("output")
        self.folder = expanded(output if isinstance(output, str | os.PathLike) else "results")
        self.prefix = _prefix(namespace, name)
        self._namespace, self._values = namespace, values
        self.folder.mkdir(parents=True, exist_ok=True)

    def figure(self, name: str, figure: Figure, unchecked: Iterable[Axes] = ()) -> None:
        """Save a figure and show it. It is a PNG, unless the name ends in .pdf or .svg.

        `unchecked` are the axes that nbval is not to compare, such as those that show timings.
        """
        if reason := self._why_not_saved():
            print(reason)
            return
        stem, kind = _split(name, ("png", "pdf", "svg"))
        image = png(figure)
        with atomic(self.path(f"{stem}.{kind}")) as stream:
            if kind == "png":
                stream.write(image)
            else:
                figure.savefig(stream, format=kind)
        show(figure, image, f"{self.prefix} {stem}".replace("_", " "), unchecked)

    def table(self, name: str, table: pd.DataFrame, *, math: bool = False) -> None:
        """Save a table with all its labels: as CSV, or by `to_latex` if the name ends in .tex."""
        if reason := self._why_not_saved():
            print(reason)
            return
        stem, kind = _split(name, ("csv", "tex"))
        with atomic(self.path(f"{stem}.{kind}")) as stream:
            stream.write(as_csv(table) if kind == "csv" else to_latex(table, math=math).encode())

    def path(self, name: str) -> Path:
        """Return the place for any other file."""
        if reason := self._why_not_saved():
            raise ValueError(reason)
        return self.folder / f"{self.prefix}_{name}"

    def _why_not_saved(self) -> str:
        changed = [x for x, old in self._values.items() if repr(self._namespace.get(x)) not in old]
        if not changed:
            return ""
        return (
            f"Nothing is saved: the results may be from before you changed {', '.join(changed)}. "
            "Run the cell that calls experiments.begin again, and then all those below it."
        )


def _split(name: str, kinds: tuple[str, ...]) -> tuple[str, str]:
    """Split a name into its stem and its kind of file. With no suffix it is the first kind."""
    stem, _, suffix = name.rpartition(".")
    return (stem, suffix.lower()) if stem and suffix.lower() in kinds else (name, kinds[0])


def _prefix(namespace: dict[str, Any], name: str) -> str:
    """Return what the saved files begin with: `name`, or a copied notebook's own name."""
    paths = _running(namespace)
    if not paths or name in (path.stem for path in paths):
        return name
    originals = bundled(f"notebooks/{name}.ipynb"), paths[0].parent / f"{name}.ipynb"
    is_copy = "-Copy" in paths[0].stem or any(path.exists() for path in originals)
    return paths[0].stem if is_copy else name


def _running(namespace: dict[str, Any]) -> list[Path]:
    """Return the path of this kernel's notebook, or else those on a batch command's line."""
    told = namespace.get("PAPERMILL_INPUT_PATH") or namespace.get("__vsc_ipynb_file__")
    words = [told or namespace.get("__session__") or os.environ.get(SESSION, "")]
    with suppress(psutil.Error):
        command = psutil.Process(os.getppid()).cmdline()
        if not told and re.search(r"papermill|nbconvert|jupyter.execute", " ".join(command[:3])):
            words = command
    return [Path(word) for word in words if word.endswith(".ipynb")]
