"""A table as a sparse matrix: lines of ``row column value [imaginary part]``."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.runtime.forks import cached_property
from .variable import from_triplets

SUFFIX = r"_?(s|id|idx|ind|index|indices|no|num|number)?"
ROW, COLUMN = rf"r|i|ii|ia|i?row{SUFFIX}", rf"c|j|jj|ja|[ij]?col(umn)?{SUFFIX}"


@dataclass(frozen=True, eq=False)
class Triplets:
    index: np.ndarray  # a row and a column for each line
    values: np.ndarray
    order: list[int]  # the table's columns that hold the row, the column and the value's parts
    is_named: bool  # the header says which are the row and the column
    are_parts_guessed: bool  # it names two values, and neither as an imaginary part
    base: int  # 0 if a 0 occurs, and otherwise 1
    least: tuple[int, int]  # the smallest shape that holds them

    @cached_property
    def reach_all(self) -> bool:
        """Has every row and every column an entry?"""
        return tuple(map(_distinct, self.index.T)) == self.least

    @cached_property
    def repeats(self) -> bool:
        places = self.index[:, 0] * (self.least[1] + 1) + self.index[:, 1]
        return _distinct(places) < len(places)

    def matrix(self, shape: tuple[int, int]) -> Any:
        return from_triplets(self.index[:, 0], self.index[:, 1], self.values, shape, self.base)

    def declared(self, sizes: tuple[int, ...]) -> list[tuple[int, int]]:
        """The shapes that a size line can stand for, if they hold the entries."""
        count, shapes = len(self.values), []
        if sizes == (count,):  # only the number of entries
            shapes.append((max(self.least),) * 2)
        if len(sizes) == 1 or sizes[1:] == (count,):  # n [entries]
            shapes.append((sizes[0], sizes[0]))
        if len(sizes) == 2 or (sizes[2:3] == (count,) and sizes[3:] in [(), (-1,), (0,), (1,)]):
            shapes.append((sizes[0], sizes[1]))  # m n [entries [CHOLMOD's stype]]
        return [(m, n) for m, n in shapes if m >= self.least[0] and n >= self.least[1]]


def triplets_in(table: np.ndarray, names: list[str]) -> Triplets | None:
    """None if the table has the wrong width, or its indices are not whole numbers."""
    width = table.shape[1]
    if width not in (3, 4) or (width == 4 and np.iscomplexobj(table)):
        return None
    order, is_named = column_order(names, width)
    index = table[:, :2] if order[:2] == [0, 1] else table[:, order[:2]]
    if not all(np.isfinite(k).all() and (k == abs(k).round()).all() for k in index.T):
        return None
    index, values = index.real, table[:, order[2]]
    values = values if width == 3 else values + 1j * table[:, order[3]]

    base = int(min(index.min(), 1))
    m, n = (int(k.max()) + 1 - base for k in index.T)
    are_parts_guessed = width == 4 and is_named and "im" not in names[order[3]].lower()
    return Triplets(index, values, order, is_named, are_parts_guessed, base, (m, n))


def column_order(names: list[str], width: int) -> tuple[list[int], bool]:
    """Where the row, the column and the value's parts are, and whether the names say so."""
    names = [re.sub(r"[\s.-]+", "_", name.lower()) for name in names]
    rows = [k for k, name in enumerate(names) if re.fullmatch(ROW, name)]
    columns = [k for k, name in enumerate(names) if re.fullmatch(COLUMN, name)]
    if is_named := bool(rows and columns):
        first = [rows[0], columns[0]]
    elif (
        len(names) > 1 and ("col" in names[0] or "row" in names[1]) and (0 in columns or 1 in rows)
    ):
        first = [1, 0]  # one word is enough, but one letter is not: j, k are a row and a column
    else:
        first = [0, 1]
    rest = sorted(set(range(width)) - set(first), key=lambda k: bool(names) and "im" in names[k])
    return first + rest, is_named


def _distinct(numbers: np.ndarray) -> int:
    if numbers.max() <= len(numbers):  # then counting is quicker than sorting
        return int(np.count_nonzero(np.bincount(numbers.astype(np.int64))))
    return int(np.count_nonzero(np.diff(np.sort(numbers)))) + 1
