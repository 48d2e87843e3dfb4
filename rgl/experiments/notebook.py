"""A notebook's parameters and its saved output."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args, get_origin

import numpy as np
import pandas as pd
from IPython.display import Image, display
from matplotlib.figure import Figure

from ..plots.style import png
from ..runtime.files import StrPath, atomic
from .latex import has_labels, to_latex

_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Between:
    """A kind of parameter: a number within limits, and a whole one if `least` is an int."""

    least: float
    most: float = math.inf

    def __repr__(self) -> str:
        limits = (
            f"from {self.least:g} to {self.most:g}"
            if self.most < math.inf
            else f"of at least {self.least:g}"
        )
        return f"a {'whole ' * isinstance(self.least, int)}number {limits}"


def coerce(namespace: dict[str, Any], **kinds: Any) -> None:
    """Give the named parameters their types, since papermill may pass any as a string.

    A kind is int, float, bool, str, `Between`, a list of one of these, or a tuple of choices.
    """
    for name, kind in kinds.items():
        try:
            if isinstance(wanted := kind, Between):
                convert(namespace[name], wanted := type(kind.least))
            namespace[name] = convert(namespace[name], wanted := kind)
        except (ValueError, KeyError, TypeError, OverflowError):
            text = f"parameter {name} must be {_in_words(wanted)}, not {namespace[name]!r}"
            raise ValueError(text) from None


def as_written(namespace: dict[str, Any], **written_for: Any) -> bool:
    """Whether the parameters are those that a notebook's text describes. If not, it says so."""
    moved = [f"{name} = {old!r}" for name, old in written_for.items() if namespace[name] != old]
    if moved:
        print(f"The text describes {', '.join(moved)}. Its claims are not checked for this run.")
    return not moved


def _in_words(kind: Any) -> str:
    if get_origin(kind):
        return f"a list, each {_in_words(get_args(kind)[0])}"
    return f"one of {kind}" if isinstance(kind, tuple) else getattr(kind, "__name__", str(kind))


def convert(value: Any, kind: Any) -> Any:
    if get_origin(kind) is list:
        items = (
            value
            if isinstance(value, list | tuple)
            else re.findall(r"[^\s,\[\]()'\"]+", str(value))
        )
        if not items:
            raise ValueError
        return [convert(item, get_args(kind)[0]) for item in items]
    if isinstance(kind, tuple):  # papermill turns the word true into True
        return kind[kind.index(str(value).lower())]
    if isinstance(kind, Between):
        if not kind.least <= (number := convert(value, type(kind.least))) <= kind.most:
            raise ValueError
        return number
    if kind is bool:
        return _TRUTHS[str(value).lower()]
    if kind is str:
        return "" if value is None else str(value)
    if kind is int and str(value).isdecimal():
        return int(value)
    top, _, bottom = str(value).partition("/")
    number = float(top) / (float(bottom or 1) or math.nan)
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError
    return kind(number)


class Output:
    """Saves a notebook's tables and figures in `folder`, as ``prefix_name``."""

    def __init__(self, folder: StrPath, prefix: str) -> None:
        self.folder, self.prefix = Path(folder), prefix
        self.folder.mkdir(parents=True, exist_ok=True)

    def path(self, name: str) -> Path:
        return self.folder / f"{self.prefix}_{name}"

    def figure(self, name: str, figure: Figure) -> None:
        """Save a figure and show it. It is a PNG, unless the name ends in .pdf or .svg."""
        stem, kind = _split(name, ("png", "pdf", "svg"))
        image = png(figure)
        with atomic(self.path(f"{stem}.{kind}")) as stream:
            if kind == "png":
                stream.write(image)
            else:
                figure.savefig(stream, format=kind)
        display(Image(image, alt=f"{self.prefix} {stem}".replace("_", " ")))

    def table(self, name: str, table: pd.DataFrame) -> None:
        """Save a table with all its labels. It is a CSV file, unless the name ends in .tex."""
        stem, kind = _split(name, ("csv", "tex"))
        with atomic(self.path(f"{stem}.{kind}")) as stream:
            if kind == "tex":
                stream.write(to_latex(table).encode())
            else:
                _flat(table).map(_as_text).rename(columns=_as_text).to_csv(stream, index=False)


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
