"""A table as a CSV file that is safe to open in a spreadsheet."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..workbench.latex import has_labels

NUMBER = r"(?i)[+-]?([\d.]+(e[+-]?\d+)?|inf)"


def as_csv(table: pd.DataFrame) -> bytes:
    table = _flat(table)
    # Cell by cell and as objects, or pandas would make floats of integers that have a gap.
    cells = [list(map(_as_text, row)) for row in table.astype(object).to_numpy()]
    heads = list(map(_as_text, table.columns))
    return str(pd.DataFrame(cells, columns=heads, dtype=object).to_csv(index=False)).encode()


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its row labels as columns, and a single line of column names."""
    table = pd.DataFrame(table)
    if table.columns.nlevels > 1:
        table = table.set_axis([" ".join(map(str, head)) for head in table.columns], axis=1)
    names = [name or "label" for name in table.index.names]
    return table.reset_index(names=names, allow_duplicates=True) if has_labels(table) else table


def _as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, np.ndarray):  # str() would abbreviate a long array
        return str(cell.tolist())
    is_formula = isinstance(cell, str) and re.match(r"\s*[=+@-]|[\t\r]", cell)
    return f"'{cell}" if is_formula and not re.fullmatch(NUMBER, cell) else cell
