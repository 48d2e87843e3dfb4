"""What stands above and beside a table's numbers, where the text or the caller leaves no doubt."""

import re
from dataclasses import dataclass

from .cells import MISSING, count_up, is_integer, is_misspelt, is_number, is_word
from .text import Line
from .variable import Role

NO_NUMBERS = "it is in no known format, and holds no row of numbers"
Rows = list[list[str]]


@dataclass(frozen=True)
class Top:
    length: int  # in lines
    names: list[str]  # of the columns; the corner may be missing
    sizes: tuple[int, ...]  # a line of integers that is not a row
    has_header: bool


def top_of(rows: Rows, comment: list[str], role: Role) -> Top:
    """`comment` is the cells of a comment above them, which is how np.savetxt writes a header."""
    width = len(rows[-1])
    length, names = _text_lines(rows, role)
    if role.header and not names and len(comment) == width:
        names = comment
    first = rows[length]
    are_integers = all(map(is_integer, first))
    is_header = bool(role.header) and not names
    if not (is_header or (are_integers and len(first) != width)):
        return Top(length, names, (), bool(names))

    if length + 1 == len(rows):
        raise ValueError("it has a header, and no row of numbers")
    column = [row[0] for row in rows[length + 1 :]]
    lacks_corner = len(first) == width - 1 and len(set(column)) == len(column)
    if not are_integers or (count_up(first, 0) and (is_header or lacks_corner)):
        return Top(length + 1, first, (), True)
    return Top(length + 1, names, tuple(map(int, first)), is_header or bool(names))


def _text_lines(rows: Rows, role: Role) -> tuple[int, list[str]]:
    """How many titles and lines of names or units come first, and the names."""
    width, names = len(rows[-1]), list[str]()
    for length, row in enumerate(rows):
        below = rows[length + 1 :]
        if len(row) != width and (is_word(row[0]) or _are_names(row)):  # a title
            lacks_corner = len(row) == width - 1 and (len(row) > 1 or role.index)
            names = row if role.header and lacks_corner else names
        elif all(map(MISSING.fullmatch, row)):
            is_gap = bool(below) and not any(row) and is_word(below[0][0])
            if not (is_gap or (names and _are_dashes(row))):
                return length, names
        elif role.header is False:
            return length, names
        elif _are_names(row) or (not names and _has_corner(row, below)):
            names = names or row  # units may follow
        else:
            return length, names
    raise ValueError(NO_NUMBERS)


def _are_names(row: list[str]) -> bool:
    """A number that is misspelt, such as 1O or 1.5.0, is not a name."""
    return not any(is_number(cell) or is_misspelt(cell) for cell in row)


def _are_dashes(row: list[str]) -> bool:
    """They stand for no unit, or rule off the names. But they may also be missing values."""
    return all(re.fullmatch("-+", cell) for cell in row)


def _is_numbered(row: list[str]) -> bool:
    """A corner that is empty or a word, and then 0, 1, 2, ... or 1, 2, 3, ..."""
    counts = count_up(row[1:], 0) or count_up(row[1:], 1)
    return counts and (not row[0] or is_word(row[0]))


def _has_corner(row: list[str], below: Rows) -> bool:
    """Numbers label the columns if the corner says so. An empty one may also be a missing value."""
    column = [cells[0] for cells in below]
    are_labels = count_up(column, 0) or all(map(is_word, column))
    return bool(below) and (_is_numbered(row) or (not row[0] and are_labels))


def has_index(rows: Rows, lines: list[Line], names: list[str], role: Role) -> bool:
    """Is the first column labels, beyond doubt? `rows` and `lines` are those below the top."""
    width = len(rows[-1])
    if role.index is not None or width == 1:
        return bool(role.index)
    if all(is_word(row[0]) for row in rows):
        return True
    if all(line.text.lstrip()[0] == '"' and line.text.count('"') == 2 for line in lines):
        return all(is_integer(row[0]) for row in rows)  # R quotes its row numbers
    if len(names) == width - 1:
        return count_up(names, 0)  # pandas's header, whose empty corner is a blank
    return len(names) == width and (names[0] in ("", "Unnamed: 0") or _is_numbered(names))


def text_columns(rows: Rows) -> list[int]:
    """Those after the first that hold words, and no number."""
    columns = enumerate(zip(*rows, strict=False))
    return [k for k, column in columns if k and _is_text(column)]


def _is_text(column: tuple[str, ...]) -> bool:
    has_no_value = all(is_word(cell) or MISSING.fullmatch(cell) for cell in column)
    return has_no_value and any(map(is_word, column))


def may_be_a_row(last: list[str], first: list[str]) -> bool:
    """Could the `last` line of the top be data instead, to judge by it and the `first` row?"""
    has_number = len(first) == 1 and bool(re.search(r"\d[.,]\d", " ".join(last)))  # about 1.5
    has_label = is_word(last[0]) and is_word(first[0]) and _is_numbered(last)  # x 0 1
    return has_number or has_label or (len(last) == len(first) == 1 and _are_dashes(last))
