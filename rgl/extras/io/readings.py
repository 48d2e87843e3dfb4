"""What a table of numbers means. There is one rule, and nothing is guessed.

List the ways in which it can be read: dense or triplets, with or without a header, a size line or
a column of labels. Keep those that have the wanted shape. If one is left, take it. If several are,
refuse, and name the options that choose.

A first line or column of numbers can be labels only if it counts up from 0 or 1. Lines can be
triplets only if they reach every row and column.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from .cells import count_up, is_integer
from .table import Table
from .triplets import SUFFIX, Triplets, column_order, triplets_in
from .variable import Role, Variable, mirrored

LABEL = rf"(node|dof|row|label|point){SUFFIX}|id|idx|ind|index|no|num|number"
LONG = 20  # so many lines that fill a square matrix, with no place twice, are no accident


@dataclass(frozen=True)
class Reading:
    table: Table  # what is left without the header and the labels
    answers: dict[str, Any]  # the options that would ask for this reading
    shape: tuple[int, int]
    entries: Triplets | None  # if it is triplets


def read(table: Table, role: Role) -> Variable:
    readings = [
        Reading(rest, {"header": header, "index": index, "layout": layout}, shape, entries)
        for header, lines in _first_line(table, role)
        for index, rest in _first_column(lines, role, is_numbered=header)
        for layout, shape, entries in _layouts(rest, role)
    ]
    fitting = _unless_told_apart([x for x in readings if role.admits(x.shape)])
    if not fitting:
        raise ValueError(_misfit(readings, table, role))
    if len(fitting) > 1:
        raise ValueError(_ambiguity(fitting, role))
    (reading,) = fitting
    notes = [*table.notes, *[f"line {table.line} is no data"] * reading.answers["header"]]
    notes += ["the first column holds row labels"] * reading.answers["index"]
    if entries := reading.entries:
        _check_triplets(reading, entries, role)
        notes += [f"triplets counted from {entries.base}"]
        notes += ["repeated entries add up"] * entries.repeats
    return Variable(reading.shape, partial(_matrix, reading, role), tuple(notes))


def _first_line(table: Table, role: Role) -> Iterator[tuple[bool, Table]]:
    """It may be data. It may be a header if it counts, or a size line if it fits what follows."""
    yield False, table
    top, (count, width) = table.rows[0], table.values.shape
    if role.header is False or table.sizes or count == 1 or not all(map(is_integer, top)):
        return
    rest = replace(table, values=table.values[1:], rows=table.rows[1:], has_header=True)
    sizes = tuple(map(int, top))
    is_dense_size = sizes == (count - 1, width)[:width] and not table.has_header
    entries = triplets_in(rest.values, table.names) if sizes[2:3] == (count - 1,) else None
    if entries and entries.is_named and not _has_values_apart(rest):
        return  # under such names, a line of integers like the others is an entry
    if not table.has_index and (is_dense_size or (entries and entries.declared(sizes))):
        yield True, replace(rest, sizes=sizes)
    elif not table.has_header and (count_up(top, 0) or count_up(top, 1)):
        yield True, rest


def _first_column(table: Table, role: Role, is_numbered: bool) -> Iterator[tuple[bool, Table]]:
    """It is labels if its name says so, and may be if it counts. Above labels stands no number."""
    (_, width), column = table.values.shape, table.values[:, 0]
    order, names_triplets = column_order(table.names, width)
    is_open = role.index is None and not (table.has_index or is_numbered or width == 1)
    is_open &= all(is_integer(row[0]) for row in table.rows)
    is_open &= not (names_triplets and (width == 3 or 0 in order[:2]))
    counts = is_open and column[0] in (0, 1) and bool((np.diff(column) == 1).all())
    is_named = is_open and bool(table.names and re.fullmatch(LABEL, table.names[0].lower()))
    is_named = is_named and len(np.unique(column)) == len(column)
    if not (is_named or (counts and names_triplets)):
        yield False, table
    if is_named or counts:
        rows, names = [row[1:] for row in table.rows], table.names[1:]
        yield True, replace(table, values=table.values[:, 1:], rows=rows, names=names)


def _layouts(table: Table, role: Role) -> Iterator[tuple[str, tuple[int, int], Triplets | None]]:
    """It may be dense. It may be triplets if they reach every row and column, or it says so."""
    count, width = table.values.shape
    names = table.names or (table.comment if len(table.comment) == width else [])
    entries = triplets_in(table.values, names) if role.layout != "dense" else None
    is_said = role.layout == "triplets" or bool(entries and entries.is_named)
    has_other_sizes = table.sizes not in ((), (count, width), (count,)) and not role.header
    if not (is_said or has_other_sizes):
        yield "dense", (count, width), None
    if entries is None:
        return
    sizes = table.sizes or table.sizes_in_comment
    if sizes != (count, width) or table.sizes:
        declared = sorted(
            entries.declared(sizes), key=lambda x: (role.admits(x), x == entries.least)
        )
        if declared:
            yield "triplets", declared[-1], entries
            return
    if is_said and (role.header or not table.sizes):  # then its last rows may be empty
        m, n = max(entries.least[0], role.rows or 0), entries.least[1]
        yield "triplets", (max(m, n), max(m, n)) if role.square else (m, n), entries
    elif entries.reach_all and not table.sizes:
        yield "triplets", entries.least, entries


def _unless_told_apart(readings: list[Reading]) -> list[Reading]:
    """Three things in a table itself rule readings out."""
    sparse = [(x, x.entries) for x in readings if x.entries]
    # The exact sizes of the triplets below are their size line.
    if sized := [x for x, entries in sparse if x.table.sizes[:2] == entries.least]:
        return sized
    # One line, or lines that repeat a place, are dense if they can be, unless spelt as triplets.
    odd = [x for x, entries in sparse if entries.repeats or len(entries.values) == 1]
    odd = [x for x in odd if not _has_values_apart(x.table)]
    readings = [x for x in readings if not any(x is other for other in odd)] or readings
    # And a list that fills a square matrix is none, if it is long or only its indices are integers.
    for reading, entries in sparse:
        (m, n), count = entries.least, len(entries.values)
        is_telling = count >= LONG or _has_values_apart(reading.table)
        if (
            is_telling
            and m == n
            and count > max(n, 3)
            and entries.reach_all
            and not entries.repeats
        ):
            return [x for x in readings if x.entries]
    return readings


def _has_values_apart(table: Table) -> bool:
    has_indices = all(is_integer(cell) for row in table.rows for cell in row[:2])
    return has_indices and not all(is_integer(row[-1]) for row in table.rows)


def _check_triplets(reading: Reading, entries: Triplets, role: Role) -> None:
    """Refuse a list that may be cut short, or may stand for more than it says."""
    table, (m, n) = reading.table, reading.shape
    top, rows, columns = table.rows[0], *entries.index.T
    if role.header is None and not table.sizes and len(rows) > 1 and all(map(is_integer, top)):
        is_bound = (entries.index[1:] <= entries.index[0]).all() and entries.order[:2] == [0, 1]
        recurs = (entries.index[1:] == entries.index[0]).all(axis=1).any()
        if is_bound and not entries.is_named and (int(top[2]) >= len(rows) or recurs):
            raise ValueError(
                f"line {table.line} may be the size line of a truncated file, as it declares "
                f"{top[2]} entries and {len(rows) - 1} follow; give "
                f"{role.option('header', False)} if it is an entry"
            )
    if entries.are_parts_guessed and not role.layout:
        as_one, as_table = (role.option("layout", x) for x in ("triplets", "dense"))
        raise ValueError(f"give {as_one} if its two values are one complex number, or {as_table}")
    is_triangle = m == n and (rows < columns).any() != (rows > columns).any()
    is_open = role.symmetric is None and len(table.sizes) < 4 and (role.square or not role.rows)
    if is_triangle and is_open:
        yes, no = (role.option("symmetric", x) for x in (True, False))
        raise ValueError(
            f"it holds only one triangle: give {yes} if that is half of a symmetric matrix, or {no}"
        )


def _matrix(reading: Reading, role: Role) -> Any:
    if reading.entries is None:
        values = reading.table.values
        return mirrored(sp.csr_array(values), "symmetric").toarray() if role.symmetric else values
    matrix = reading.entries.matrix(reading.shape)
    if role.symmetric is None and reading.table.sizes[3:] in ((-1,), (1,)):  # CHOLMOD's stype
        return mirrored(matrix, "hermitian")
    return mirrored(matrix, "symmetric") if role.symmetric else matrix


def _ambiguity(readings: list[Reading], role: Role) -> str:
    names = [x for x in readings[0].answers if len({r.answers[x] for r in readings}) > 1]
    choices = (
        " and ".join(role.option(name, reading.answers[name]) for name in names)
        + " for {} x {}".format(*reading.shape)
        for reading in readings
    )
    return f"it can be read in {len(readings)} ways, so give {', or '.join(choices)}"


def _misfit(readings: list[Reading], table: Table, role: Role) -> str:
    if readings:
        cause = f"the matrix {role.misfit(readings[0].shape)}"
    elif table.sizes and role.layout != "triplets":
        sizes = " ".join(map(str, table.sizes))
        cause = f"the line {sizes} has another width than those below, and is not their size line"
    else:
        cause = "it is not lines of a whole row, a whole column and a value, within any size line"
    open_options = {
        role.option("header", True): role.header is None and not table.has_header,
        role.option("index", True): role.index is None and not table.has_index,
        role.option("layout", "triplets"): role.layout is None and table.values.shape[1] in (3, 4),
    }
    advice = " or ".join(option for option, is_open in open_options.items() if is_open)
    return f"{cause}; it may need {advice}" if advice else cause
