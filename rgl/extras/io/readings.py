"""What a table of numbers means.

There are three questions: is the first line labels, is the first column, and is the rest dense or
triplets? An answer that goes against the `evidence` has a cost. Of the readings that fit the
wanted shape, the cheapest is taken, and one that is nearly as cheap is named in a warning.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from . import evidence
from .cells import is_integer
from .evidence import FAR_FETCHED, LESS_LIKELY, LIKELY
from .layouts import layout_costs
from .table import Table
from .triplets import Triplets, triplets_in
from .variable import Role, Variable


@dataclass(frozen=True)
class Reading:
    """Answers to some or all of the questions, and the part of the table that they leave."""

    table: Table
    cost: int = 0
    answers: dict[str, bool | str] = field(default_factory=dict)
    words: tuple[str, ...] = ()  # the answers, for people
    warnings: tuple[str, ...] = ()  # that no other reading stands for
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
    warnings = [*table.warnings, *best.warnings]
    if others and others[0].cost <= best.cost + LESS_LIKELY:
        warnings.append(_doubt(best, others, role))
    notes = [*table.notes, *(words for words in best.words if words != "dense")]
    return Variable(best.shape, best.load, tuple(notes), warnings=tuple(warnings))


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
    is_told = role.header is False or (role.header and not evidence.is_spelt_apart(table))
    is_open = not (is_told or table.sizes or table.has_index)
    if not (is_open and len(table.values) > 1 and all(map(is_integer, top))):
        yield reading.given(LIKELY, header=False)
        return
    rest = replace(table, values=table.values[1:], rows=table.rows[1:], has_header=True)
    numbers = tuple(map(int, top))
    entries = triplets_in(rest.values, table.names) if role.layout != "dense" else None

    if entries and evidence.could_be_sizes(table, entries):
        if entries.declared(numbers):
            as_data, as_sizes = evidence.size_line_costs(table, entries)
            yield reading.given(as_data, header=False)
            sized = Reading(replace(rest, sizes=numbers))
            yield sized.given(as_sizes, f"{line} gives the sizes", header=True)
            return
        is_suspect = numbers[2] > len(rest.values) or evidence.recurs(table, entries)
        if role.header is None and is_suspect:
            reading = replace(reading, warnings=(_truncated(table, role),))
    as_data, as_header = evidence.header_costs(table, entries)
    yield reading.given(as_data, header=False)
    if as_header is not None:
        yield Reading(rest).given(as_header, f"{line} is a header", header=True)


def _truncated(table: Table, role: Role) -> str:
    return (
        f"line {table.line} is read as an entry. If it is a size line, the file may be truncated "
        f"or damaged, as it declares {table.rows[0][2]} entries and {len(table.values) - 1} "
        f"follow. Give {role.option('header', False)} if it is an entry"
    )


def _first_column(reading: Reading, role: Role) -> Iterator[Reading]:
    """It is data, unless it is named as labels, or numbers the rows."""
    table = reading.table
    costs = None if role.index is False or table.has_index else evidence.index_costs(table)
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


def _layouts(reading: Reading, role: Role) -> Iterator[Reading]:
    """The rest is dense, unless it has the names or the looks of triplets, or must to fit."""
    table = reading.table
    count, width = table.values.shape
    names = table.names or (table.comment if len(table.comment) == width else [])
    entries = triplets_in(table.values, names) if role.layout != "dense" else None
    as_dense, as_triplets = layout_costs(table, entries, role) if entries else (LIKELY, LIKELY)
    is_sized = table.sizes not in ((), (count, width), (count,))
    if role.layout != "triplets" and (role.header or not is_sized):
        dense = replace(reading, shape=(count, width), load=lambda: table.values, warnings=())
        yield dense.given(as_dense + FAR_FETCHED * is_sized, "dense", layout="dense")
    if entries and (shape := _shape(table, entries, role)):
        yield _sparse(reading, entries, shape, role).given(as_triplets, layout="triplets")


def _shape(table: Table, entries: Triplets, role: Role) -> tuple[int, int] | None:
    """From the size line, or from a comment that could be one; else the least that will do."""
    if declared := entries.declared(table.sizes or table.sizes_in_comment):
        return max(declared, key=lambda shape: (role.admits(shape), shape == entries.least))
    if table.sizes and not role.header:
        return None
    m, n = entries.least
    if entries.is_named or role.layout or table.comment == [str(role.rows)]:
        m = max(m, role.rows or 0)  # its last rows may be empty
    return (max(m, n),) * 2 if role.square else (m, n)


def _sparse(reading: Reading, entries: Triplets, shape: tuple[int, int], role: Role) -> Reading:
    table, warnings = reading.table, list(reading.warnings)
    is_half = len(table.sizes) == 4 and table.sizes[3] != 0 and bool(entries.declared(table.sizes))
    words = [f"triplets counted from {entries.base}"]
    words += ["repeated entries add up"] * entries.repeats
    words += ["columns are taken by name"] * (entries.order != sorted(entries.order))
    words += ["it is one triangle of a Hermitian matrix, as CHOLMOD writes it"] * is_half
    if entries.base == 1 and entries.least[0] < shape[0] and entries.least[1] < shape[1]:
        warnings.append("its indices are counted from 1; if they count from 0, add an entry 0 0 0")
    if entries.are_parts_guessed and not role.layout:
        confirm = role.option("layout", "triplets")
        warnings.append(f"its two values are read as one complex number; give {confirm} to confirm")
    load = partial(entries.matrix, shape, is_half)
    return replace(reading, shape=shape, load=load, warnings=tuple(warnings)).given(LIKELY, *words)
