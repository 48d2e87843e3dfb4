"""What the rows of `compare` say of themselves, also after they have been through a CSV file."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from .._support.runtime.diagnostics import warn

NUMBER = re.compile(r"nan|inf|[-+]?\d[\d.]*(?:e[-+]?\d+)?")


def checked(rows: pd.DataFrame, *needed: str) -> pd.DataFrame:
    if not isinstance(rows, pd.DataFrame) or rows.empty:
        raise ValueError("rows must be a table from compare, with at least one row")
    if missing := [name for name in ("problem", "method", "status", *needed) if name not in rows]:
        raise ValueError(f"rows has no column {missing[0]!r}; it has {', '.join(map(str, rows))}")
    return rows.reset_index(drop=True)


def labelled(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with all that varies but the seed written into the problems' and methods' names."""
    rows = rows.assign(
        problem=_names(rows, "problem", ["rtol", "n", "s", "data_mark"]),
        method=_names(rows, "method", ["code_mark", "processor", "threads", "software_mark"]),
    )
    is_marked = "code_mark" in rows and rows.code_mark.notna().all()
    if not is_marked and "seed" in rows and rows.duplicated(["problem", "method", "seed"]).any():
        warn(UserWarning("rows with one seed are pooled, though their code or options may differ"))
    return rows


def _names(rows: pd.DataFrame, column: str, more: list[str]) -> pd.Series:
    """The options tell the rows of one name apart. The columns in `more` do, if they have not."""
    names = plain = rows[column].map(as_text)
    listed = rows.get(f"{column}_options", pd.Series("", rows.index))
    taken = listed.fillna("").astype(str).str.split()
    for option in dict.fromkeys(name for row in taken for name in row if name in rows):
        words = _words(rows[option]).where([option in row for row in taken], "")
        names = names.mask(words.groupby(plain).transform("nunique") > 1, names + words)
    for values in (rows[name] for name in more if name in rows):
        words = _words(values).where(values.notna(), "")
        names = names.mask(values.groupby(names).transform("nunique") > 1, names + words)
    return names


def _words(values: pd.Series) -> pd.Series:
    name = str(values.name).removesuffix("_option").removesuffix("_mark")
    return pd.Series([f", {name} = {as_text(value)}" for value in values])


def as_text(value: Any) -> str:
    """A CSV file turns 20 into 20.0 if its column has a gap, and "None" into a gap."""
    if isinstance(value, float) and not np.isnan(value):
        return f"{value:.15g}"
    return "None" if pd.isna(value) else str(value)


def numbers(cell: Any) -> np.ndarray | None:
    """From an array, a dict, or the text of either."""
    if isinstance(cell, str) and "..." in cell:
        raise ValueError("a history was cut short on its way into a file: take it from the store")
    if isinstance(cell, str):
        cell = NUMBER.findall(cell.replace("float64", ""))
    cell = list(cell.items()) if isinstance(cell, dict) else cell
    return np.array(cell, float) if np.ndim(cell) and len(cell) else None


def sketch_changes(row: dict[Any, Any]) -> tuple[int, int | None]:
    """How often the row's Θ was replaced, and the size of the last one, if it ended with one."""
    count, size = row.get("sketch_changes", np.nan), row.get("final_sketch_size", np.nan)
    return 0 if pd.isna(count) else int(count), None if pd.isna(size) else int(size)
