"""What the looks of a table say for each answer that `readings.py` can give, as a pair of costs."""

import re

import numpy as np

from .cells import count_up, is_integer, is_padded
from .table import SAMPLE, Table
from .triplets import SUFFIX, Triplets, column_order

# Costs add up. A reading within LESS_LIKELY of the cheapest gets a warning, and the others none.
LIKELY, LESS_LIKELY, UNLIKELY, FAR_FETCHED = range(4)
FEW = 3  # so many values may all be fractions by chance
SHORT = 6  # characters in a value that someone could have typed
LABEL = rf"(node|dof|row|label|point){SUFFIX}|id|idx|ind|index|no|num|number"


def size_line_costs(table: Table, entries: Triplets) -> tuple[int, int]:
    """Of `m n entries` as the entry in the last corner, and as the size line that it seems."""
    if entries.is_named or _is_padded(table):
        return FAR_FETCHED, LIKELY
    if is_spelt_apart(table):
        is_certain = len(entries.values) > FEW or recurs(table, entries)
        return FAR_FETCHED if is_certain else LESS_LIKELY, LIKELY
    # Counted from 0, it would be alone in its row and column. That is rare in all but a pair.
    is_plausible = entries.base == 1 or len(entries.values) == 1
    fits_in = is_plausible and not entries.repeats and not recurs(table, entries)
    return (LIKELY, LESS_LIKELY) if fits_in else (LESS_LIKELY, LIKELY)


def could_be_sizes(table: Table, entries: Triplets) -> bool:
    """Does the first line bound the entries below? Under their names, it must also stand out."""
    are_within = entries.order[:2] == [0, 1] and (entries.index <= table.values[0, :2].real).all()
    stands_out = is_spelt_apart(table) or recurs(table, entries)
    return bool(are_within) and (stands_out or not entries.is_named)


def recurs(table: Table, entries: Triplets) -> bool:
    """Has a later entry the same row and column as the first line?"""
    return bool((entries.index == table.values[0, :2]).all(axis=1).any())


def header_costs(table: Table, entries: Triplets | None) -> tuple[int, int | None]:
    """Of a first line of integers as data, and as a header, if it can be one."""
    if table.has_header:
        return LIKELY, None
    (top, *below), (count, width) = table.rows, table.values.shape
    # With little else to go by, or a title in the header's place, fractions are no evidence.
    is_telling = (count > 2 or bool(entries)) and width > 1 and not table.has_title
    is_apart = _is_padded(table) or (is_telling and is_spelt_apart(table))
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


def is_spelt_apart(table: Table) -> bool:
    """The first line is integers. Do the others end in numbers that are not?"""
    return _is_padded(table) or not any(is_integer(row[-1]) for row in table.rows[1:])


def _is_padded(table: Table) -> bool:
    """Then the writer of the other lines could not have written the first."""
    return any(is_padded(cell) for row in table.rows[1:] for cell in row)


def _is_first_entry(table: Table, entries: Triplets) -> bool:
    """Is 0 1 2 in its place in a sorted list? With commas, it is likelier to be pandas's header."""
    if entries.base == 1 or not table.has_blanks or _is_padded(table) or recurs(table, entries):
        return False
    if all(len(row[-1]) > SHORT for row in table.rows[1:]):  # a plain 2 is not one of those
        return False
    places = table.values[:SAMPLE, :2].real.tolist()
    return places in (sorted(places), sorted(places, key=lambda place: place[::-1]))


def index_costs(table: Table) -> tuple[int, int] | None:
    """Of the first column as data, and as labels; None if it cannot be labels."""
    (count, width), column = table.values.shape, table.values[:, 0]
    if width == 1 or not all(is_integer(row[0]) for row in table.rows):
        return None
    order, has_entries = column_order(table.names, width)
    if has_entries and (width == 3 or (width == 4 and 0 in order[:2])):
        return None
    is_spare = has_entries and width <= 5 and 0 not in order[:2]  # the triplets do not need it
    counts = column[0] in (0, 1) and bool((np.diff(column) == 1).all())
    is_named = bool(table.names and re.fullmatch(LABEL, table.names[0].lower()))
    if counts and (is_named or is_spare):
        return UNLIKELY, LIKELY
    if is_named and len(np.unique(column)) == count:
        return LESS_LIKELY, LIKELY
    if not counts:
        return None
    is_plain = not table.names and all(is_integer(cell) for row in table.rows for cell in row)
    return LIKELY, UNLIKELY if column[0] == 1 and count < 3 and is_plain else LESS_LIKELY
