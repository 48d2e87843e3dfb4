"""What a table of numbers means.

There are three questions: is the first line labels, is the first column, and is the rest dense or
triplets? An answer that goes against the text has a cost. Of the readings that fit the wanted
shape, the cheapest is taken, and one that is nearly as cheap is named in a warning.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .cells import count_up, is_integer, is_padded
from .table import SAMPLE, Table
from .triplets import SUFFIX, Triplets, column_order, triplets_in
from .variable import Role, Variable

# The costs. A reading within LESS_LIKELY of the cheapest is a doubt.
LIKELY, LESS_LIKELY, UNLIKELY, FAR_FETCHED = range(4)
LABEL = rf"(node|dof|row|label|point){SUFFIX}|id|idx|ind|index|no|num|number"


@dataclass(frozen=True)
class Reading:
    """Answers to some or all of the questions, and the part of the table that they leave."""

    table: Table
    cost: int = 0
    answers: dict[str, bool | str] = field(default_factory=dict)
    words: tuple[str, ...] = ()  # the answers, for people
    doubts: tuple[str, ...] = ()  # that no other reading stands for
    shape: tuple[int, int] = (0, 0)
    load: Callable[[], Any] = list

    def given(self, cost: int, *words: str, **answer: bool | str) -> "Reading":
        answers = self.answers | answer
        return replace(self, cost=self.cost + cost, answers=answers, words=self.words + words)

    def __str__(self) -> str:
        return f"{self.shape[0]} x {self.shape[1]} ({'; '.join(self.words)})"


def read(table: Table, role: Role) -> Variable:
    readings = [
        whole
        for lines in _first_line(Reading(table), role)
        for columns in _first_column(lines, role)
        for whole in _layouts(columns, role)
    ]
    # Each question yields its plainest answer first, and that wins a tie.
    readings.sort(key=lambda reading: reading.cost)
    fitting = [reading for reading in readings if role.admits(reading.shape)]
    if not fitting:
        raise ValueError(_misfit(readings, table, role))
    best, *others = fitting
    doubts = [*table.doubts, *best.doubts]
    if others and others[0].cost <= best.cost + LESS_LIKELY:
        doubts.append(_doubt(best, others, role))
    notes = [*table.notes, *(words for words in best.words if words != "dense")]
    return Variable(best.shape, best.load, tuple(notes), doubts=tuple(doubts))


def _doubt(best: Reading, others: list[Reading], role: Role) -> str:
    def options(reading: Reading, beside: list[Reading]) -> str:
        return " and ".join(
            role.option(name, answer)
            for name, answer in reading.answers.items()
            if any(other.answers[name] != answer for other in beside)
        )

    rivals = [other for other in others if other.cost <= best.cost + LESS_LIKELY]
    choices = ", or ".join(f"{options(rival, [best])} for {rival}" for rival in rivals)
    return f"it is read as {best}. Give {options(best, others)} to confirm that, or {choices}"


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


def _first_line(reading: Reading, role: Role) -> Iterator[Reading]:
    """It is data, unless it is a size line that matches, or numbers the columns."""
    table = reading.table
    top, line = table.rows[0], f"line {table.line}"
    is_told = role.header is False or (role.header and not _is_spelt_apart(table))
    is_open = not (is_told or table.sizes or table.has_index)
    if not (is_open and len(table.values) > 1 and all(map(is_integer, top))):
        yield reading.given(LIKELY, header=False)
        return
    rest = replace(table, values=table.values[1:], rows=table.rows[1:], has_header=True)
    numbers = tuple(map(int, top))
    entries = triplets_in(rest.values, table.names) if role.layout != "dense" else None

    if entries and _could_be_sizes(table, entries):
        if entries.declared(numbers):
            as_data, as_sizes = _size_line_costs(table, entries)
            yield reading.given(as_data, header=False)
            sized = Reading(replace(rest, sizes=numbers))
            yield sized.given(as_sizes, f"{line} gives the sizes", header=True)
            return
        if role.header is None and (numbers[2] > len(rest.values) or _recurs(table, entries)):
            reading = replace(reading, doubts=(_truncated(table, role),))
    as_data, as_header = (LIKELY, None) if table.has_header else _header_costs(table, entries)
    yield reading.given(as_data, header=False)
    if as_header is not None:
        yield Reading(rest).given(as_header, f"{line} is a header", header=True)


def _is_spelt_apart(table: Table) -> bool:
    """The first line is integers. Do the others end in numbers that are not?"""
    return _is_padded(table) or not any(is_integer(row[-1]) for row in table.rows[1:])


def _is_padded(table: Table) -> bool:
    """Then the writer of the other lines could not have written the first."""
    return any(is_padded(cell) for row in table.rows[1:] for cell in row)


def _could_be_sizes(table: Table, entries: Triplets) -> bool:
    """Does the first line bound the entries below? Under their names, it must also stand out."""
    are_within = entries.order[:2] == [0, 1] and (entries.index <= table.values[0, :2].real).all()
    stands_out = _is_spelt_apart(table) or _recurs(table, entries)
    return bool(are_within) and (stands_out or not entries.is_named)


def _recurs(table: Table, entries: Triplets) -> bool:
    """Has a later entry the same row and column as the first line?"""
    return bool((entries.index == table.values[0, :2]).all(axis=1).any())


def _size_line_costs(table: Table, entries: Triplets) -> tuple[int, int]:
    """Of `m n entries` as the entry in the last corner, and as the size line that it seems."""
    if _is_spelt_apart(table) or entries.is_named:
        return FAR_FETCHED, LIKELY
    fits_in = entries.base == 1 and not entries.repeats and not _recurs(table, entries)
    return (LIKELY, LESS_LIKELY) if fits_in else (LESS_LIKELY, LIKELY)


def _header_costs(table: Table, entries: Triplets | None) -> tuple[int, int | None]:
    """Of a first line of integers as data, and as a header, if it can be one."""
    (top, *below), (count, width) = table.rows, table.values.shape
    # With little else to go by, or a title in the header's place, fractions are no evidence.
    is_telling = count > 2 and width > 1 and not table.has_title
    is_apart = _is_padded(table) or (is_telling and _is_spelt_apart(table))
    if top == [str(count - 1), str(width)][:width]:  # the size line of a dense table
        if is_apart:
            return LESS_LIKELY, LIKELY
        return LIKELY, LESS_LIKELY if count > 2 else UNLIKELY
    if not count_up(top, 0):
        return LIKELY, LESS_LIKELY if is_apart and count_up(top, 1) else None
    if is_apart and not (entries and _is_first_entry(table, entries)):
        return LESS_LIKELY, LIKELY
    # A writer that adds such a header spells all of a column alike.
    is_mixed = any(len(set(map(is_integer, column))) > 1 for column in zip(*below, strict=True))
    return LIKELY, UNLIKELY if is_mixed else LESS_LIKELY


def _is_first_entry(table: Table, entries: Triplets) -> bool:
    """Is 0 1 2 in its place in a sorted list? With commas, it is likelier to be pandas's header."""
    if entries.base == 1 or not table.has_blanks or _is_padded(table):
        return False
    places = table.values[:SAMPLE, :2].real.tolist()
    return places in (sorted(places), sorted(places, key=lambda place: place[::-1]))


