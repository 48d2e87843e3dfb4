"""A notebook's saved tables and figures."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._support.runtime.display import png
from ..._support.runtime.files import StrPath, atomic, expanded
from ..workbench.latex import has_labels, to_latex
from .showing import show


class Output:
    """Saves a notebook's tables and figures in `folder`, as ``prefix_name``."""

    def __init__(self, folder: StrPath, prefix: str) -> None:
        self.folder, self.prefix = expanded(folder), prefix
        self.folder.mkdir(parents=True, exist_ok=True)

    def path(self, name: str) -> Path:
        return self.folder / f"{self.prefix}_{name}"

    def figure(self, name: str, figure: Figure, unchecked: Iterable[Axes] = ()) -> None:
        """Save a figure and show it. It is a PNG, unless the name ends in .pdf or .svg.

        `unchecked` are its axes that show timings, which `describe_figures` leaves out.
        """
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
        stem, kind = _split(name, ("csv", "tex"))
        with atomic(self.path(f"{stem}.{kind}")) as stream:
            stream.write(as_csv(table) if kind == "csv" else to_latex(table, math=math).encode())


def as_csv(table: pd.DataFrame) -> bytes:
    table = _flat(table)
    # Cell by cell and as objects, or pandas would make floats of integers that have a gap.
    cells = [list(map(_as_text, row)) for row in table.astype(object).to_numpy()]
    heads = list(map(_as_text, table.columns))
    return str(pd.DataFrame(cells, columns=heads, dtype=object).to_csv(index=False)).encode()


def _split(name: str, kinds: tuple[str, ...]) -> tuple[str, str]:
    """The name without its suffix, and the kind of file. The first kind needs no suffix."""
    stem, _, suffix = name.rpartition(".")
    return (stem, suffix.lower()) if stem and suffix.lower() in kinds else (name, kinds[0])


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """With the labels of the rows as columns, and one line of heads."""
    table = pd.DataFrame(table)
    if table.columns.nlevels > 1:
        table = table.set_axis([" ".join(map(str, head)) for head in table.columns], axis=1)
    names = [name or "label" for name in table.index.names]
    return table.reset_index(names=names, allow_duplicates=True) if has_labels(table) else table


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula, unless an apostrophe comes first."""
    if isinstance(cell, np.ndarray):  # whose own text is cut short
        return str(cell.tolist())
    is_formula = isinstance(cell, str) and re.match(r"\s*[=+@-]|[\t\r]", cell)
    return f"'{cell}" if is_formula and not re.fullmatch(r"[+-]?[\d.]+(e[+-]?\d+)?", cell) else cell
