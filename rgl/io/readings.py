"""What a table of numbers means. There is one rule.

List the readings that fit the text and the wanted shape. Each carries its doubts: the evidence in
the text against it. A reading gives way to one that has only some of its doubts. Take the only
one that is left, and otherwise refuse.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .table import Table
from .variable import Role, Variable, check_size, from_triplets, mirrored

_INDEX = r"_?(s|id|idx|ind|index|indices|no|num|number)?"
ROW, COLUMN = rf"r|i|ii|ia|i?row{_INDEX}", rf"c|j|jj|ja|[ij]?col(umn)?{_INDEX}"
LABEL = rf"(node|dof|row|label|point)?{_INDEX}"


@dataclass(frozen=True)
class View:
    """What is left of a table once some of it is taken for labels and sizes."""

    values: np.ndarray
    cells: list[list[str]]
    names: list[str]
    sizes: tuple[int, ...] = ()
    words: tuple[str, ...] = ()  # what has been assumed
    doubts: frozenset[str] = frozenset()

    def doubted(self, doubt: str, holds: bool = True) -> "View":
        return replace(self, doubts=self.doubts | {doubt}) if holds else self

    def without_first_row(self, words: str, sizes: tuple[int, ...] = ()) -> "View":
        return View(self.values[1:], self.cells[1:], self.names, sizes, (words,))


@dataclass(frozen=True)
class Reading:
    shape: tuple[int, int]
    words: tuple[str, ...]
    doubts: frozenset[str]
    load: Callable[[], Any]

    def __str__(self) -> str:
        return f"{self.shape[0]} x {self.shape[1]} ({'; '.join(self.words)})"


def read(table: Table, role: Role) -> Variable:
    views = [view for rows in _first_row(table, role) for view in _first_column(rows)]
    readings = [r for view in views for r in _bodies(view, table.comment, role)]
    if not readings:
        raise ValueError(
            f"the line before line {table.line} has another width, and as a size line, "
            f"{' '.join(map(str, table.lead))} does not fit the {len(table.values)} lines below"
        )
    fitting = [r for r in readings if role.admits(r.shape)] or readings[:1]
    left = [r for r in fitting if not any(other.doubts < r.doubts for other in fitting)]
    if len(left) > 1:
        raise ValueError(
            f"it is ambiguous: it may be {' or '.join(map(str, left))}. To choose, say which shape "
            "is meant, delete what is not data, name the columns row, col and value, or save it "
            "as Matrix Market"
        )
    chosen = left[0]
    if "truncated" in chosen.doubts:
        raise ValueError(
            f"line {table.line} looks like a size line, but {len(table.values) - 1} entries "
            "follow: the file may be truncated. If it is an entry, give its value a decimal point"
        )
    notes = [*table.notes, *(words for words in chosen.words if words != "dense")]
    return Variable(chosen.shape, chosen.load, tuple(notes))


def _is_bare(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d+", cell))


def _first_row(table: Table, role: Role) -> Iterator[View]:
    """It may be data, the columns' numbers, or a size line."""
    whole = View(table.values, table.cells, table.names)
    (count, width), (top, *below) = table.values.shape, table.cells
    if table.lead:
        if table.lead == list(range(width - 1)):  # a header whose empty corner is a blank
            yield replace(whole, names=list(map(str, table.lead)))
        yield replace(whole, sizes=tuple(table.lead), words=("a size line comes first",))
        return
    if count == 1 or not all(map(_is_bare, top)):
        yield whole
        return
    numbers, last = tuple(map(int, top)), [_is_bare(row[-1]) for row in below if row]
    stands_out, line = not any(last), f"line {table.line}"  # it alone is spelt as integers
    if numbers == tuple(range(width)) and not table.names:
        header = whole.without_first_row(f"{line} numbers the columns")
        yield header.doubted("others are spelt alike", width == 1 and any(last) and not all(last))
        has_floats = any(re.fullmatch(r"-?\d+\.0", cell) for row in below for cell in row)
        whole = whole.doubted(
            "header",
            has_floats or (stands_out and width in (3, 4) and _are_indices(table.values[:, :2])),
        )
    sized = whole.without_first_row(f"{line} gives the sizes", numbers)
    if (
        width in (3, 4)
        and _are_indices(index := table.values[1:, :2])
        and (index.real <= numbers[:2]).all()
    ):
        if numbers[2] == count - 1:
            yield sized
            is_evident = stands_out or (index == numbers[:2]).all(axis=1).any()
            whole = whole.doubted("size line", is_evident)
        else:
            whole = whole.doubted("truncated", stands_out and numbers[2] > 0 and count > width + 1)
    elif numbers == (count - 1, width)[:width] and (
        stands_out or width > 1 or role.rows == count - 1
    ):
        yield sized
    yield whole


def _first_column(view: View) -> Iterator[View]:
    """It may be data, or the rows' numbers."""
    (count, width), names = view.values.shape, view.names
    order, by_name = _order(names, width) if len(names) == width else ([], False)
    if by_name and 0 in order[:2]:
        yield view
        return
    if (
        width > 1
        and all(_is_bare(row[0]) for row in view.cells)
        and "numbers the" not in str(view.words)
    ):
        column, is_short = view.values[:, 0], len(names) == width - 1
        has_fractions = not all(_is_bare(cell) for row in view.cells for cell in row)
        is_named = len(names) == width and bool(re.fullmatch(LABEL, names[0].lower()))
        from_0, from_1 = (bool((column == np.arange(k, k + count)).all()) for k in (0, 1))
        if (
            from_0
            or (from_1 and (has_fractions or names))
            or is_named
            or (is_short and names[0] == "0")
        ):
            name = repr(names[0][:40]) if len(names) == width else "1"
            yield replace(
                view,
                values=view.values[:, 1:],
                cells=[row[1:] for row in view.cells],
                names=names[1 - width :],
                words=(*view.words, f"column {name} numbers the rows"),
            )
            view = view.doubted("a name is missing", is_short and names[0] == "0")
    yield view