def _truncated(table: Table, role: Role) -> str:
    return (
        f"line {table.line} is read as an entry. If it is a size line, the file may be truncated "
        f"or damaged, as it declares {table.rows[0][2]} entries and {len(table.values) - 1} "
        f"follow. Give {role.option('header', False)} if it is an entry"
    )


def _first_column(reading: Reading, role: Role) -> Iterator[Reading]:
    """It is data, unless it is named as labels, or numbers the rows."""
    table = reading.table
    costs = None if role.index is False or table.has_index else _index_costs(table)
    if costs is None:
        yield reading.given(LIKELY, index=False)
        return
    yield reading.given(costs[0], index=False)
    rows, names = [row[1:] for row in table.rows], table.names[1:]
    rest = replace(table, values=table.values[:, 1:], rows=rows, names=names, has_index=True)
    name = repr(table.names[0][:40]) if table.names else "1"
    yield replace(reading, table=rest).given(
        costs[1], f"column {name} numbers the rows", index=True
    )


def _index_costs(table: Table) -> tuple[int, int] | None:
    """Of the first column as data, and as labels; None if it cannot be labels."""
    (count, width), column = table.values.shape, table.values[:, 0]
    if width == 1 or not all(is_integer(row[0]) for row in table.rows):
        return None
    order, has_entries = column_order(table.names, width)
    if has_entries and (width == 3 or (width == 4 and 0 in order[:2])):
        return None
    is_spare = has_entries and width <= 5 and 0 not in order[:2]
    counts = column[0] in (0, 1) and bool((np.diff(column) == 1).all())
    is_named = bool(table.names and re.fullmatch(LABEL, table.names[0].lower()))
    if counts and (is_named or is_spare):
        return UNLIKELY, LIKELY
    if is_named and len(np.unique(column)) == count:
        return LESS_LIKELY, LIKELY
    is_plain = not table.names and all(is_integer(cell) for row in table.rows for cell in row)
    if not counts:
        return None
    return LIKELY, UNLIKELY if column[0] == 1 and count < 3 and is_plain else LESS_LIKELY