def _are_indices(index: np.ndarray) -> bool:
    return all(bool(np.isfinite(k).all() and (k == abs(k).round()).all()) for k in index.T)


def _bodies(view: View, comment: list[str], role: Role) -> Iterator[Reading]:
    """The rest may be a dense block, or lines of ``row column value [imaginary part]``."""
    count, width = view.values.shape
    names = view.names if len(view.names) == width else comment if len(comment) == width else []
    order, is_named = _order(names, width)
    sparse = []
    if order and not (width == 4 and np.iscomplexobj(view.values)):
        told = tuple(map(int, comment)) if comment and all(map(str.isdecimal, comment)) else ()
        sparse = list(_triplets(view, order, is_named, told, role))
    if view.sizes in ((), (count, width), (count,)):
        is_full = any(not r.doubts - view.doubts and count > max(*r.shape, width) for r in sparse)
        dense = view.doubted(
            "triplets",
            bool(sparse)
            and (is_named or (is_full and role == Role() and _fills(view.values[:, :2].real))),
        )
        yield Reading((count, width), (*view.words, "dense"), dense.doubts, lambda: view.values)
    yield from sparse


def _order(names: list[str], width: int) -> tuple[list[int], bool]:
    """Where the row, the column and the value's parts are, and whether the names say so."""
    if width not in (3, 4):
        return [], False
    names = [re.sub(r"[\s.-]+", "_", name.lower()) for name in names]
    row, column = (
        next((k for k, x in enumerate(names) if re.fullmatch(p, x)), None) for p in (ROW, COLUMN)
    )
    is_named = row is not None and column is not None
    first = (
        [row, column]
        if row is not None and column is not None
        else [1, 0]
        if row == 1 or column == 0
        else [0, 1]
    )
    rest = sorted(set(range(width)) - set(first), key=lambda k: bool(names) and "im" in names[k])
    if width == 4 and is_named and "im" not in names[rest[1]]:
        return [], False  # two values, and nothing says that they are one complex number
    return first + rest, is_named


def _fills(index: np.ndarray) -> bool:
    """Is there an entry in every row and column of a square matrix?"""
    base, top = min(index.min(), 1), index.max()
    return bool(top <= len(index)) and all(
        np.bincount(k.astype(np.int64), minlength=int(top) + 1)[int(base) :].all() for k in index.T
    )


def _triplets(
    view: View, order: list[int], is_named: bool, told: tuple[int, ...], role: Role
) -> Iterator[Reading]:
    count, width = view.values.shape
    index = view.values[:, :2] if order[:2] == [0, 1] else view.values[:, order[:2]]
    if not _are_indices(index):
        return
    index, values = index.real, view.values[:, order[2]]
    values = values if width == 3 else values + 1j * view.values[:, order[3]]
    base = int(min(index.min(), 1))
    least = [int(k.max()) + 1 - base for k in index.T]
    fills, keys = _fills(index), (index[:, 0] * (least[1] + 1) + index[:, 1])[values != 0]
    keys.sort()
    repeats = bool((keys[1:] == keys[:-1]).any())

    shapes = _declared(view.sizes or told, count, least)
    if not (shapes or view.sizes):
        is_plain = count > 1 and (fills or (width == 3 and count != 3))
        if is_named or role.square or (not repeats and (role.rows is not None or is_plain)):
            shapes = [
                (max(least), max(least))
                if role.square
                else (role.rows or least[0], least[1])
                if is_named and (role.rows or 0) >= least[0]
                else (least[0], least[1])
            ]
        view = view.doubted("gaps", role.square and not fills)
    elif view.sizes:
        view = view.doubted("gaps", role.square and not (fills and least[0] == view.sizes[0]))
    view = view.doubted("repeats", repeats)
    is_half = len(view.sizes) == 4 and view.sizes[3] != 0  # CHOLMOD's stype
    for shape in shapes:
        could_be_0 = base == 1 and least[0] < shape[0] and least[1] < shape[1]
        for first in [1, 0] if could_be_0 else [base]:
            words = [f"triplets counted from {first}", *["repeated entries add up"] * repeats]
            words += ["columns are taken by name"] * (order != sorted(order))
            words += ["it is one triangle of a Hermitian matrix, as CHOLMOD writes it"] * is_half
            load = partial(_assemble, index, first, values, shape, is_half)
            yield Reading(shape, (*view.words, *words), view.doubts, load)


def _declared(sizes: tuple[int, ...], count: int, least: list[int]) -> list[tuple[int, int]]:
    """The shapes that a size line can stand for: n, n entries, m n, or m n entries [stype]."""
    shapes = set()
    if len(sizes) == 1 or sizes[1:] == (count,):
        shapes.add((sizes[0], sizes[0]))
    if len(sizes) == 2 or sizes[2:] in [(count,), *((count, stype) for stype in (-1, 0, 1))]:
        shapes.add((sizes[0], sizes[1]))
    if sizes == (count,):  # or only the number of entries
        shapes.add((max(least), max(least)))
    return sorted((m, n) for m, n in shapes if m >= least[0] and n >= least[1])


def _assemble(index: np.ndarray, first: int, values: np.ndarray, shape: Any, is_half: bool) -> Any:
    check_size(shape, len(values))
    matrix = from_triplets(index[:, 0], index[:, 1], values, shape, first)
    return mirrored(matrix, "hermitian") if is_half else matrix