def _layouts(reading: Reading, role: Role) -> Iterator[Reading]:
    """The rest is dense, unless it has the names or the looks of triplets, or must to fit."""
    table = reading.table
    count, width = table.values.shape
    names = table.names or (table.comment if len(table.comment) == width else [])
    entries = triplets_in(table.values, names) if role.layout != "dense" else None
    as_dense, as_triplets = _layout_costs(table, entries, role) if entries else (LIKELY, LIKELY)
    is_sized = table.sizes not in ((), (count, width), (count,))
    if role.layout != "triplets" and (role.header or not is_sized):
        dense = replace(reading, shape=(count, width), load=lambda: table.values, doubts=())
        yield dense.given(as_dense + FAR_FETCHED * is_sized, "dense", layout="dense")
    if entries and (shape := _shape(table, entries, role)):
        yield _sparse(reading, entries, shape, role).given(as_triplets, layout="triplets")


def _layout_costs(table: Table, entries: Triplets, role: Role) -> tuple[int, int]:
    """Of the table as dense, and as triplets."""
    count, width = table.values.shape
    has_gaps = entries.used < 1
    flaws = entries.repeats + (has_gaps and bool(role.square or role.layout))
    if entries.is_named and not entries.are_parts_guessed:
        return LESS_LIKELY if flaws else FAR_FETCHED, LIKELY

    has_indices = all(is_integer(cell) for row in table.rows for cell in row[:2])
    is_apart = has_indices and not all(is_integer(row[-1]) for row in table.rows)
    is_labelled = table.has_header and table.has_index  # as pandas writes any table
    if role.square or role.rows or role.layout or table.sizes:
        is_plain = not (table.sizes or is_apart) and (is_labelled or not has_indices)
        is_likelier = is_apart and role.square and not flaws
        return LESS_LIKELY if is_likelier else LIKELY, UNLIKELY * (flaws + is_plain)

    # Any table fits a caller who wants no shape, so triplets must fill a square to be taken.
    if not has_gaps and not entries.repeats and count > max(*entries.least, width):
        is_certain = count > SAMPLE or (is_apart and is_labelled)
        return UNLIKELY if is_certain else LESS_LIKELY, LIKELY
    may_be = has_indices and count > 1 and not is_labelled and (is_apart or entries.used >= 0.5)
    return LIKELY, LESS_LIKELY if may_be else UNLIKELY


def _shape(table: Table, entries: Triplets, role: Role) -> tuple[int, int] | None:
    """From the size line, or from a comment that could be one; else the least that will do."""
    comment = table.comment if all(map(is_integer, table.comment)) else []
    told = tuple(map(int, comment)) if len(comment) > 1 else ()  # a lone number may be anything
    if declared := entries.declared(table.sizes or told):
        return max(declared, key=lambda shape: (role.admits(shape), shape == entries.least))
    if table.sizes and not role.header:
        return None
    m, n = entries.least
    if entries.is_named or role.layout or comment == [str(role.rows)]:
        m = max(m, role.rows or 0)  # its last rows may be empty
    return (max(m, n),) * 2 if role.square else (m, n)


def _sparse(reading: Reading, entries: Triplets, shape: tuple[int, int], role: Role) -> Reading:
    table, doubts = reading.table, list(reading.doubts)
    is_half = len(table.sizes) == 4 and table.sizes[3] != 0 and bool(entries.declared(table.sizes))
    words = [f"triplets counted from {entries.base}"]
    words += ["repeated entries add up"] * entries.repeats
    words += ["columns are taken by name"] * (entries.order != sorted(entries.order))
    words += ["it is one triangle of a Hermitian matrix, as CHOLMOD writes it"] * is_half
    if entries.base == 1 and entries.least[0] < shape[0] and entries.least[1] < shape[1]:
        doubts.append("its indices are counted from 1; if they count from 0, add an entry 0 0 0")
    if entries.are_parts_guessed and not role.layout:
        confirm = role.option("layout", "triplets")
        doubts.append(f"its two values are read as one complex number; give {confirm} to confirm")
    load = partial(entries.matrix, shape, is_half)
    return replace(reading, shape=shape, load=load, doubts=tuple(doubts)).given(LIKELY, *words)
